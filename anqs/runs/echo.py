"""What a run has understood of its input, in a few lines before it trains."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from anqs.chemistry import Molecule
from anqs.chemistry.geometry import GHOST
from anqs.chemistry.molecule import irrep_name
from anqs.hamiltonian.pauli import PauliHamiltonian
from anqs.runs.record import counted, counted_z2
from anqs.runs.request import Request
from anqs.systems.problem import Problem
from anqs.systems.system import System

# The order of a formula, after the metals and noble gases: LiH, CH4, NH3, H2O.
_NON_METALS = ("B", "Si", "C", "As", "P", "N", "H", "Se", "S", "I", "Br", "Cl", "O", "F")
_SHOWN_ELSEWHERE = ("model", "operator", "wires", "bonds", "second_bonds")


def echo(problem: Problem, request: Request) -> str:
    system = problem.system
    given = _molecule(system.molecule) if system.molecule else _qubits(system)
    return f"System: {', '.join(given)}\nSector: {', '.join(_sector(problem, request))}"


def conventional_formula(symbols: list[str]) -> str:
    """Such as H2O or CH4O, in whichever order the atoms were given."""
    counts = Counter(symbols)
    order = ("C", "H") if "C" in counts and "H" in counts else _NON_METALS
    absent = -1 if order is _NON_METALS else len(order)
    ranked = sorted(counts, key=lambda s: (order.index(s) if s in order else absent, s))
    return "".join(f"{symbol}{counts[symbol] if counts[symbol] > 1 else ''}" for symbol in ranked)


def _molecule(molecule: Molecule) -> list[str]:
    given, (alpha, beta) = molecule.description, molecule.nelec
    symbols = [atom[0] for atom in given.get("atoms", ())]
    real = [symbol for symbol in symbols if not symbol.startswith(GHOST)]
    parts = [conventional_formula(real) if real else f"the integrals of {molecule.name}"]
    parts += [f"{len(symbols) - len(real)} ghost atom(s)"] * (len(real) < len(symbols))
    parts += [f"charge {given['charge']}"] if "charge" in given else []
    parts.append(f"spin {alpha - beta} (2S)")
    parts += [f"basis {_basis(given['basis'])}"] if "basis" in given else []
    kind = given.get("orbitals", "canonical")
    is_cut = given.get("frozen_core") or given.get("active_space")
    words = ["active"] * bool(is_cut) + [kind] * (kind != "canonical") + ["orbitals"]
    return [*parts, f"{alpha + beta} electrons in {molecule.norb} {' '.join(words)}"]


def _basis(names: Any) -> str:
    if isinstance(names, Mapping):
        return " ".join(f"{element}:{_basis(name)}" for element, name in names.items())
    return "from a file" if names.startswith("file ") else names


def _qubits(system: System) -> list[str]:
    given, source = system.description, system.source
    words = len(source.coefficients) if isinstance(source, PauliHamiltonian) else 0
    return [
        re.sub(r" (with|and) (shape|boundary|t2)\b", "", given.get("model", system.name)).replace(
            " and ", " with ", 1
        ),
        *(f"{key}={_plain(value)}" for key, value in given.items() if key not in _SHOWN_ELSEWHERE),
        f"{words:,} Pauli words",
    ]


def _plain(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value).lower().replace(" ", "")


def _sector(problem: Problem, request: Request) -> list[str]:
    system, molecule = problem.system, problem.system.molecule
    parts = [f"{system.n_qubits} qubits"]
    if not request.is_ordinary:
        spin = "" if request.total_spin is None else f" of total spin {request.total_spin:g}"
        wanted = "state" if request.states == 1 else f"{request.states} states"
        return [*parts, f"wherever the search finds the lowest {wanted}{spin}"]
    n_z2 = sum(name.startswith("z2_") for name in problem.eigenvalues)
    parts.append(f"{counted(problem.sector.size)} {'determinants' if molecule else 'strings'}")
    parts += [
        f"{'Sz' if name == 'spin' else name}={value.removesuffix('.0')}"
        for name, value in problem.eigenvalues.items()
        if not name.startswith("z2_")
    ]
    parts.append(counted_z2(n_z2))
    irrep = irrep_name(molecule, problem.reference) if molecule and n_z2 else None
    return parts if irrep is None else [*parts, f"irrep {irrep}"]
