"""What the comment of an XYZ frame says about its charge, spin and unit."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from anqs.chemistry.geometry import unit_length

_VALUE = r"""\s*[=:]?\s*["']?([+-]?\d{1,2})(?:\.0*)?(?![\w+-]|\.\d)"""
_CHARGE = re.compile(r"(?<![\w-])(?:(?:total|net|molecular)[_-]?)?(?:charge|chrg|chg)" + _VALUE)
_MULTIPLICITY = re.compile(r"(?<![\w-])(?:spin[_-]?)?(?:multiplicity|mult)" + _VALUE)
_UNPAIRED = re.compile(r"\b(?:uhf|2s|ms2)" + _VALUE)
# Gaussian's and Psi4's line, or ORCA's.
CHARGE_AND_MULTIPLICITY = re.compile(r"\s*(?:\*\s*xyz\s+)?([+-]?\d)[\s,]+([1-9])\s*", re.IGNORECASE)
_UNIT = re.compile(r"""\b(?:length_)?units?\s*[=:]?\s*["']?(bohr|angstrom|ang\b)""")
FRAGMENTS = "charges and spins of fragments"
# What may be a statement, for each option; it is reported unless that option is settled.
_HINTS = {
    "charge": rf"\b(?:{FRAGMENTS}|charge\s*[=:]\s*\S+|(?:di)?(?:an|cat)ion\b)",
    "spin": rf"\b(?:{FRAGMENTS}|(?:spin|s)\s*[=:]\s*(?!0\b)\d\S*|"
    r"triplet|quartet|quintet|sextet|septet)",
    "unit": r"\b(?:bohr|atomic units|units?\s*[=:]\s*\"?(?:a\.?u|nm|pm)\b)",
}


def follow_remarks(
    remarks: Sequence[str], given: Mapping[str, Any], where: str
) -> tuple[dict[str, Any], list[str]]:
    """`charge`, `spin` and `unit` as `given` (unless None) or else as stated, and any warnings."""
    # The columns of extended XYZ may have names such as charge.
    text = re.sub(r"properties\s*=\s*\S+", "", "\n".join(remarks).lower())
    settled, notes = {}, []
    for option, values in _statements(text).items():
        chosen, hint = given.get(option), re.search(_HINTS[option], text)
        stated = " and ".join(f"{option}={value}" for value in sorted(values))
        if chosen is not None:
            settled[option] = chosen
            if values and not any(_agree(option, chosen, value) for value in values):
                notes.append(f"{where} states {stated}, but {option}={chosen} is used, as asked.")
        elif len(values) == 1:
            (settled[option],) = values
            if settled[option] not in (0, "angstrom"):
                notes.append(
                    f"{where} states {stated}{' (2S)' * (option == 'spin')}, which is used. Set "
                    f"molecule.{option} to confirm or overrule that."
                )
        elif values or hint:
            notes.append(
                f"{where} says {stated or (hint and hint[0])!r}, which is ambiguous and is "
                f"ignored. Set molecule.{option}."
            )
    if re.search(r"\blattice\s*=", text) and not re.search(r'pbc\s*=\s*"f\w* f\w* f', text):
        notes.append(f"{where} has a periodic Lattice, which is ignored: the atoms are isolated.")
    return settled, notes


def _statements(text: str) -> dict[str, set[Any]]:
    pairs = [pair for line in text.split("\n") if (pair := CHARGE_AND_MULTIPLICITY.fullmatch(line))]
    charges = [*_CHARGE.findall(text), *(pair[1] for pair in pairs)]
    multiplicities = [*_MULTIPLICITY.findall(text), *(pair[2] for pair in pairs)]
    spins = {int(value) - 1 for value in multiplicities} | set(map(int, _UNPAIRED.findall(text)))
    return {
        "charge": set(map(int, charges)),
        "spin": {spin for spin in spins if spin >= 0},
        "unit": {"bohr" if unit == "bohr" else "angstrom" for unit in _UNIT.findall(text)},
    }


def _agree(option: str, first: Any, second: Any) -> bool:
    return unit_length(first) == unit_length(second) if option == "unit" else bool(first == second)
