"""A state and its Hamiltonian as PennyLane objects. Wire k is qubit k."""

from typing import Any

import numpy as np

from anqs.core.bits import unpack
from anqs.errors import require
from anqs.hamiltonian.integrals import Integrals
from anqs.hamiltonian.pauli import PauliHamiltonian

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


def preparation(bits: np.ndarray, psi: np.ndarray, n_qubits: int, sparse: bool) -> Any:
    import pennylane as qml

    if sparse:
        strings = unpack(bits, n_qubits).astype(int)
        return qml.Superposition(psi, strings, range(n_qubits), work_wire=n_qubits)
    return qml.StatePrep(state_vector(bits, psi, n_qubits), range(n_qubits))


def qubit_operator(source: Integrals | PauliHamiltonian) -> Any:
    import pennylane as qml

    if isinstance(source, PauliHamiltonian):
        words = {qml.pauli.PauliWord(word): value for value, word in source.terms()}
        return qml.pauli.PauliSentence(words).operation(wire_order=range(source.n_qubits))
    # PennyLane orders the indices of (pq|rs) as p, r, s, q.
    two_body = source.unpacked_two_body().transpose(0, 2, 3, 1)
    fermionic = qml.qchem.fermionic_observable(
        np.array([source.constant]), source.one_body, two_body
    )
    return qml.qchem.qubit_observable(fermionic)
