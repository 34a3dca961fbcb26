"""Numbers and commands as a run prints them."""

import os
import re
import shlex

from anqs.runs.units import Units

_KEYWORDS = ("true", "false", "null")
_NUMBER = re.compile(r"[+-]?([\d_.]+(e[+-]?[\d_]+)?|inf|nan)", re.IGNORECASE)


def counted(number: int) -> str:
    return f"{number:{',' if number < 1e15 else '.2e'}}"


def counted_z2(number: int) -> str:
    return f"{number} Z2 {'symmetry' if number == 1 else 'symmetries'}"


def difference(value: float, units: Units, digits: int = 4) -> str:
    """Of two energies: in mHa for a molecule, and else in the unit of the energy itself."""
    return f"{1e3 * value:z.{digits}f}" if units.accuracy else f"{value:z.{digits + 3}f}"


def unit_of_difference(units: Units) -> str:
    """With a space before it, if there is one."""
    return f" {units.thousandth}" if units.accuracy else ""


def path_override(key: str, path: str | os.PathLike[str]) -> str:
    """`key=path`, quoted so that Hydra reads the path as text."""
    text = os.fspath(path)
    is_word = re.fullmatch(r"[\w/.+-]+", text, re.ASCII) and text.lower() not in _KEYWORDS
    if is_word and not _NUMBER.fullmatch(text):
        return f"{key}={text}"
    text = re.sub(r"(\\*)\$\{", r"\1\1\\${", text)
    text = re.sub(r'(\\*)("|\Z)', lambda found: 2 * found[1] + (found[2] and '\\"'), text)
    return f'{key}="{text}"'


def typed(key: str, path: str | os.PathLike[str]) -> str:
    """The same, as it is typed in a shell."""
    return shlex.quote(path_override(key, path))
