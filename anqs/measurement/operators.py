"""An operator as users have it, on the qubits of a system."""

import os
from typing import Any

from anqs.chemistry import Molecule
from anqs.errors import require
from anqs.hamiltonian.base import Hamiltonian
from anqs.hamiltonian.pauli import PauliHamiltonian
from anqs.systems.foreign_operators import operator_sum
from anqs.systems.pauli_text import read_operator
from anqs.systems.system import System
from anqs.systems.wires import WiredSum, described_wires


def operator_on(system: System, operator: Any) -> Hamiltonian:
    """From a system, a list such as `[(0.5, {0: "X", 1: "Y"})]`, or what `from_pauli` takes."""
    if isinstance(operator, System | Molecule):
        operator = System.of(operator).hamiltonian
    if isinstance(operator, Hamiltonian):
        require(
            operator.n_qubits == system.n_qubits,
            f"The operator has {operator.n_qubits} qubits, and the state {system.n_qubits}.",
        )
        return operator
    if isinstance(operator, str | os.PathLike):
        wired = read_operator(operator)
    elif _is_term_list(operator):
        wired = WiredSum(operator, [])
    else:
        wired = operator_sum(operator)
    wires = described_wires(system.description, system.n_qubits)
    for wire in {wire for _, word in wired.terms for wire in word}:
        require(
            wire in wires,
            f"The operator acts on {wire!r}, which is none of the state's {len(wires)} qubits.",
        )
    return PauliHamiltonian.from_terms(wired.numbered(wires), system.n_qubits)


def _is_term_list(operator: Any) -> bool:
    return isinstance(operator, list | tuple) and all(
        isinstance(term, list | tuple) and len(term) == 2 and isinstance(term[1], dict)
        for term in operator
    )
