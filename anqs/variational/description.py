"""The parts of a recipe as plain values, which identify a run."""

import inspect
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import partial
from typing import Any

from anqs.sampling.samplers import Sampler
from anqs.variational.objectives import Objective


def options_of(part: Any) -> tuple[Any, dict[str, Any]]:
    """The class or function that makes a part, and its options with their defaults."""
    if is_dataclass(part) and not isinstance(part, type):
        return type(part), {option.name: getattr(part, option.name) for option in fields(part)}
    if not callable(part) or isinstance(part, Objective | Sampler):
        return type(part), {}
    maker = part.func if isinstance(part, partial) else part
    parameters = inspect.signature(maker).parameters.values()
    options = {p.name: p.default for p in parameters if p.default is not p.empty}
    return maker, options | (part.keywords if isinstance(part, partial) else {})


def describe(part: Any) -> dict[str, Any]:
    if part is None:
        return {"kind": None}
    maker, options = options_of(part)
    return {"kind": _name(maker), **{name: plain(value) for name, value in options.items()}}


def plain(value: Any) -> Any:
    """What JSON cannot hold is given by its name."""
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if is_dataclass(value) and not isinstance(value, type):
        return describe(value)
    return value if value is None or isinstance(value, bool | int | float | str) else _name(value)


def _name(value: Any) -> str:
    return getattr(value, "__name__", type(value).__name__)
