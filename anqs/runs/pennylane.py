"""A state and its Hamiltonian as PennyLane objects."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from anqs.core.bits import unpack
from anqs.errors import require
from anqs.hamiltonian.integrals import Integrals
from anqs.hamiltonian.pauli import PauliHamiltonian
from anqs.systems.system import System
from anqs.systems.wires import described_wires, unused_wires

MAX_DENSE_QUBITS = 28


def state_vector(bits: np.ndarray, psi: np.ndarray, n_qubits: int) -> np.ndarray:
    require(
        n_qubits <= MAX_DENSE_QUBITS,
        f"A dense vector holds at most {MAX_DENSE_QUBITS} qubits, not {n_qubits}. "
        "Use to_pennylane(sparse=True).",
    )
    vector = np.zeros(2**n_qubits, complex)
    vector[bits[:, 0] >> np.uint64(64 - n_qubits)] = psi
    return vector


def wires_of(system: System) -> list[Hashable]:
    """The label of each qubit: its number, unless the operator came with other labels."""
    return described_wires(system.description, system.n_qubits)


def preparation(
    bits: np.ndarray,
    psi: np.ndarray,
    n_qubits: int,
    sparse: bool,
    wires: Sequence[Hashable] | None = None,
) -> Any:
    import pennylane as qml

    wires = list(wires or range(n_qubits))
    if sparse:
        strings = unpack(bits, n_qubits).astype(int)
        return qml.Superposition(psi, strings, wires, work_wire=unused_wires(wires, 1)[0])
    return qml.StatePrep(state_vector(bits, psi, n_qubits), wires)


def qubit_operator(
    source: Integrals | PauliHamiltonian, wires: Sequence[Hashable] | None = None
) -> Any:
    import pennylane as qml

    if isinstance(source, PauliHamiltonian):
        qubits = list(range(source.n_qubits))
        words = {qml.pauli.PauliWord(word): value for value, word in source.terms()}
        operator = qml.pauli.PauliSentence(words).operation(wire_order=qubits)
        if wires is None or list(wires) == qubits:
            return operator
        # Mapped afterwards, because `operation` takes a label that is a tuple for several wires.
        return operator.map_wires(dict(enumerate(wires)))
    # PennyLane orders the indices of (pq|rs) as p, r, s, q.
    two_body = source.unpacked_two_body().transpose(0, 2, 3, 1)
    fermionic = qml.qchem.fermionic_observable(
        np.array([source.constant]), source.one_body, two_body
    )
    return qml.qchem.qubit_observable(fermionic)
