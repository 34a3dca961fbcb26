"""What all plots share. They use no pyplot, so they need no display and leave no global state."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from anqs.core.files import atomic_path
from anqs.runs.units import HARTREE, OPERATORS_OWN, Units

# In mHa. Smaller errors are drawn here, since a logarithmic axis has no zero.
ERROR_FLOOR = 1e-4
# The palette of Okabe and Ito, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999933")
REFERENCE_STYLES = {
    "cisd": ("CISD", ":"),
    "ccsd": ("CCSD", "--"),
    "ccsd_t": ("CCSD(T)", "-."),
}
_SETTINGS = {
    "text.parse_math": False,  # Users' names are text, whatever dollar signs they hold.
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.92",
    "legend.frameon": False,
    "font.size": 9,
}


@contextmanager
def figure_at(path: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure of this size in inches, saved when the block ends."""
    with matplotlib.rc_context(_SETTINGS):  # type: ignore[arg-type]
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        with atomic_path(path) as scratch:
            figure.savefig(scratch, dpi=130)


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def log_axis(axes: Axes, label: str) -> None:
    """Call it once the data are drawn. Its tick labels need no mathematical text."""
    axes.set_yscale("log")
    axes.set_ylabel(label)
    plain = FuncFormatter(lambda value, _: f"{value:g}".replace("e+0", "e").replace("e+", "e"))
    low, high = axes.get_ylim()
    axes.yaxis.set_major_formatter(plain)
    axes.yaxis.set_minor_formatter(plain if high < 4 * low else NullFormatter())
    if 4 * low <= high < 100 * low:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))


def error_axis(axes: Axes, units: Units | bool) -> None:
    """Errors in thousandths, with the band of chemical accuracy. True stands for a molecule's."""
    units = units if isinstance(units, Units) else HARTREE if units else OPERATORS_OWN
    log_axis(axes, f"|energy - {units.exact}| / {units.thousandth}")
    if units.accuracy:
        limit = 1e3 * units.accuracy
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, limit / 3), max(high, limit * 3))
        axes.axhspan(1e-12, limit, color="#009E73", alpha=0.1, lw=0, label="chemical accuracy")
        axes.yaxis.set_minor_formatter(NullFormatter())
