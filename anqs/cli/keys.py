"""Refusing keys and groups that nothing reads."""

import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from hydra.errors import MissingConfigException, OverrideParseException
from omegaconf import OmegaConf

from anqs.cli.building import known_keys, recipe_parts
from anqs.core.files import CONFIG_DIRECTORY
from anqs.core.nested import flatten
from anqs.errors import AnqsWarning, nearest, require, suggestion, typed
from anqs.runs.overrides import explicit_keys, section_of

_HYDRA_GROUPS = ("hydra/launcher", "hydra/sweeper")
# Hydra accepts any other key beside these, and ignores it.
_HYDRA_PLACES = ("hydra.run.dir", "hydra.sweep.dir", "hydra.sweep.subdir", "hydra.sweep.mode")


def require_known_keys(
    config: Mapping[str, Any], hydra: Mapping[str, Any], stored_keys: Collection[str]
) -> None:
    """Refuse top-level keys that neither anqs nor an interpolation uses.

    Args:
        config, hydra: the job's config and Hydra's own, both unresolved.
        stored_keys: those of the run that is continued, which has to go on even with such a key.
    """
    known = known_keys()
    places = (key.rpartition("@")[2] for key in explicit_keys(hydra["overrides"]["task"]))
    given = {section_of(key): key for key in places}
    for key in flatten({name: hydra[name] for name in ("run", "sweep")}, "hydra."):
        require(key in _HYDRA_PLACES, f"Unknown key {key}.{suggestion(key, _HYDRA_PLACES)}")
    for part in recipe_parts():
        require(
            part in config or part not in given,
            f"{part} cannot be deleted. Choose one of the options in conf/{part}.",
        )
    interpolations = " ".join(text for text in _texts([config, hydra]) if "${" in text)
    valid = [*flatten({k: v for k, v in config.items() if k in known}), *known, *_groups()]
    for key in map(str, config):
        use = rf"(\$\{{|oc\.[\w.]+:)\s*['\"]?\.*{re.escape(key)}(?![\w-])"
        if key in known or re.search(use, interpolations):
            continue
        shown = given.get(key, key)
        # In a file, a key that resembles none of ours is a note rather than a slip.
        is_slip = key in given or nearest(key, valid, 0.8) is not None
        message = f"Unknown key {shown}: nothing reads it.{suggestion(shown, valid)}"
        require(key in stored_keys or not is_slip, message)
        warnings.warn(message, AnqsWarning, stacklevel=1)


def explain(error: Exception) -> str:
    """The message of an error. Hydra's own advice on a misspelt key is to add it."""
    message = str(error).split("Config search path:")[0].strip()
    if isinstance(error, MissingConfigException) and error.missing_cfg_file and error.options:
        group, _, wrong = error.missing_cfg_file.rpartition("/")
        return (
            f"There is no {group}={wrong}.{suggestion(wrong, error.options)} Choose from "
            f"{', '.join(error.options)}.\nA file of your own is DIR/{group}/{wrong}.yaml, "
            "with --config-dir DIR."
        )
    if isinstance(error, OverrideParseException):
        return _unreadable(error.override, message)
    if twice := re.match(r"Multiple values for (\S+)\. To override a value use 'override", message):
        return f"{message}, or on the command line {twice[1]}=... without a plus."
    unknown = re.match(r"Could not override '(.+)'\.\nTo append to your config use (.+)", message)
    if unknown is None:
        return message
    key, addition = unknown.groups()
    config = _config_behind(error)
    valid = [*flatten(config), *config, *_groups(), *_HYDRA_GROUPS, *_HYDRA_PLACES]
    message = f"Unknown key {key}.{suggestion(key, valid)}"
    if "." in key and isinstance(config.get(section_of(key)), dict):
        return f"{message} An option that the config does not list is added with {addition}"
    return f"{message} --help lists the keys and groups."


def _unreadable(override: str, message: str) -> str:
    key, equals, value = override.partition("=")
    if not equals:
        return f"{override!r} is not KEY=VALUE, as molecule=n2 is. --help has examples."
    quoted = typed(key, value)
    return f"{message.partition('See http')[0].rstrip()}\nIf the value is text, write {quoted}"


def _config_behind(error: Exception) -> dict[str, Any]:
    """The config that Hydra was composing, without its own part."""
    node = getattr(error.__cause__, "parent_node", None)
    config = OmegaConf.to_container(node._get_root()) if node is not None else {}
    return {str(k): v for k, v in dict(config).items() if k != "hydra"}  # type: ignore[arg-type]


def _groups() -> list[str]:
    return [p.name for p in CONFIG_DIRECTORY.iterdir() if p.is_dir() and any(p.glob("*.yaml"))]


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for entry in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(entry)
