"""From a resolved config to the arguments of `solve`."""

import inspect
from collections.abc import Mapping
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate

import anqs
from anqs.core.text import require_file
from anqs.errors import AnqsError, InputError, require, suggestion

PLAIN = (
    "states",
    "total_spin",
    "seed",
    "spin_penalty",
    "init_from",
    "threads",
    "memory_gb",
    "progress",
)
BUILT = ("pruning", "symmetry", "trainer", "evaluation", "checkpoint")
# The fields of `Recipe` that are config groups. It cannot be imported without PyTorch.
PARTS = (
    "ansatz",
    "sampler",
    "schedule",
    "selection",
    "samples",
    "objective",
    "fit",
    "optimizer",
    "convergence",
    "opening",
    "projection",
)


def recipe_parts() -> list[str]:
    return list(PARTS)


def known_keys() -> list[str]:
    """The top-level keys that a job reads. Any other is refused."""
    return ["molecule", "logger", "resume", "grow", "steps", *PLAIN, *BUILT, *recipe_parts()]


def build(config: Mapping[str, Any], key: str) -> Any:
    """Instantiate one section, and show the real error instead of Hydra's wrapper."""
    section = config.get(key)
    if section is None:
        return None
    if not isinstance(section, Mapping):
        raise InputError(f"{key} must be one of the options in conf/{key}, not {section!r}.")
    if key == "molecule" and "atoms" in section:
        section = {"_target_": "anqs.from_geometry", **section}
    base = "inline" if key == "molecule" else "OPTION"
    require(
        "_target_" in section or key == "trainer",
        f"{key} has no _target_, which says what to make of its settings. Choose one of the "
        f"options in conf/{key}, or begin a file of your own with `defaults: [{base}, _self_]`.",
    )
    if "_target_" in section:
        _require_known_options(key, section)
    try:
        return instantiate(_literal(section), _convert_="all")
    except InstantiationException as error:
        cause = error.__cause__ or error
        if isinstance(cause, AnqsError):
            raise cause from None
        if isinstance(cause, TypeError | ValueError | ImportError | InstantiationException):
            raise InputError(f"Bad {key} settings: {cause}") from error
        raise cause from None


def require_input_files(config: Mapping[str, Any]) -> None:
    """Refuse a missing file of the molecule, or an option that it lacks. No PyTorch is needed."""
    section = config.get("molecule")
    if not isinstance(section, Mapping) or not str(section.get("_target_")).startswith("anqs."):
        return
    _require_known_options("molecule", section)
    if isinstance(section.get("path"), str):
        require_file(section["path"])
    for option in ("basis", "ecp"):
        if section.get(option):
            from anqs.chemistry.hartree_fock.basis_sets import require_basis_files

            require_basis_files(section[option])


def _require_known_options(key: str, section: Mapping[str, Any]) -> None:
    try:
        maker = instantiate({"_target_": section["_target_"], "_partial_": True})
        parameters = inspect.signature(maker.func).parameters
    except (InstantiationException, ValueError):
        return  # `build` says what is wrong with the target.
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return
    valid = [f"{key}.{name}" for name in parameters]
    for option in (f"{key}.{name}" for name in section if not str(name).startswith("_")):
        require(option in valid, f"Unknown key {option}.{suggestion(option, valid)}")


def _literal(value: Any) -> Any:
    """Hide what looks like an interpolation: `instantiate` resolves its config more than once."""
    if isinstance(value, Mapping):
        return {key: _literal(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_literal(entry) for entry in value]
    if isinstance(value, str) and "${" in value:
        return {"_target_": f"{__name__}.text_of", "characters": [ord(c) for c in value]}
    return value


def text_of(characters: list[int]) -> str:
    return "".join(map(chr, characters))


def solve_arguments(config: Mapping[str, Any]) -> dict[str, Any]:
    """All but the system, the directory and the logger. What is missing keeps Python's default."""
    parts = {part: build(config, part) for part in recipe_parts() if part in config}
    recipe = anqs.Recipe(**parts, steps=config.get("steps"))
    built = {key: build(config, key) for key in BUILT if key in config}
    return {"recipe": recipe, **built, **{key: config[key] for key in PLAIN if key in config}}
