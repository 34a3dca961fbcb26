"""Panels and legends of the report's figures."""

import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from anqs.report.fonts import drawable
from anqs.report.labels import shortened
from anqs.report.style import ACCURACY_LABEL, REFERENCE_STYLES, figure_at

MAX_PANELS = 48
# In inches. No figure is wider than the page, so that all have text of one size.
MAX_WIDTH = 11.0
CHARACTER_WIDTH = 0.075
LINE_HEIGHT = 0.16
# The name of the one series of a report that has no variants.
ONLY_SERIES = "anqs"
_FIXED_ENTRIES = (*(label for label, _ in REFERENCE_STYLES.values()), ACCURACY_LABEL)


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
    """A grid with a panel for each of the first MAX_PANELS titles, and a common legend."""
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
