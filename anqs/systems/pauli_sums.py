"""Systems from sums of Pauli words."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from anqs.core.cache import cached, content_hash
from anqs.core.references import References
from anqs.errors import require, require_integer
from anqs.hamiltonian.pauli import PauliHamiltonian
from anqs.symmetry.quantum_numbers import ADDITIVE, gf2_basis, z2_generators
from anqs.systems.discovery import commutes
from anqs.systems.foreign_operators import openfermion_sum, operator_sum, pennylane_sum, qiskit_sum
from anqs.systems.pauli_text import read_operator
from anqs.systems.system import System
from anqs.systems.wires import WiredSum, describe_wires, unused_wires


def from_pauli(
    path: Any,
    *,
    n_qubits: int | None = None,
    name: str | None = None,
    wire_order: Sequence[Any] | None = None,
) -> System:
    """A Pauli sum of OpenFermion, Qiskit or PennyLane: a file with its printout, or the object.

    A file may also hold a term on each line, as `0.5 X0 X1` or `0.5 IXX`. In such a label, qubit 0
    is the rightmost letter.

    Args:
        path: the file, or the operator.
        n_qubits: adds idle qubits after the operator's own, up to 256 in all.
        name: what results call the system; by default the file's name.
        wire_order: as for `from_pennylane`.

    Returns:
        The `System`, whose energies are in the operator's own unit.
    """
    is_file = isinstance(path, str | os.PathLike)
    operator = read_operator(path) if is_file else operator_sum(path)
    if name is None:
        name = Path(path).stem if is_file else "operator"
    return _wired_system(str(name), operator, wire_order, n_qubits)


def from_pennylane(
    operator: Any, *, wire_order: Sequence[Any] | None = None, name: str = "operator"
) -> System:
    """A Pauli sum from a PennyLane operator or `PauliSentence`. Results keep its wire labels.

    Args:
        operator: a Hermitian sum of Pauli words. Labels may be text, numbers or tuples of them.
        wire_order: the wire of each qubit. By default whole numbers from 0 to 255 stand for
            themselves, so a gap is an idle qubit, and other labels come in the operator's order.
            result.json lists them as `settings.system.wires`.
        name: for display.

    Returns:
        The `System`, whose energies are in the operator's own unit.
    """
    return _wired_system(name, pennylane_sum(operator), wire_order, None)


def from_qiskit(operator: Any, *, name: str = "operator") -> System:
    """A Pauli sum from Qiskit. Qubit 0 is a label's rightmost letter.

    Args:
        operator: a `SparsePauliOp` or a `Pauli`, with no free parameters.
        name: for display.

    Returns:
        The `System`, whose energies are in the operator's own unit.
    """
    return _wired_system(name, qiskit_sum(operator), None, None)


def from_openfermion(
    operator: Any, *, n_qubits: int | None = None, name: str = "operator"
) -> System:
    """A Pauli sum from a `QubitOperator`, or by Jordan-Wigner from an operator on fermions.

    Args:
        operator: a `QubitOperator`, `FermionOperator`, `InteractionOperator` or
            `QuadraticHamiltonian`.
        n_qubits: by default one more than the highest qubit that the sum acts on.
        name: for display.

    Returns:
        The `System`, whose energies are in the operator's own unit.
    """
    return _wired_system(name, openfermion_sum(operator), None, n_qubits)


def _wired_system(
    name: str, operator: WiredSum, wire_order: Sequence[Any] | None, n_qubits: int | None
) -> System:
    order = operator.qubit_order(wire_order)
    if n_qubits is not None:
        require_integer("n_qubits", n_qubits, 1)
        require(
            n_qubits >= len(order),
            f"The operator acts on qubit {len(order) - 1} of only {n_qubits}.",
        )
    hamiltonian = PauliHamiltonian.from_terms(
        operator.numbered(order), n_qubits or len(order) or None
    )
    order += unused_wires(order, hamiltonian.n_qubits - len(order))
    system = pauli_system(name, hamiltonian)
    return replace(system, description={**system.description, **describe_wires(order)})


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
