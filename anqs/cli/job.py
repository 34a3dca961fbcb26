"""One job: a single run, or one point of a sweep."""

import sys
import time
import warnings
from contextlib import ExitStack, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, cast

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, MissingMandatoryValue, OmegaConf

import anqs
from anqs.cli.building import build, solve_arguments
from anqs.cli.growing import grown_start
from anqs.cli.interrupts import exit_on_interrupt
from anqs.cli.keys import require_known_keys
from anqs.cli.naming import varies
from anqs.cli.notices import compilation_notice, show_warning, showing_log, warn_of_an_idle_sampler
from anqs.cli.preflight import is_new, require_usable
from anqs.cli.saved_config import continued_config
from anqs.cli.table import final_table
from anqs.errors import InputError, RunInterruptedError, StorageError, require
from anqs.runs import stored
from anqs.runs.leading import leading_energy
from anqs.runs.overrides import section_of
from anqs.runs.rollback import copied_run, unchanged_if_refused
from anqs.training import slurm

_COPY_SECONDS = 600


def run_job(composed: DictConfig) -> float:
    """Run or continue the job, and return its energy for sweepers that optimise."""
    # Unresolved, because the directory's name may hold what looks like an interpolation.
    directory = Path(_unresolved(HydraConfig.get())["runtime"]["output_dir"])
    created = is_new(directory)
    config: dict[str, Any] = {"job": _job_labels()}
    try:
        config = _resolve(composed) | config
        require_usable(directory, config.get("resume"))
        with exit_on_interrupt():
            import_module("anqs.run")
        from anqs.training.ranks import is_rank_zero, settle_rank

        settle_rank(config.get("trainer") or {})
        slurm.note_directory(directory)
        with warnings.catch_warnings(), compilation_notice(), showing_log(is_rank_zero()):
            warnings.showwarning = show_warning
            source = _stored_run(config, directory)
            has_config = source is not None and (source / stored.CONFIG).exists()
            stored_keys = stored.read_config(source) if source and has_config else ()
            require_known_keys(_unresolved(composed), _unresolved(HydraConfig.get()), stored_keys)
            with slurm.requeueing():
                return _solve(config, directory, created)
    except RunInterruptedError as error:
        print(error, file=sys.stderr)
        # Not an Exception, so that Hydra ends a sweep instead of starting its next job.
        raise SystemExit(128 + error.signal_number) from None
    except Exception as error:
        if created and not (directory / stored.CHECKPOINT).exists():
            with suppress(StorageError):
                stored.write_config(directory, config)
                stored.write_status(directory, "failed", str(error))
        if config["job"]["sweep"]:
            print(f"Job {config['job']['name']} failed: {error}", file=sys.stderr)
        raise


def _unresolved(config: Any) -> dict[str, Any]:
    return cast(dict, OmegaConf.to_container(config))


def _resolve(composed: DictConfig) -> dict[str, Any]:
    try:
        return cast(dict, OmegaConf.to_container(composed, resolve=True, throw_on_missing=True))
    except MissingMandatoryValue as error:
        raise InputError(f"Give {error.full_key}=... on the command line.") from error


def _job_labels() -> dict[str, Any]:
    """What reports and W&B know the job by."""
    hydra = HydraConfig.get()
    overrides = list(hydra.overrides.task)
    choices = {
        k: v
        for k, v in hydra.runtime.choices.items()
        if k.split("/")[0] != "hydra" and "@" not in k
    }
    is_sweep = hydra.mode == RunMode.MULTIRUN
    swept = [override for override in overrides if is_sweep and varies(override)]
    chosen = (str(choices[k]) for k in ("molecule", "recipe", "pruning") if k in choices)
    return {
        "name": " ".join(swept or chosen),
        "sweep": Path(hydra.sweep.dir).resolve().name if is_sweep else None,
        "varies": swept,
        "overrides": overrides,
        "choices": choices,
    }


def _stored_run(config: dict[str, Any], directory: Path) -> Path | None:
    """The directory of the run that the job continues, if there is one."""
    if (directory / stored.CHECKPOINT).exists():
        return directory
    return None if config.get("resume") is None else Path(str(config["resume"]))


def _solve(fresh: dict[str, Any], directory: Path, created: bool) -> float:
    from anqs.training.options import is_rank_zero, local_processes

    source = _stored_run(fresh, directory)
    config = continued_config(source, fresh) if source else fresh
    require(
        not fresh["job"]["sweep"]
        or local_processes(config.get("trainer") or {}) == 1
        or slurm.started_tasks() > 1,
        "A sweep cannot start several processes for one job, because each would start the whole "
        "sweep again. Run jobs side by side with hydra/launcher=joblib, or use Slurm.",
    )
    require(config.get("molecule"), "Choose a system with molecule=NAME.")
    # A stored run has its system, and needs its input files only to check one that is named again.
    needs_system = config is fresh or not (
        fresh.get("resume") or (directory / stored.CONFIG).exists()
    )
    needs_system |= bool({"molecule", "experiment"} & {*map(section_of, fresh["job"]["overrides"])})
    warn_of_an_idle_sampler(config, fresh["job"]["varies"])
    arguments, logger = solve_arguments(config), _logger(config)
    system = build(config, "molecule") if needs_system else None
    if config.get("grow") and source is None and is_rank_zero():  # DDP copies its weights.
        arguments["init_from"] = grown_start(config, arguments)
    with ExitStack() as undo:
        if source is not None and source != directory and is_rank_zero():
            undo.enter_context(copied_run(source, directory))
        elif source is not None:
            _wait_for(directory / stored.CHECKPOINT)
        if not created and is_rank_zero():
            undo.enter_context(unchanged_if_refused(directory))
        result = anqs.solve(
            system,
            directory=directory,
            logger=logger,
            on_start=lambda: stored.write_config(directory, config),
            **arguments,
        )
    if is_rank_zero():
        shown = (
            directory.relative_to(Path.cwd()) if directory.is_relative_to(Path.cwd()) else directory
        )
        print(final_table(result.summary, shown))
    return leading_energy(result.summary)


def _wait_for(path: Path) -> None:
    """Slurm starts the other ranks while the first is still copying the run."""
    deadline = time.monotonic() + _COPY_SECONDS
    while not path.exists():
        require(time.monotonic() < deadline, f"The first rank did not write {path}.")
        time.sleep(0.1)


def _logger(config: dict[str, Any]) -> Any:
    logger, job = build(config, "logger"), config["job"]
    if logger is None:
        return None
    molecule = {key: value for key, value in config["molecule"].items() if key != "_target_"}
    shown = {"choice": job["choices"], "molecule": molecule, "trainer": config.get("trainer")}
    return replace(
        logger, default_name=job["name"], default_group=job["sweep"], config=shown | logger.config
    )
