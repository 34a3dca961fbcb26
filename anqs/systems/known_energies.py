"""Ground-state energies of lattices that are too large to diagonalise here."""

from collections.abc import Mapping
from typing import Any

from anqs.core.references import References

_BETHE = "Bethe ansatz, solved numerically"
_DIAGONALISED = "exact diagonalisation, from VarBench (varbench/varbench, Apache-2.0)"
_SAMPLED = "QMC, from VarBench (varbench/varbench, Apache-2.0)"

_HEISENBERG = {"j": 1, "delta": 1, "magnetisation": 0}
_J1J2 = {"j1": 1, "j2": 0.5, "magnetisation": 0}
_HUBBARD = {"t": 1, "u": 4, "n_up": 5, "n_down": 5}


def _ring(n_sites: int) -> dict[str, Any]:
    return {"model": "heisenberg", "n_sites": n_sites, "periodic": True}


def _square(model: str, side: int, periodic: bool) -> dict[str, Any]:
    lattice = {"n_sites": side**2, "shape": [side, side], "periodic": periodic}
    return {"model": f"{model} with shape", **lattice}


# VarBench writes spin models with Pauli matrices, so its energies are four times these.
_KNOWN = (
    (_HEISENBERG | _ring(16), -7.142296360616781, _BETHE),
    (_HEISENBERG | _ring(40), -17.746522788333213, _BETHE),
    (_HEISENBERG | _ring(100), -44.32295707509185, _BETHE),
    (_HEISENBERG | _square("heisenberg", 4, True), -11.2284832, _DIAGONALISED),
    (_HEISENBERG | _square("heisenberg", 6, False), -21.726786042494076, _DIAGONALISED),
    (_HEISENBERG | _square("heisenberg", 6, True), -24.439397399308923, _DIAGONALISED),
    (_HEISENBERG | _square("heisenberg", 10, False), -62.86562, _SAMPLED),
    (_J1J2 | _square("j1j2", 4, True), -8.45792335139484, _DIAGONALISED),
    (_J1J2 | _square("j1j2", 6, True), -18.1371475400715, _DIAGONALISED),
    (_HUBBARD | _square("hubbard", 4, True), -19.580937525419095, _DIAGONALISED),
)


def known_references(description: Mapping[str, Any]) -> References:
    """The exact energy, if it is known for the lattice with this very description."""
    for known, energy, source in _KNOWN:
        if known == description:
            return References(fci=energy, fci_source=source)
    return References()
