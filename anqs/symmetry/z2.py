"""Z2 generators by PennyLane's implementation of the algorithm of Bravyi et al."""

import numpy as np


def gf2_basis(rows: np.ndarray) -> np.ndarray:
    """Independent rows that span the same space over GF(2); uint8 [rank, n_qubits]."""
    remaining = np.packbits(np.asarray(rows, np.uint8), axis=1)
    basis = []
    for column in range(rows.shape[1]):
        has_bit = (remaining[:, column // 8] >> (7 - column % 8)) & 1 == 1
        if has_bit.any():
            pivot = remaining[has_bit.argmax()].copy()
            remaining[has_bit] ^= pivot
            basis.append(np.unpackbits(pivot, count=rows.shape[1]))
    return np.array(basis, np.uint8).reshape(-1, rows.shape[1])


def z2_generators(flips: np.ndarray) -> np.ndarray:
    """The Z strings that commute with a Hamiltonian; uint8 [n_z2, n_qubits], 1 where Z acts.

    Args:
        flips: [terms, n_qubits], 1 on the qubits that a term flips (its X and Y factors).
            Any rows with the same GF(2) span will do, so no Pauli expansion is needed.
    """
    import pennylane as qml  # Slow to import, and not needed once set-up is cached.

    n_qubits = flips.shape[1]
    # A Z on every qubit fixes the wire order and leaves only the diagonal symmetries.
    words = [qml.Z(qubit) for qubit in range(n_qubits)]
    for row in gf2_basis(flips):
        word = qml.pauli.PauliWord(dict.fromkeys(np.flatnonzero(row).tolist(), "X"))
        words.append(word.operation())
    found = qml.symmetry_generators(qml.Hamiltonian([1.0] * len(words), words))
    generators = np.zeros((len(found), n_qubits), np.uint8)
    for row, generator in zip(generators, found, strict=True):
        (word,) = generator.pauli_rep
        row[list(word)] = 1
    return generators
