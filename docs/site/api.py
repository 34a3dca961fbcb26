"""The Python reference: what it shows, and what the docstrings leave unexplained."""

import inspect
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import griffe
import torch

import anqs
from anqs.chemistry import Molecule
from anqs.core.references import References
from anqs.measurement.correlations import Correlations
from anqs.runs.states import State
from anqs.systems.system import System

# Users get these from the public functions, and never make them.
RETURNED = (Molecule, System, References, State, Correlations)
# Each heading takes the names from these parts of the package; the first match counts.
SECTIONS = {
    "Solving": ("run.", "report", "interop", "variational.evaluation", "training"),
    "Results": ("runs", "core", "measurement", "sampling.stats"),
    "Symmetries and pruning": ("systems.problem", "symmetry"),
    "Molecules": ("chemistry", "cli"),
    "Lattices and Pauli sums": ("systems",),
    "Networks": ("ansatz",),
    "Sampling": ("sampling", "variational.fresh_samples", "variational.reservoir", "subspace"),
    "Optimisers": ("variational.optimisers",),
    "Recipes and objectives": ("variational",),
    "Errors": ("",),
}


def public_objects() -> list[Any]:
    return [*(getattr(anqs, name) for name in anqs._MODULE_OF), *RETURNED]


def page() -> str:
    """Markdown in which mkdocstrings fills in each class and function."""
    sections: dict[str, list[str]] = {title: [] for title in SECTIONS}
    for each in public_objects():
        module = each.__module__.removeprefix("anqs.") + "."
        title = next(title for title, parts in SECTIONS.items() if module.startswith(parts))
        sections[title].append(f"::: {each.__module__}.{each.__name__}")
    return "\n\n".join(
        line for title, lines in sections.items() for line in (f"## {title}", *lines)
    )


def explained(documented: Any) -> dict[str, str]:
    """The entries under Args and Attributes, by name. A class inherits those of its bases."""
    owners = reversed(documented.__mro__) if inspect.isclass(documented) else [documented]
    entries: dict[str, str] = {}
    for owner in (owner for owner in owners if not owner.__module__.startswith("torch")):
        # Only under Args does griffe take several names for one entry.
        text = (inspect.getdoc(owner) or "").replace("Attributes:", "Args:")
        for section in griffe.Docstring(text).parse("google", warnings=False):
            for entry in section.value if section.kind == "parameters" else ():
                names = entry.name.split(", ")
                entries |= dict.fromkeys(names, " ".join(entry.description.split()))
    return entries


def gaps(public: Any) -> Iterator[str]:
    """What a public class or function has yet to document, as instructions."""
    name, text = public.__name__, public.__doc__ or ""
    if not text:
        yield f"Give {name} a docstring."
    if inspect.isfunction(public) and "Returns:" not in text:
        yield f"Add a section Returns: to the docstring of {name}."
    if inspect.isclass(public) and issubclass(public, Exception):
        return
    for argument in _arguments(public):
        if argument not in explained(public):
            yield f"Add `{argument}: ...` under Args: or Attributes: in the docstring of {name}."
    for method in _methods(public) if inspect.isclass(public) else ():
        text = inspect.getdoc(method) or ""
        if not text:
            yield f"Give {name}.{method.__name__} a docstring that says what it returns or does."
        for argument in _arguments(method):
            if argument not in explained(method) and f"`{argument}`" not in text:
                yield f"Explain `{argument}` in the docstring of {name}.{method.__name__}."


def _arguments(function: Any) -> list[str]:
    names = inspect.signature(function).parameters
    return [name for name in names if name not in ("self", "cls") and not name.startswith("_")]


def _methods(owner: type) -> Iterator[Any]:
    """With the getters of its properties. One that overrides a base's is documented there."""
    bases = [base for base in owner.__mro__[1:] if base is not torch.nn.Module]
    for name, member in vars(owner).items():
        is_private = name.startswith("_") and name != "__call__"
        if is_private or any(name in vars(base) for base in bases):
            continue
        if isinstance(member, cached_property):
            yield member.func
        elif isinstance(member, property):
            yield member.fget
        elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            yield getattr(owner, name)
