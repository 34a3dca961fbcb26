"""Docstrings are plain text. This extension of griffe prepares them for Markdown."""

import re
from typing import Any

import griffe

from docs.site.api import public_objects

_PATHS = {each.__name__: f"{each.__module__}.{each.__name__}" for each in public_objects()}
_NAME = re.compile(rf"(?<![\[`])`(anqs\.)?({'|'.join(_PATHS)})`")


def linked(text: str, prefix: str | None = None) -> str:
    """Link each public name in backticks to its entry; with a `prefix`, only those with it."""

    def link(name: re.Match[str]) -> str:
        return f"[{name[0]}][{_PATHS[name[2]]}]" if prefix in (None, name[1]) else name[0]

    return _NAME.sub(link, text)


def as_markdown(text: str) -> str:
    """A bra such as <psi| must not become a tag, nor the bar of a ket a table's."""
    parts = text.split("`")
    parts[::2] = (part.replace("<", "&lt;").replace("|", "&#124;") for part in parts[::2])
    return linked("`".join(parts))


class PlainText(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            # Only under Args may one entry have several names. A dataclass's fields are both.
            text = obj.docstring.value.replace("Attributes:", "Args: Attributes:")
            obj.docstring.value = as_markdown(text)
