"""Names of run directories, sweeps and W&B runs, made from the overrides."""

import hashlib
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import OverrideParseException
from omegaconf import DictConfig, OmegaConf

from anqs.errors import StorageError
from anqs.runs import stored
from anqs.runs.overrides import OPERATIONAL, is_operational, key_of
from anqs.training.slurm import earlier_directory

MAX_NAME = 120


def swept_keys() -> list[str]:
    """The keys that vary on the command line. The environment carries them to every worker."""
    return os.environ.get("ANQS_SWEPT_KEYS", "").split()


def varies(override: str) -> bool:
    """Whether a job's override is swept. One that the sweeper has added in a way of its own is."""
    return key_of(override) not in os.environ.get("ANQS_FIXED_KEYS", "").split()


def directory_name(overrides: Iterable[str]) -> str:
    """One safe path component, without the operational sections unless the command sweeps them."""
    return _name(o for o in overrides if key_of(o) in swept_keys() or not _is_optional(o))


def job_directory(overrides: Iterable[str], *, _root_: DictConfig) -> str:
    """A job's place in its sweep, which differs whenever the run does."""
    overrides = list(overrides)
    short = directory_name(overrides)
    full = _name(o for o in overrides if varies(o) or not is_operational(o))
    # Earlier sweeps gave every job the short name, which belongs to the job that is stored there.
    try:
        before = stored.read_config(Path(_root_.hydra.sweep.dir) / short)["job"]["overrides"]
    except (StorageError, KeyError, TypeError):
        return full
    swept = {key_of(o) for o in overrides if varies(o)}
    if _unnamed(before, swept) == _unnamed(overrides, swept):
        return short
    return full if full != short else f"{short}_{_digest(short)}"


def _is_optional(override: str) -> bool:
    return re.split("[./]", key_of(override))[0] in OPERATIONAL


def _unnamed(overrides: Iterable[str], swept: set[str]) -> set[str]:
    """The overrides that tell jobs apart, though the short name may pass them over."""
    telling = (o for o in overrides if key_of(o) in swept or not is_operational(o))
    return {o.lstrip("+") for o in telling if _is_optional(o)}


def _name(overrides: Iterable[str]) -> str:
    text = "_".join(sorted(overrides)) or "default"
    name = re.sub(r"[^\w.=+-]", "-", text, flags=re.ASCII)[:MAX_NAME]
    if name != text:
        name += f"_{_digest(text)}"
    # Hydra's override grammar takes no bare "=", and the name must work in `resume=`.
    return name.replace("=", "-")


def _digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:8]


def note_sweep(arguments: Sequence[str]) -> None:
    """Name the sweep after its command, so that repeating the command finds its jobs."""
    overrides = [word for word in arguments if "=" in word and not word.startswith("-")]
    os.environ["ANQS_SWEPT_KEYS"] = " ".join(key_of(o) for o in overrides if _is_sweep(o))
    os.environ["ANQS_SWEEP_NAME"] = directory_name(overrides)


def note_fixed_keys(given: Sequence[str]) -> None:
    """Record the keys that have one value in all jobs, from the command line or the sweeper's."""
    fixed = set(map(key_of, given)) - {key_of(o) for o in given if _is_sweep(o)}
    os.environ["ANQS_FIXED_KEYS"] = " ".join(fixed)


def _is_sweep(override: str) -> bool:
    try:
        return OverridesParser.create().parse_overrides([override])[0].is_sweep_override()
    except OverrideParseException:
        return True  # Hydra reports it, unless it is in a sweeper's own language.


OmegaConf.register_new_resolver("anqs.job_directory", job_directory, replace=True)
OmegaConf.register_new_resolver(
    "anqs.run_directory",
    lambda resume, fresh: str(resume or earlier_directory() or fresh),
    replace=True,
)
