"""Systems from sums of Pauli words."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from anqs.core.cache import cached, content_hash
from anqs.core.references import References
from anqs.errors import InputError, require, require_integer
from anqs.hamiltonian.pauli import PauliHamiltonian, PauliTerm
from anqs.symmetry.z2 import gf2_basis, z2_generators
from anqs.systems.discovery import commutes
from anqs.systems.pauli_text import read_pauli
from anqs.systems.system import ADDITIVE, System


def from_pauli(
    path: str | os.PathLike[str], *, n_qubits: int | None = None, name: str | None = None
) -> System:
    """A Pauli sum from a text file, as OpenFermion prints a QubitOperator.

    Args:
        n_qubits: by default one more than the highest qubit that the sum acts on.
    """
    if n_qubits is not None:
        require_integer("n_qubits", n_qubits, 1)
    hamiltonian = PauliHamiltonian.from_terms(read_pauli(path), n_qubits)
    return pauli_system(Path(path).stem if name is None else str(name), hamiltonian)


def from_pennylane(
    operator: Any, *, wire_order: Sequence[Any] | None = None, name: str = "operator"
) -> System:
    """A Pauli sum from a PennyLane operator or `PauliSentence`.

    Args:
        wire_order: the wire of each qubit. By default whole numbers stand for themselves, and
            other labels are taken in the operator's order.
    """
    sentence = getattr(operator, "pauli_rep", None)
    if sentence is None:
        raise InputError(
            f"{type(operator).__name__} is no sum of Pauli words. For a matrix, use "
            "pennylane.pauli_decompose first."
        )
    wires = list(operator.wires if wire_order is None else wire_order)
    if wire_order is None and all(hasattr(wire, "__index__") and wire >= 0 for wire in wires):
        qubit_of, n_qubits = {wire: int(wire) for wire in wires}, max(wires, default=-1) + 1
    else:
        qubit_of, n_qubits = {wire: qubit for qubit, wire in enumerate(wires)}, len(wires)
    require(len(qubit_of) == len(wires), "wire_order names a wire twice.")
    for wire in sentence.wires:
        require(wire in qubit_of, f"wire_order lacks the wire {wire!r}.")
    terms: list[PauliTerm] = [
        (value, {qubit_of[wire]: letter for wire, letter in word.items()})
        for word, value in sentence.items()
    ]
    return pauli_system(name, PauliHamiltonian.from_terms(terms, int(n_qubits) or None))


def pauli_system(
    name: str,
    hamiltonian: PauliHamiltonian,
    sector: Mapping[str, float] | None = None,
    description: Mapping[str, Any] | None = None,
) -> System:
    """Find the symmetries. The additive ones are those of `sector`, if that is given."""
    n_qubits = hamiltonian.n_qubits
    conserved = sector or [
        kind for kind in ("number", "spin") if commutes(hamiltonian, ADDITIVE[kind](n_qubits))
    ]
    flips = gf2_basis(hamiltonian.x)
    generators = cached("z2", {"flips": flips}, lambda: {"generators": z2_generators(flips)})
    terms = {"x": hamiltonian.x, "z": hamiltonian.z, "coefficients": hamiltonian.coefficients}
    return System(
        name=name,
        source=hamiltonian,
        conserved=tuple(conserved),
        z2_generators=generators["generators"],
        sector=sector or {},
        reference=None,
        references=References(),
        description=description or {"operator": content_hash(terms)[:16]},
    )
