"""The recipes of conf/recipe as Python objects, so that each is defined only there.

Hydra's own loader would match these files against the schemas that a calling application has
registered, and most register one called "config". So their defaults lists are followed here.
"""

from collections.abc import Iterable
from functools import partial
from importlib import import_module
from typing import Any

from omegaconf import OmegaConf

from anqs.core.files import CONFIG_DIRECTORY
from anqs.variational.description import options_of


def configured_parts(recipe: str, parts: Iterable[str]) -> dict[str, Any]:
    """The `parts` that `recipe=NAME` gives, of those that are config groups."""
    choices, own = _read("config")[0], _read(f"recipe/{recipe}")
    choices |= {key.removeprefix("override /"): option for key, option in own[0].items()}
    chosen = {part: _option(part, choices[part]) for part in parts if part in choices}
    config: Any = OmegaConf.to_container(OmegaConf.merge(chosen, own[1]), resolve=True)
    return {part: _built(section) for part, section in config.items()}


def _read(name: str) -> tuple[dict[str, Any], Any]:
    """A file's defaults list, as a dict in which its own group's files have None, and the rest."""
    content: Any = OmegaConf.load(CONFIG_DIRECTORY / f"{name}.yaml")
    defaults: dict[str, Any] = {}
    for entry in content.pop("defaults", []):
        defaults |= {entry: None} if isinstance(entry, str) else dict(entry)
    defaults.pop("_self_", None)
    return defaults, content


def _option(group: str, name: str) -> Any:
    defaults, content = _read(f"{group}/{name}")
    if group in content:  # It sets the whole group to null.
        return None
    for key, option in defaults.items():
        other, _, place = key.lstrip("/").partition("@")
        base = {place: _option(other, option)} if place else _option(group, key)
        content = OmegaConf.merge(base, content)
    return content


def _built(section: Any) -> Any:
    if not isinstance(section, dict):
        return tuple(section) if isinstance(section, list) else section
    module, _, name = section["_target_"].rpartition(".")
    maker = getattr(import_module(module), name)
    options = {key: _built(value) for key, value in section.items() if not key.startswith("_")}
    if not section.get("_partial_"):
        return maker(**options)
    defaults = options_of(maker)[1]
    changed = {key: value for key, value in options.items() if (key, value) not in defaults.items()}
    return partial(maker, **changed) if changed else maker
