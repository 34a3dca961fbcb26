"""correlations.npz: each matrix of `Correlations` under its name, and under `<name>_error`."""

from pathlib import Path
from typing import Any

import numpy as np

from anqs.core.files import atomic_path
from anqs.measurement.correlations import Correlations
from anqs.measurement.expectation import Measured
from anqs.runs import stored


def write_correlations(path: Path, found: Correlations) -> None:
    arrays: dict[str, Any] = {"format_version": stored.FORMAT_VERSION}
    for name, measured in vars(found).items():
        if measured is not None:
            arrays |= {name: measured.value, f"{name}_error": measured.error}
    with atomic_path(path) as scratch:
        np.savez_compressed(scratch, **arrays)


def read_correlations(path: Path) -> Correlations:
    with stored.opened_arrays(path) as arrays:
        names = ["spin", *(name for name in ("density", "one_particle") if name in arrays)]
        return Correlations(
            **{name: Measured(arrays[name], arrays[f"{name}_error"]) for name in names}
        )
