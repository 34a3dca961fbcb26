"""What all plots share: fonts, colours, axes, panels and legends.

They use no pyplot, so they need no display and leave no figure open.
"""

import io
import logging
import math
import textwrap
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, NullLocator

from anqs.core.files import atomic_path
from anqs.core.references import HARTREE, OPERATORS_OWN, Units
from anqs.report.labels import shortened

DPI = 130
# It stands in each of our PNG and PDF files.
SOFTWARE = "anqs, with Matplotlib"
# In mHa. Smaller errors are drawn here, since a logarithmic axis has no zero.
ERROR_FLOOR = 1e-4
# The palette of Okabe and Ito, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999933")
MARKERS = "os^Dv*PX<>ph"
GREY = "0.35"
REFERENCE_LINE: dict[str, Any] = {"color": GREY, "lw": 1}
REFERENCE_STYLES = {
    "cisd": REFERENCE_LINE | {"label": "CISD", "ls": ":"},
    "ccsd": REFERENCE_LINE | {"label": "CCSD", "ls": "--"},
    "ccsd_t": REFERENCE_LINE | {"label": "CCSD(T)", "ls": "-."},
}
ACCURACY_LABEL = "chemical accuracy"
_FIXED_ENTRIES = (*(line["label"] for line in REFERENCE_STYLES.values()), ACCURACY_LABEL)
RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# The first comes with Matplotlib. The others add Chinese, Japanese and Korean where installed.
_FAMILIES = (
    *("DejaVu Sans", "Noto Sans CJK JP", "WenQuanYi Zen Hei"),
    *("Arial Unicode MS", "Microsoft YaHei", "Malgun Gothic"),
)
MAX_PANELS = 48
# In inches. No figure is wider than the page, so that all have text of one size.
MAX_WIDTH = 11.0
CHARACTER_WIDTH = 0.075
LINE_HEIGHT = 0.16
# The name of the one series of a report that has no variants.
ONLY_SERIES = "anqs"
_SETTINGS = {
    "text.parse_math": False,  # Users' names are text, whatever dollar signs they hold.
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-12, 12),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "grid.color": "0.92",
    "legend.frameon": False,
    "font.size": 9,
    "pdf.fonttype": 42,  # Journals refuse the default, Type 3.
}
# For each PDF it logs every table of the font, which Hydra would print at the end of a sweep.
logging.getLogger("fontTools.subset").setLevel(logging.WARNING)


class NotebookFigure(Figure):
    """A notebook shows a plain figure only once pyplot has been loaded."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=100)
        return image.getvalue()


@contextmanager
def figure_at(path: Path | None, width: float, height: float, pdf: bool = True) -> Iterator[Figure]:
    """A figure of this size in inches. When the block ends it is saved as PNG, and as `pdf`."""
    with matplotlib.rc_context(_SETTINGS | {"font.family": _families()}):  # type: ignore[arg-type]
        figure = NotebookFigure(figsize=(width, height), layout="constrained")
        yield figure
        if path is None:
            return
        with atomic_path(path) as scratch:
            figure.savefig(scratch, dpi=DPI, metadata={"Software": SOFTWARE})
        if pdf:
            figure.set_layout_engine("none")  # It has been laid out, which is half of the cost.
            with atomic_path(path.with_suffix(".pdf")) as scratch:
                figure.savefig(scratch, metadata={"Creator": SOFTWARE, "CreationDate": None})


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def look(number: int) -> dict[str, Any]:
    """Of a series: markers take over when colours run out. The gid is its place in the legend."""
    marker = MARKERS[number // len(COLOURS) % len(MARKERS)]
    return {"color": colour(number), "marker": marker, "ms": 3.5, "gid": str(number)}


def line_look(number: int, n_series: int) -> dict[str, Any]:
    """The same for a line of many points, which has markers only if colours do not suffice."""
    marks = {"markevery": 0.15} if n_series > len(COLOURS) else {"marker": ""}
    return look(number) | marks | {"lw": 1}


def floored(difference: Any) -> Any:
    """A difference of energies, or an array of them, as an error axis shows it."""
    return np.maximum(1e3 * np.abs(difference), ERROR_FLOOR)


def thousandth(units: Units) -> str:
    return units.thousandth.replace("1e-3", power(1e-3))


def power(value: float, _position: Any = None) -> str:
    """The one form of a tick on a logarithmic axis."""
    return "10" + str(round(math.log10(value))).translate(RAISED) if value > 0 else "0"


def _decades(axis: Axis, low: float, high: float) -> tuple[float, float]:
    """Label the powers of ten alone, and return limits that hold at least two of them."""
    first, last = math.log10(low), math.log10(high)
    if math.floor(last) <= math.ceil(first):
        low, high = 0.9 * 10 ** math.floor(first + 0.04), 1.1 * 10 ** math.ceil(last - 0.04)
        high = max(high, 12 * low)
    axis.set_major_locator(LogLocator(numticks=10))
    axis.set_major_formatter(power)
    axis.set_minor_locator(LogLocator(subs="auto") if high < 200 * low else NullLocator())
    axis.set_minor_formatter(NullFormatter())
    return low, high


def log_axis(axes: Axes, label: str) -> None:
    """Call it once the data are drawn. Its tick labels need no mathematical text."""
    axes.set(yscale="log", ylabel=label)
    axes.set_ylim(_decades(axes.yaxis, *axes.get_ylim()))


def count_axis(axes: Axes, label: str) -> None:
    """`log_axis`, with a place for zero if the data need one."""
    if axes.dataLim.y0 > 0:
        log_axis(axes, label)
        return
    axes.set_yscale("symlog", linthresh=1)
    axes.set(ylabel=label, ylim=(-0.2, 2 * max(axes.dataLim.y1, 5)))
    axes.yaxis.get_major_locator().set_params(numticks=9)  # type: ignore[call-arg]
    axes.yaxis.set_major_formatter(power)
    axes.yaxis.set_minor_locator(NullLocator())


def log_steps(axes: Axes) -> None:
    axes.set(xscale="log", xlabel="step")
    axes.set_xlim(_decades(axes.xaxis, *axes.get_xlim()))


def ratio_axis(axes: Axes, label: str) -> None:
    """An x axis on which a ratio and its inverse lie equally far from the middle."""
    axes.set(xscale="log", xlabel=label)
    reach = max(axes.dataLim.x1, 1 / axes.dataLim.x0, 2) ** 1.1
    step = 2 if reach < 10 else 10 ** math.ceil(math.log10(reach) / 3)
    ticks = [float(step) ** n for n in range(-3, 4)]
    axes.set_xticks(ticks, [f"{t:g}" if t >= 1 else f"1/{1 / t:g}" for t in ticks])
    axes.set_xlim(1 / reach, reach)
    axes.xaxis.set_minor_locator(NullLocator())


def whole_ticks(*axes: Axis) -> None:
    for axis in axes:
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=(1, 2, 5, 10)))


def floored_axis(axes: Axes, label: str) -> None:
    """`log_axis` for data that were raised to ERROR_FLOOR. It says so if any lie there."""
    if axes.dataLim.y0 <= 1.000001 * ERROR_FLOOR:
        text = f"{power(ERROR_FLOOR)} or less"
        axes.axhline(ERROR_FLOOR, color="0.82", lw=5, zorder=0.9, label=text)
    log_axis(axes, label)


def error_axis(axes: Axes, units: Units | bool) -> None:
    """Errors in thousandths, with the band of chemical accuracy. True stands for a molecule's."""
    units = units if isinstance(units, Units) else HARTREE if units else OPERATORS_OWN
    limit = 1e3 * (units.accuracy or 0)
    if limit:
        axes.update_datalim([(1, limit / 2), (1, limit * 2)], updatex=False)
    floored_axis(axes, f"|energy \N{MINUS SIGN} {units.exact}| / {thousandth(units)}")
    if limit:
        axes.axhspan(1e-12, limit, color="#009E73", alpha=0.1, lw=0, label=ACCURACY_LABEL)


def error_bar(axes: Axes, at: float, error: float, bar: float, shade: str) -> None:
    """On an error axis. A bar that covers the exact energy runs off the bottom."""
    if not bar:
        return
    ends = [(at, max(error - bar, 1e-12)), (at, error + bar)]
    axes.add_collection(LineCollection([ends], colors=shade, lw=1), autolim=False)
    axes.update_datalim([(at, max(error - bar, error / 3, ERROR_FLOOR)), ends[1]])


def energy_axis(axes: Axes, units: Units, settled: list[float]) -> None:
    """For the `settled` energies. The first steps lie far above, and would flatten them."""
    low, high = min(settled), max(settled)
    margin = 0.15 * (high - low) + 1e-6
    if axes.dataLim.y1 > high + margin or axes.dataLim.y0 < low - margin:
        axes.plot([], [], " ", label="early steps lie outside the axis")
    axes.set(ylabel=units.energy, ylim=(low - margin, high + margin))


@cache
def _families() -> list[str]:
    installed = set(font_manager.get_font_names())
    return [name for name in _FAMILIES if name in installed]


@cache
def _has_glyph(character: str) -> bool:
    paths = (font_manager.findfont(font_manager.FontProperties(family=f)) for f in _families())
    return any(font_manager.get_font(path).get_char_index(ord(character)) for path in paths)


def drawable(text: str) -> str:
    """A character that no font has is given by its number, since empty boxes all look alike."""
    return "".join(
        " " if c.isspace() else c if _has_glyph(c) else f"[U+{ord(c):04X}]" for c in text
    )


def wrapped(text: str, width: int) -> str:
    """Nothing is cut, since the end of a label may be what tells it apart."""
    return textwrap.fill(drawable(text), width, break_on_hyphens=False)


def _place(artist: Artist) -> tuple[int, int]:
    """Numbered series, then references, then the rest as it was drawn."""
    label, gid = artist.get_label(), artist.get_gid()
    if gid is not None:
        return 0, int(gid)
    return (1, _FIXED_ENTRIES.index(label)) if label in _FIXED_ENTRIES else (2, 0)


def add_legend(figure: Figure) -> None:
    """One entry for each label, whichever panels it is in. The figure grows to hold them."""
    drawn = [artist for axes in figure.axes for artist in (*axes.lines, *axes.patches)]
    entries = {
        wrapped(label, 60): artist
        for artist in sorted(drawn, key=_place)
        if (label := str(artist.get_label())) and not label.startswith("_child")
        if label != "_nolegend_"
    }
    if entries.keys() <= {ONLY_SERIES}:
        return
    lines = [line for label in entries for line in label.split("\n")]
    widths = sorted((0.7 + CHARACTER_WIDTH * len(line) for line in lines), reverse=True)
    fitting = sum(sum(widths[: n + 1]) < figure.get_figwidth() for n in range(len(entries)))
    n_rows = -(-len(entries) // max(fitting, 1))
    n_columns = -(-len(entries) // n_rows)
    figure.set_figheight(figure.get_figheight() + 1.2 * LINE_HEIGHT * -(-len(lines) // n_columns))
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=n_columns)


@contextmanager
def panels(path: Path, titles: Sequence[str], n_columns: int = 3) -> Iterator[list[Axes]]:
    """A grid of `n_columns` at `path`: a panel for each of the first `titles`, and one legend."""
    shown = titles[:MAX_PANELS]
    n_columns = min(n_columns, len(shown))
    n_rows, width = -(-len(shown) // n_columns), min(3 + 4 * n_columns, MAX_WIDTH)
    room, short = int((width / n_columns - 0.8) / CHARACTER_WIDTH / 1.1), shortened(shown, 110)
    headings = [wrapped(short[title], room) for title in shown]
    height = (3.4 if n_columns < 3 else 2.5) + LINE_HEIGHT * max(h.count("\n") for h in headings)
    with figure_at(path, width, 0.2 + height * n_rows) as figure:
        all_axes = [figure.add_subplot(n_rows, n_columns, at + 1) for at in range(len(shown))]
        for axes, heading in zip(all_axes, headings, strict=True):
            axes.set_title(heading)
        if len(shown) < len(titles):
            figure.suptitle(f"The first {len(shown)} of {len(titles)} panels")
        yield all_axes
        add_legend(figure)


def each_panel(
    path: Path, cases: Collection[tuple[str, Any]], n_columns: int = 3
) -> Iterator[tuple[Axes, Any]]:
    """`panels` for pairs of a title and what to draw. With none, there is no figure."""
    if cases:
        with panels(path, [title for title, _ in cases], n_columns) as all_axes:
            yield from zip(all_axes, (case for _, case in cases), strict=False)
