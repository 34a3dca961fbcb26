"""config.yaml in a run directory, and the config of a resumed run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from anqs import stored
from anqs.cli.building import recipe_parts
from anqs.cli.naming import key_of
from anqs.errors import StorageError
from anqs.files import write_text


def write_config(directory: Path, config: dict[str, Any]) -> None:
    content = {"format_version": stored.FORMAT_VERSION, **config}
    write_text(
        directory / stored.CONFIG, yaml.safe_dump(content, sort_keys=False, allow_unicode=True)
    )


def resumed_config(
    directory: Path, fresh: dict[str, Any], overrides: Sequence[str]
) -> dict[str, Any]:
    """The run's own config, changed only by what this command line overrides."""
    path = directory / stored.CONFIG
    if not path.exists() or "experiment" in map(key_of, overrides):
        return fresh
    try:
        saved = yaml.safe_load(path.read_bytes())
    except (OSError, yaml.YAMLError) as error:
        raise StorageError(f"Cannot read {path}: {error}") from error
    stored.require_known_version(
        path, saved.pop("format_version", None) if isinstance(saved, dict) else None
    )
    config = fresh | saved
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
