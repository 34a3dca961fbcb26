"""Names of run directories, sweeps and W&B runs, made from the overrides."""

import hashlib
import os
import re
from collections.abc import Iterable, Sequence

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import OverrideParseException
from omegaconf import OmegaConf

from anqs.runs.overrides import is_operational, key_of

MAX_NAME = 120


def swept_keys() -> list[str]:
    """The keys that vary on the command line. The environment carries them to every worker."""
    return os.environ.get("ANQS_SWEPT_KEYS", "").split()


def directory_name(overrides: Iterable[str]) -> str:
    """One safe path component, which differs whenever the run does."""
    kept = (o for o in overrides if key_of(o) in swept_keys() or not is_operational(o))
    text = "_".join(sorted(kept)) or "default"
    name = re.sub(r"[^\w.=+-]", "-", text, flags=re.ASCII)[:MAX_NAME]
    if name != text:
        name += "_" + hashlib.sha256(os.fsencode(text)).hexdigest()[:8]
    # Hydra's override grammar takes no bare "=", and the name must work in `resume=`.
    return name.replace("=", "-")


def note_sweep(arguments: Sequence[str]) -> None:
    """Name the sweep after its command, so that repeating the command finds its jobs."""
    overrides = [word for word in arguments if "=" in word and not word.startswith("-")]
    try:
        parsed = OverridesParser.create().parse_overrides(overrides)
    except OverrideParseException:
        parsed = []  # Hydra reports it.
    swept = [override.key_or_group for override in parsed if override.is_sweep_override()]
    os.environ["ANQS_SWEPT_KEYS"] = " ".join(swept)
    os.environ["ANQS_SWEEP_NAME"] = directory_name(overrides)


OmegaConf.register_new_resolver("anqs.job_directory", directory_name, replace=True)
OmegaConf.register_new_resolver(
    "anqs.run_directory", lambda resume, fresh: str(resume or fresh), replace=True
)
