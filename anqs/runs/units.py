"""How a result's energies are labelled."""

from collections.abc import Mapping
from dataclasses import dataclass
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


def units_of(summary: Mapping[str, Any]) -> Units:
    return HARTREE if "spin_square" in summary else OPERATORS_OWN
