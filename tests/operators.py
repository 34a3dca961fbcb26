"""Dense matrices of qubit operators, with qubit 0 the most significant."""

from functools import reduce

import numpy as np

from tests.twins import all_strings, dense

PAULIS = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": np.diag([1, -1])}


def kronecker(pairs):
    """Of Qiskit's labels and coefficients."""
    return sum(
        value * reduce(np.kron, [np.array(PAULIS[letter]) for letter in label[::-1]])
        for label, value in pairs
    )


def matrix_of(system):
    return dense(system.hamiltonian, all_strings(system.n_qubits))
