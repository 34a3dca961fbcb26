"""Panels and legends of the report's figures."""

import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from anqs.report.style import figure_at

MAX_PANELS = 48


def wrapped(text: str, width: int) -> str:
    return textwrap.fill(text, width, max_lines=4, placeholder="...")


def add_legend(figure: Figure) -> None:
    """One entry for each label, whichever panels it is in."""
    drawn = [artist for axes in figure.axes for artist in (*axes.lines, *axes.patches)]
    labels = {str(artist.get_label()): artist for artist in drawn}
    entries = {label: artist for label, artist in labels.items() if label and label[0] != "_"}
    figure.legend(
        entries.values(),
        [wrapped(label, 30) for label in entries],
        loc="outside right center",
        ncols=1 + len(entries) // 18,
    )


@contextmanager
def panels(path: Path, titles: Sequence[str], n_columns: int = 3) -> Iterator[list[Axes]]:
    """A grid with a panel for each of the first MAX_PANELS titles, and a common legend."""
    shown = titles[:MAX_PANELS]
    n_columns = min(n_columns, len(shown))
    n_rows = -(-len(shown) // n_columns)
    with figure_at(path, max(2 + 3.3 * n_columns, 7), 0.6 + 2.8 * n_rows) as figure:
        all_axes = [figure.add_subplot(n_rows, n_columns, at + 1) for at in range(len(shown))]
        for axes, title in zip(all_axes, shown, strict=True):
            axes.set_title(wrapped(title, 40))
        if len(shown) < len(titles):
            figure.suptitle(f"The first {len(shown)} of {len(titles)} panels")
        yield all_axes
        add_legend(figure)
