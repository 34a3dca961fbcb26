"""The reference of the config keys, from conf/.

A key is an argument of its file's `_target_`, and so that docstring describes it. A key that has no
such entry is described by its comment, after it or on the lines above.
"""

import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_dir
from hydra.utils import get_object
from omegaconf import OmegaConf

import anqs
from anqs.cli.building import recipe_parts
from anqs.cli.idle_keys import warn_of_idle_keys
from anqs.core.files import CONFIG_DIRECTORY
from docs.site.api import explained
from docs.site.docstrings import as_markdown

FIRST_GROUPS = ("recipe", "experiment", "pruning", "symmetry", "molecule")
_TRAINER = "[`arguments.py`](../anqs/training/arguments.py)"
# What a docstring calls these values, and what YAML does.
_IN_YAML = {"None": "`null`", "True": "`true`", "False": "`false`"}


@dataclass(frozen=True)
class Key:
    """One key, as it is typed on the command line.

    Attributes:
        target: the `_target_` that receives it, or "".
        default: as its file has it; "" if that takes several lines.
    """

    name: str
    target: str
    default: str = field(compare=False)
    description: str = field(compare=False)
    path: Path = field(compare=False)


def groups(root: Path = CONFIG_DIRECTORY) -> dict[str, list[Path]]:
    """The files of each config group. The first, which has no name, is config.yaml alone."""
    found: dict[str, list[Path]] = {name: [] for name in ("", *FIRST_GROUPS)}
    for path in sorted(root.rglob("*.yaml")):
        found.setdefault("/".join(path.relative_to(root).parts[:-1]), []).append(path)
    return found


def keys_of(group: str, paths: list[Path]) -> list[Key]:
    """Each key once: from a file that builds on no other, and first from the group's default."""
    default = _choices(CONFIG_DIRECTORY / "config.yaml").get(group)
    own = [path for path in paths if "@package _global_" not in path.read_text()]
    prefix = group and group.replace("/", ".") + "."
    found = (
        key
        for path in sorted(own, key=lambda path: (_base(path) is not None, path.stem != default))
        for key in _keys(path, yaml.compose(path.read_text()), prefix, _target(path))
    )
    return list(dict.fromkeys(found))


def _choices(path: Path) -> dict[str, str]:
    """The option that a file's defaults list picks of each group."""
    listed = yaml.safe_load(path.read_text()).get("defaults", ())
    pairs = (pair for entry in listed if isinstance(entry, dict) for pair in entry.items())
    return {group.removeprefix("override /"): option for group, option in pairs}


def _base(path: Path) -> Path | None:
    listed = yaml.safe_load(path.read_text()).get("defaults", ())
    siblings = (path.with_stem(name) for name in listed if isinstance(name, str))
    return next((sibling for sibling in siblings if sibling.exists()), None)


def _target(path: Path) -> str:
    base = _base(path)
    target = yaml.safe_load(path.read_text()).get("_target_") or (base and _target(base)) or ""
    return target.strip("?")


def _keys(path: Path, mapping: Any, prefix: str, target: str) -> Iterator[Key]:
    text = path.read_text()
    for key, value in mapping.value:
        if key.value == "defaults" or key.value.startswith("_"):
            continue
        if value.id == "mapping" and not value.flow_style:
            inner = next((v.value for k, v in value.value if k.value == "_target_"), "")
            if inner or not target:
                yield from _keys(path, value, f"{prefix}{key.value}.", inner)
                continue
        is_block = value.id != "scalar" and not value.flow_style
        written = "" if is_block else text[value.start_mark.index : value.end_mark.index]
        description = _from_docstring(target, key.value) or _comment(text, key.start_mark.line)
        yield Key(prefix + key.value, target, written, description, path)


def _from_docstring(target: str, name: str) -> str:
    """An entry "as for `other`." is followed there, and so is that of a target's `**options`."""
    if not target or target.startswith("torch."):
        return ""
    entries = explained(get_object(target))
    passed_on = entries.get("options", "").partition(". ")[0]
    if other := re.fullmatch(r"as for `(\w+)`\.?", entries.get(name, passed_on)):
        return _from_docstring(f"anqs.{other[1]}", name)
    return re.sub(r"\b(None|True|False)\b", lambda word: _IN_YAML[word[0]], entries.get(name, ""))


def _comment(text: str, number: int) -> str:
    lines = text.splitlines()
    above = [*takewhile(lambda line: line.lstrip().startswith("#"), reversed(lines[:number]))]
    is_header = len(above) == number
    said = [*([] if is_header else reversed(above)), lines[number]]
    return " ".join(found[1] for line in said if (found := re.search(r"(?:^|\s)# (.*)", line)))


def summary_of(path: Path) -> str:
    """The comment at the top of an option's file, or else the first line about its `_target_`."""
    header = takewhile(lambda line: line.startswith("#"), path.read_text().splitlines())
    lines = [line.removeprefix("# ") for line in header if "@package" not in line]
    if lines or not _target(path):
        return " ".join(f"`{line.strip()}`" if line.startswith(" ") else line for line in lines)
    return get_object(_target(path)).__doc__.splitlines()[0]


def composed(*overrides: str) -> dict[str, Any]:
    with initialize_config_dir(str(CONFIG_DIRECTORY), version_base="1.3"):
        config: Any = OmegaConf.to_container(compose("config", list(overrides)))
    return config


def parts_of(
    config: Mapping[str, Any], prefix: str = ""
) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Each section that has a `_target_`, with what precedes its keys."""
    for name, section in config.items():
        if isinstance(section, dict) and "_target_" in section:
            yield f"{prefix}{name}.", section
            yield from parts_of(section, f"{prefix}{name}.")


@cache
def _recipes() -> dict[str, tuple[anqs.Recipe, dict[str, Any]]]:
    names = (path.stem for path in groups()["recipe"])
    return {name: (anqs.Recipe.named(name), composed(f"recipe={name}")) for name in names}


def _is_read(name: str, recipe: anqs.Recipe) -> bool:
    with warnings.catch_warnings(record=True, action="always") as complaints:
        warn_of_idle_keys([f"{name}=1"], recipe)
    return not complaints


def affected(key: Key) -> dict[str, dict[str, Any]]:
    """The recipes that read a key. For each, the names under which it does, and their values."""
    leaf, found = key.name.rpartition(".")[2], {}
    for name, (recipe, config) in _recipes().items():
        places = {key.name: None}
        if key.target and key.name.partition(".")[0] in recipe_parts():
            own = ((at, part) for at, part in parts_of(config) if part["_target_"] == key.target)
            places = {at + leaf: part.get(leaf) for at, part in own}
        if read := {place: value for place, value in places.items() if _is_read(place, recipe)}:
            found[name] = read
    return found


def _affected_text(key: Key) -> str:
    """Such as "refined (`opening.source.cap`), rbm (`0.1`)": names and values that differ."""
    default, said = OmegaConf.to_container(OmegaConf.create(f"- {key.default}")), []
    for recipe, places in affected(key).items():
        remarks = []
        for place, value in places.items():
            differs = isinstance(value, int | float | list) and [value] != default
            parts = [place] * (place != key.name) + [str(value)] * differs
            remarks.append("=".join(parts))
        others = ", ".join(f"`{remark}`" for remark in remarks if remark)
        said.append(f"{recipe} ({'also ' * ('' in remarks)}{others})" if others else recipe)
    return "all" if said == [*_recipes()] else ", ".join(said) or "none, unless you select it"


def _table(headings: str, rows: Iterator[tuple[str, ...]]) -> str:
    lines = [headings, "|".join(["---"] * len(headings.split("|")))]
    return "\n".join([*lines, *(" | ".join(map(as_markdown, row)) for row in rows)])


def _key_row(key: Key) -> tuple[str, ...]:
    default = f"`{key.default}`".replace("`???`", "required") if 0 < len(key.default) < 25 else ""
    return f"`{key.name}`", default, key.description, _affected_text(key)


def _parts_table(recipes: list[Path]) -> str:
    usual, own = _choices(CONFIG_DIRECTORY / "config.yaml"), [*map(_choices, recipes)]
    rows = (
        (f"[{group}](#{group})", *(f"`{chosen.get(group, default)}`" for chosen in own))
        for group, default in usual.items()
        if any(group in chosen for chosen in own)
    )
    return _table(" | ".join(["group", *(path.stem for path in recipes)]), rows)


def page() -> str:
    blocks = []
    for group, paths in groups().items():
        blocks.append(f"## {group or 'Top-level keys'}")
        if group:
            options = ((f"`{path.stem}`", summary_of(path)) for path in paths)
            blocks.append(_table(f"`{group}=` | what it is", options))
        if group == "recipe":
            blocks += ["Each recipe picks these options of the other groups.", _parts_table(paths)]
        by_file: dict[Path, list[Key]] = {}
        for key in keys_of(group, paths):
            by_file.setdefault(key.path, []).append(key)
        for path, keys in by_file.items():
            blocks += [f"### {group}={path.stem}"] if len(by_file) > 1 else []
            blocks.append(_table("key | default | meaning | recipes", map(_key_row, keys)))
        if group == "trainer":
            blocks += ["### Other arguments of the Trainer", _TRAINER]
    return "\n\n".join(blocks)
