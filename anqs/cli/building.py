"""From a resolved config to the arguments of `solve`."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate

import anqs
from anqs.errors import AnqsError, InputError

PLAIN = ("seed", "spin_penalty", "init_from", "threads", "memory_gb", "progress")
BUILT = ("pruning", "symmetry", "trainer", "evaluation", "checkpoint")


def recipe_parts() -> list[str]:
    return [part.name for part in fields(anqs.Recipe)]


def build(config: Mapping[str, Any], key: str) -> Any:
    """Instantiate one section, and show the real error instead of Hydra's wrapper."""
    if config[key] is None:
        return None
    if not isinstance(config[key], Mapping):
        raise InputError(f"{key} must be one of the options in conf/{key}, not {config[key]!r}.")
    try:
        return instantiate(_literal(config[key]), _convert_="all")
    except InstantiationException as error:
        cause = error.__cause__ or error
        if isinstance(cause, AnqsError):
            raise cause from None
        if isinstance(cause, TypeError | ValueError | ImportError | InstantiationException):
            raise InputError(f"Bad {key} settings: {cause}") from error
        raise cause from None


def _literal(value: Any) -> Any:
    """Escape what OmegaConf would interpolate a second time."""
    if isinstance(value, Mapping):
        return {key: _literal(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_literal(entry) for entry in value]
    return value.replace("${", r"\${") if isinstance(value, str) else value


def solve_arguments(config: Mapping[str, Any]) -> dict[str, Any]:
    """All but the system, the directory and the logger."""
    recipe = anqs.Recipe(**{part: build(config, part) for part in recipe_parts()})
    built = {key: build(config, key) for key in BUILT}
    return {"recipe": recipe, **built, **{key: config[key] for key in PLAIN}}
