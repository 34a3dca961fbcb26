"""One job: a single run, or one point of a sweep."""

import atexit
import gc
import sys
import time
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, cast

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, MissingMandatoryValue, OmegaConf

import anqs
from anqs.cli.building import build, require_input_files, solve_arguments
from anqs.cli.idle_keys import warn_of_idle_keys, warn_of_idle_stages
from anqs.cli.interrupts import exit_on_interrupt
from anqs.cli.keys import require_known_keys
from anqs.cli.naming import varies
from anqs.cli.notices import JobOutput, recipe_line, warn_of_an_idle_sampler
from anqs.cli.preflight import is_new, require_usable
from anqs.cli.presets import warn_of_hidden_files
from anqs.cli.saved_config import continued_config
from anqs.core import progress
from anqs.errors import InputError, RunInterruptedError, StorageError, require
from anqs.runs import stored
from anqs.runs.directory import record_failure, unchanged_if_refused
from anqs.runs.overrides import section_of
from anqs.runs.record import Summary, shown_energy
from anqs.training import slurm

_COPY_SECONDS = 600
# A smaller system only supplies weights.
FEW_SAMPLES = 1024
# These options of the Trainer would write files.
_OBSERVERS = ("callbacks", "logger", "profiler", "enable_checkpointing")


def run_job(composed: DictConfig) -> float:
    """Run or continue the job, and return its energy for sweepers that optimise."""
    # Unresolved, because the directory's name may hold what looks like an interpolation.
    directory = Path(_unresolved(HydraConfig.get())["runtime"]["output_dir"])
    created = is_new(directory)
    config: dict[str, Any] = {"job": _job_labels()}
    output = JobOutput(HydraConfig.get(), config["job"]["varies"])
    try:
        config = _resolve(composed) | config
        with output.showing_warnings():
            _refuse_early(composed, config, directory)
        is_moving = bool(config.get("progress"))
        with exit_on_interrupt(), output.showing("Loading PyTorch", is_moving):
            _import_the_solver(config)
        from anqs.training.ranks import is_rank_zero, settle_rank

        settle_rank(config.get("trainer") or {})
        slurm.note_directory(directory)
        shown = output.showing("Setting up", is_moving, is_rank_zero())
        with shown, progress.compilation_notice(), slurm.requeueing():
            summary = _solve(config, directory, is_rank_zero())
        if is_rank_zero():
            with suppress(StorageError):  # A run that had nothing left to do has not said so.
                stored.write_status(directory, "finished")
            output.finished(summary, directory)
        return shown_energy(summary).value
    except RunInterruptedError as error:
        output.interrupted(error)
        # Not an Exception, so that Hydra ends a sweep instead of starting its next job.
        raise SystemExit(128 + error.signal_number) from None
    except Exception as error:
        record_failure(directory, config, created, error)
        if output.label:
            print(f"{output.label} failed: {error}", file=sys.stderr)
        raise


def _refuse_early(composed: DictConfig, config: dict[str, Any], directory: Path) -> None:
    """All that can be checked before PyTorch is imported, which takes seconds."""
    require_usable(directory, config.get("resume"))
    source, hydra = _stored_run(config, directory), _unresolved(HydraConfig.get())
    has_config = source is not None and (source / stored.CONFIG).exists()
    stored_keys = stored.read_config(source) if source and has_config else ()
    require_known_keys(_unresolved(composed), hydra, stored_keys)
    sources = hydra["runtime"]["config_sources"]
    own = [Path(found["path"]) for found in sources if found["provider"] == "command-line"]
    warn_of_hidden_files(config["job"]["choices"], own)
    if source is None:
        require_input_files(config)
        if isinstance(start := config.get("init_from"), str):
            require(Path(start).exists(), f"init_from: there is no checkpoint at {start}.")


def _import_the_solver(config: dict[str, Any]) -> None:
    """What the libraries allocate stays for good, so to look for garbage in it only takes time."""
    if "anqs.run" in sys.modules:
        return
    gc.disable()
    try:
        if config.get("logger"):
            # It searches all loaded modules many times over, so it comes before PyTorch's.
            with suppress(Exception):  # The logger reports a W&B that is broken.
                import_module("wandb.apis.public")
        import_module("anqs.run")
        gc.freeze()
        atexit.register(gc.freeze)  # Nor is it worth collecting what the run has left.
    finally:
        gc.enable()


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


def _solve(fresh: dict[str, Any], directory: Path, is_writer: bool) -> Summary:
    from anqs.training.options import local_processes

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
    given = fresh["job"]["overrides"] if is_writer else [], arguments["recipe"]
    warn_of_idle_keys(*given)
    system = build(config, "molecule") if needs_system else None
    if config.get("grow") and source is None:
        arguments["init_from"] = _grown_start(config)

    def on_start() -> None:
        stored.write_config(directory, config)
        progress.note(recipe_line(config, arguments))

    if source is not None and not is_writer:
        _wait_for(directory / stored.CHECKPOINT)
    guard = unchanged_if_refused(directory, None if source == directory else source)
    with guard if is_writer else nullcontext():
        arguments |= {"directory": directory, "logger": logger, "on_start": on_start}
        summary = anqs.solve(system, **arguments).summary
    warn_of_idle_stages(*given, [stage["name"] for stage in summary.get("stages", ())])
    return summary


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


def _grown_start(config: Mapping[str, Any]) -> Any:
    """`grow`: solve smaller systems, each from the weights of the one before; give the last result.

    All ranks solve them together, and store nothing.
    """
    changes = config["grow"]
    require(
        isinstance(changes, list) and all(isinstance(change, Mapping) for change in changes),
        f"grow is a list of changes to molecule, such as [{{n_atoms:10}}], not {changes!r}.",
    )
    systems = [build({"molecule": config["molecule"] | change}, "molecule") for change in changes]
    trainer = {k: v for k, v in (config.get("trainer") or {}).items() if k not in _OBSERVERS}
    evaluation = anqs.Evaluation(correction=False, samples=FEW_SAMPLES)
    result = config.get("init_from")
    for change, system in zip(changes, systems, strict=True):
        # Made anew each time, because a strategy serves only one Trainer.
        arguments = solve_arguments({**config, "trainer": trainer})
        result = anqs.solve(system, **arguments | {"evaluation": evaluation, "init_from": result})
        label = " ".join(f"{key}={value}" for key, value in change.items())
        seconds = result.summary["train_seconds"]
        progress.note(
            f"Grown through {label}: {shown_energy(result.summary).value:.4f} in {seconds:.0f} s."
        )
    return result
