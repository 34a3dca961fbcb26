"""How a result's energies are labelled."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from anqs.core.references import CHEMICAL_ACCURACY


@dataclass(frozen=True)
class Units:
    """Errors are shown in thousandths of the unit of energy.

    Attributes:
        exact: what the exact energy is called.
        accuracy: chemical accuracy, where that has a meaning.
    """

    energy: str
    thousandth: str
    exact: str
    accuracy: float | None


HARTREE = Units("energy / Ha", "mHa", "FCI", CHEMICAL_ACCURACY)
OPERATORS_OWN = Units("energy", "1e-3", "exact", None)
# An "exact" energy whose source starts with one of these goes by that name.
NEARLY_EXACT = ("DMRG", "QMC")


def units_of(summary: Mapping[str, Any]) -> Units:
    return HARTREE if "spin_square" in summary else OPERATORS_OWN


def named_units_of(summary: Mapping[str, Any]) -> Units:
    """`units_of`, with the name of the method if the reference is only nearly exact."""
    units, source = units_of(summary), summary.get("fci_source") or ""
    return next((replace(units, exact=m) for m in NEARLY_EXACT if source.startswith(m)), units)
