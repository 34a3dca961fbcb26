"""A command that meets a stored run goes on under the stored config, unless it asks for another."""

import warnings
from collections.abc import Iterator, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

from anqs.cli.building import known_keys, recipe_parts
from anqs.core.nested import differences, flatten
from anqs.errors import AnqsWarning
from anqs.runs import stored
from anqs.runs.overrides import OPERATIONAL, explicit_keys, is_operational, section_of

Config = dict[str, Any]


def continued_config(directory: Path, fresh: Config) -> Config:
    """The config of the run in `directory`, changed only by what this command asks for.

    A key that the stored config lacks stays out, so that it keeps Python's default.

    Args:
        fresh: what the command composes to today, with its labels under "job".
    """
    has_config = (directory / stored.CONFIG).exists()
    config = stored.read_config(directory) if has_config else _config_of_python_run(fresh)
    if _asks_for_another_base(config, fresh):
        return fresh
    for key in list(_keys_to_take(config, fresh)):
        if key in fresh["job"]["choices"]:
            config["job"]["choices"][key] = fresh["job"]["choices"][key]
        for dotted in recipe_parts() if key == "recipe" else [key]:
            _copy(dotted.split("."), fresh, config)
    if fresh.get("resume") is None:
        _warn_of_stored_settings(directory, config, fresh)
        if fresh["job"]["sweep"]:
            config["job"] = fresh["job"] | {"choices": config["job"]["choices"]}
    return config


def resumed_config(directory: Path, fresh: Config, overrides: Sequence[str]) -> Config:
    """`continued_config` for `resume=directory` with these overrides."""
    job = fresh["job"] | {"overrides": list(overrides)}
    return continued_config(directory, fresh | {"resume": str(directory), "job": job})


def _config_of_python_run(fresh: Config) -> Config:
    """Such a run stores none. Its recipe was Python's default, unless the command names another."""
    parts = recipe_parts()
    config = deepcopy({key: value for key, value in fresh.items() if key not in parts})
    choices = {k: v for k, v in fresh["job"]["choices"].items() if k not in parts}
    config["job"]["choices"] = choices | {"experiment": None, "recipe": "fast"}
    return config


def _asks_for_another_base(config: Config, fresh: Config) -> bool:
    """Another experiment may set any key, and so may a key of the user's own, by interpolation."""
    known, choices = known_keys(), fresh["job"]["choices"]
    for section in map(section_of, explicit_keys(fresh["job"]["overrides"])):
        if section in known or section == "recipe":
            continue
        before, now = (config["job"]["choices"], choices) if section in choices else (config, fresh)
        if before.get(section) != now.get(section):
            return True
    return False


def _keys_to_take(config: Config, fresh: Config) -> Iterator[str]:
    """The keys whose values come from the command."""
    before, now = config["job"]["choices"], fresh["job"]["choices"]
    for key in explicit_keys(fresh["job"]["overrides"]):
        # To name the run's own option again asks for nothing new, whatever its file holds today.
        # But a molecule's file is the user's input, and an edited one must not pass for the old.
        is_same_option = key in now and now[key] == before.get(key)
        if not is_same_option or key == "molecule" or key in OPERATIONAL:
            yield key.rpartition("@")[2].partition("[")[0]
    if fresh.get("resume") is None:
        # A repeated command has its own limits and logging. Those of an experiment stay as stored.
        keys = [*flatten(config), *flatten(fresh), "logger"]
        if now.get("experiment") is not None:
            keys = explicit_keys(config["job"]["overrides"])
        yield from (key for key in keys if is_operational(key))


def _warn_of_stored_settings(directory: Path, config: Config, fresh: Config) -> None:
    """An edited file that has no effect should not go unnoticed. A new default recipe may."""
    same_recipe = config["job"]["choices"].get("recipe") == fresh["job"]["choices"].get("recipe")
    keys = [key for key in known_keys() if same_recipe or key not in recipe_parts()]
    now = {key: fresh[key] for key in keys if key in fresh and key != "resume"}
    if found := differences(config, now):
        warnings.warn(
            f"{directory} goes on under its stored settings, though the config differs: "
            f"{'; '.join(found)}. Ask for a change on the command line, or use another directory.",
            AnqsWarning,
            stacklevel=1,
        )


def _copy(path: list[str], source: Config, target: Config) -> None:
    key = path[0]
    if key not in source:
        target.pop(key, None)
    elif path[1:] and isinstance(source[key], dict) and isinstance(target.get(key), dict):
        _copy(path[1:], source[key], target[key])
    else:
        target[key] = source[key]
