"""One job: a single run, or one point of a sweep."""

import os
import shutil
import sys
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, MissingMandatoryValue, OmegaConf

import anqs
from anqs.cli.building import build, solve_arguments
from anqs.cli.naming import swept_keys
from anqs.cli.notices import compilation_notice, show_warning
from anqs.cli.saved_config import resumed_config
from anqs.cli.table import final_table
from anqs.errors import InputError, RunInterruptedError, StorageError, require
from anqs.runs import stored
from anqs.runs.overrides import key_of


def run_job(composed: DictConfig) -> float:
    """Run or continue the job, and return its energy for sweepers that optimise."""
    directory = Path(HydraConfig.get().runtime.output_dir)
    config: dict[str, Any] = {"job": _job_labels(directory)}
    try:
        config = _resolve(composed) | config
        with warnings.catch_warnings(), compilation_notice():
            warnings.showwarning = show_warning
            return _solve(config, directory)
    except RunInterruptedError as error:
        print(error, file=sys.stderr)
        # Not an Exception, so that Hydra ends a sweep instead of starting its next job.
        raise SystemExit(128 + error.signal_number) from None
    except Exception as error:
        if not (directory / stored.CHECKPOINT).exists():
            with suppress(StorageError):
                stored.write_config(directory, config)
                stored.write_status(directory, "failed", str(error))
        if config["job"]["sweep"]:
            print(f"Job {config['job']['name']} failed: {error}", file=sys.stderr)
        raise


def _resolve(composed: DictConfig) -> dict[str, Any]:
    try:
        return cast(dict, OmegaConf.to_container(composed, resolve=True, throw_on_missing=True))
    except MissingMandatoryValue as error:
        raise InputError(f"Give {error.full_key}=... on the command line.") from error


def _job_labels(directory: Path) -> dict[str, Any]:
    """What reports and W&B know the job by."""
    hydra = HydraConfig.get()
    overrides = list(hydra.overrides.task)
    choices = {
        k: v
        for k, v in hydra.runtime.choices.items()
        if k.split("/")[0] != "hydra" and "@" not in k
    }
    is_sweep = hydra.mode == RunMode.MULTIRUN
    parameters = hydra.sweeper.get("params") or {}
    swept = swept_keys() + [key_of(key) for key, values in parameters.items() if "," in str(values)]
    varies = [override for override in overrides if is_sweep and key_of(override) in swept]
    return {
        "name": " ".join(varies)
        or " ".join(str(choices[k]) for k in ("molecule", "recipe", "pruning")),
        "sweep": Path(hydra.sweep.dir).resolve().name if is_sweep else None,
        "varies": varies,
        "overrides": overrides,
        "choices": choices,
    }


def _solve(config: dict[str, Any], directory: Path) -> float:
    from anqs.training.options import is_rank_zero, local_processes

    overrides, needs_system = config["job"]["overrides"], True
    require(
        not config["job"]["sweep"]
        or local_processes(config["trainer"]) == 1
        or "SLURM_NTASKS" in os.environ,
        "A sweep cannot start several processes for one job, because each would start the whole "
        "sweep again. Run jobs side by side with hydra/launcher=joblib, or use Slurm.",
    )
    if config["resume"] is not None:
        source = Path(str(config["resume"]))
        require(
            (source / stored.CHECKPOINT).is_file(), f"There is no checkpoint to resume in {source}."
        )
        if source.resolve() != directory.resolve() and not (directory / stored.CHECKPOINT).exists():
            shutil.copytree(source, directory, symlinks=True, dirs_exist_ok=True)
        config = resumed_config(directory, config, overrides)
        needs_system = any(key_of(o).split(".")[0] in ("molecule", "experiment") for o in overrides)
    arguments, job = solve_arguments(config), config["job"]
    logger = build(config, "logger")
    if logger is not None:
        molecule = {key: value for key, value in config["molecule"].items() if key != "_target_"}
        logger = replace(
            logger,
            name=str(logger.name or job["name"]),
            group=logger.group or job["sweep"],
            config={"choice": job["choices"], "molecule": molecule, "trainer": config["trainer"]},
        )
    result = anqs.solve(
        build(config, "molecule") if needs_system else None,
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
    return result.energy
