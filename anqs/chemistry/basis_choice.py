"""Which basis or core potential a user asks for: by name or from a file. This needs no PySCF."""

import os
import re
from collections.abc import Mapping
from typing import Any

from anqs.chemistry.formats.basis_file import BasisFile, read_basis_file
from anqs.core.text import require_file
from anqs.errors import require

Source = str | BasisFile
# One for all elements, or one for each and a "default".
Names = Source | Mapping[str, Source]

_PATH = re.compile(
    r".*[/\\].*|.+\.(?:nw|nwchem|gbs|g94|bas|basis|ecp|tm|mpro|orca|txt|dat|gz)", re.IGNORECASE
)


def standard_names(option: str, names: Any) -> Names:
    """The value of `basis` or `ecp`, checked and with its files read."""
    if isinstance(names, Mapping):
        return {
            "default" if key == "default" else str(key).capitalize(): _source(option, name)
            for key, name in names.items()
        }
    return _source(option, names)


def require_basis_files(names: Any) -> None:
    """Refuse a value that names a file which is not there. Nothing is read."""
    for name in names.values() if isinstance(names, Mapping) else [names]:
        if isinstance(name, str) and _PATH.fullmatch(name):
            require_file(name)


def identity(names: Names | bool | None) -> Any:
    """Plain values that change with a file's content, and not with its place."""
    if isinstance(names, Mapping):
        return {element: identity(source) for element, source in names.items()}
    return names.identity if isinstance(names, BasisFile) else names


def source_for(names: Names, element: str) -> Source | None:
    return names.get(element, names.get("default")) if isinstance(names, Mapping) else names


def _source(option: str, name: Any) -> Source:
    if isinstance(name, os.PathLike):
        return read_basis_file(name)
    kind, example = ("basis", "sto-3g") if option == "basis" else ("core potential", "ccecp")
    require(
        isinstance(name, str) and name.strip() and "\n" not in name,
        f"{option} must be the name of a PySCF {kind}, such as {example!r}, or the path of a "
        f"file, not {name!r}.",
    )
    if _PATH.fullmatch(name) or os.path.isfile(name):  # noqa: PTH113 (Path's can raise.)
        return read_basis_file(name)
    return name.strip().lower()
