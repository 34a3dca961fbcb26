"""The convergence plot of one run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from anqs import stored
from anqs.files import atomic_path


def write_convergence_plot(directory: Path, summary: Mapping[str, Any]) -> None:
    metrics = np.genfromtxt(directory / stored.METRICS, delimiter=",", names=True, ndmin=1)
    figure = Figure()
    figure.subplots().plot(metrics["step"], metrics["energy"])
    with atomic_path(directory / stored.PLOT) as scratch:
        figure.savefig(scratch)
