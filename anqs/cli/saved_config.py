"""The config of a resumed run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from anqs.cli.building import recipe_parts
from anqs.runs import stored
from anqs.runs.overrides import key_of


def resumed_config(
    directory: Path, fresh: dict[str, Any], overrides: Sequence[str]
) -> dict[str, Any]:
    """The run's own config, changed only by what this command line overrides."""
    if not (directory / stored.CONFIG).exists() or "experiment" in map(key_of, overrides):
        return fresh
    config = fresh | stored.read_config(directory)
    for key in map(key_of, overrides):
        if key in fresh["job"]["choices"]:
            config["job"]["choices"][key] = fresh["job"]["choices"][key]
        for dotted in recipe_parts() if key == "recipe" else [key]:
            _copy(dotted.split("."), fresh, config)
    return config


def _copy(path: list[str], source: dict[str, Any], target: dict[str, Any]) -> None:
    key = path[0]
    if key not in source:
        target.pop(key, None)
    elif path[1:] and isinstance(source[key], dict) and isinstance(target.get(key), dict):
        _copy(path[1:], source[key], target[key])
    else:
        target[key] = source[key]
