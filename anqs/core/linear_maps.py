"""Linear maps of packed strings over GF(2), such as a permutation of the qubits."""

import numpy as np

from anqs.core.bits import n_words, pack, unpack
from anqs.core.compiled import kernel, plain


@kernel
def _apply(tables: np.ndarray, bits: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(bits)):
        for word in range(bits.shape[1]):
            image = np.uint64(0)
            for octet in range(tables.shape[1]):
                value = bits[row, octet >> 3] >> np.uint64(56 - 8 * (octet & 7)) & np.uint64(255)
                image ^= tables[word, octet, value]
            out[row, word] = image


class LinearMap:
    """x -> x M mod 2, for M of shape [n_qubits, n_qubits]. It looks up eight qubits at a time."""

    def __init__(self, matrix: np.ndarray) -> None:
        n_qubits = len(matrix)
        rows = np.pad(matrix, ((0, -n_qubits % 8), (0, 0))).reshape(-1, 8, n_qubits)
        octets = unpack(np.arange(256, dtype=np.uint64)[:, None] << np.uint64(56), 8)
        images = pack((octets @ rows % 2).reshape(-1, n_qubits))
        self._tables = images.T.reshape(n_words(n_qubits), -1, 256).copy()

    def __call__(self, bits: np.ndarray) -> np.ndarray:
        out = np.empty(bits.shape, np.uint64)
        _apply(self._tables, plain(bits), out)
        return out
