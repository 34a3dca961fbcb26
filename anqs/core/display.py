"""The tables by which molecules, systems and results show themselves in a notebook."""

from collections.abc import Iterable, Sequence
from html import escape


def html_table(
    caption: str,
    rows: Iterable[Sequence[object]],
    headings: Sequence[str] = (),
    remarks: Iterable[str] = (),
) -> str:
    """Everything is taken as text, because users choose the names.

    Args:
        caption, remarks: what stands above the table, and the paragraphs below it.
        rows: the cells of each; the first is its label.
        headings: of the columns, if they have any.
    """
    lines = [_row("th", headings)] if headings else []
    lines += [_row("td", row) for row in rows]
    below = [f"<p>{escape(text)}</p>" for text in remarks if text]
    return "\n".join([f"<p>{escape(caption)}</p>", "<table>", *lines, "</table>", *below])


def _row(tag: str, cells: Sequence[object]) -> str:
    tagged = (
        f'<{tag} style="text-align: {"right" if column else "left"}">{escape(str(cell))}</{tag}>'
        for column, cell in enumerate(cells)
    )
    return f"<tr>{''.join(tagged)}</tr>"
