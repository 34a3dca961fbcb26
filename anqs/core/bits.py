"""Packed bit strings: uint64 [n, words].

Qubit 0 is the most significant bit of word 0, so numerical order is the order of the leaves
of the sampling tree.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from anqs.core.compiled import inlined, kernel, plain

ONE = np.uint64(1)
ZERO = np.uint64(0)


def n_words(n_qubits: int) -> int:
    return (n_qubits + 63) // 64


def pack(qubits: np.ndarray) -> np.ndarray:
    """0/1 values [n, n_qubits] to packed strings."""
    n, n_qubits = qubits.shape
    octets = np.zeros((n, 8 * n_words(n_qubits)), np.uint8)
    octets[:, : (n_qubits + 7) // 8] = np.packbits(qubits.astype(np.uint8, copy=False), axis=1)
    return octets.view(">u8").astype(np.uint64)


def unpack(bits: np.ndarray, n_qubits: int) -> np.ndarray:
    """Packed strings to uint8 [n, n_qubits]."""
    return np.unpackbits(bits.astype(">u8", order="C").view(np.uint8), axis=1, count=n_qubits)


def tree_order(bits: np.ndarray) -> np.ndarray:
    """The permutation that puts strings with a common prefix side by side."""
    return np.argsort(bits[:, 0]) if bits.shape[1] == 1 else np.lexsort(bits.T[::-1])


def with_outcomes(bits: np.ndarray, outcomes: np.ndarray, start: int, width: int) -> np.ndarray:
    """Strings extended by `width` qubits from `start`, which must lie within one word."""
    extended = bits.copy()
    extended[:, start // 64] |= outcomes.astype(np.uint64) << np.uint64(64 - start % 64 - width)
    return extended


@intrinsic
def popcount(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda _c, builder, _s, args: builder.ctpop(args[0])


@intrinsic
def leading_zeros(_: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, _s: Any, args: Any) -> Any:
        return builder.ctlz(args[0], context.get_constant(types.boolean, False))

    return types.int64(types.uint64), emit


@inlined
def qubit_mask(qubit: int) -> Any:
    return ONE << np.uint64(63 - (qubit & 63))


@inlined
def is_set(bits: np.ndarray, row: int, qubit: int) -> Any:
    return bits[row, np.uint64(qubit >> 6)] & qubit_mask(qubit) != ZERO


@inlined
def flip(bits: np.ndarray, row: int, qubit: int) -> None:
    bits[row, np.uint64(qubit >> 6)] ^= qubit_mask(qubit)


@inlined
def count_before(bits: np.ndarray, row: int, qubit: int) -> int:
    """Occupied qubits below `qubit`: the Jordan-Wigner string."""
    count = popcount(bits[row, qubit >> 6] >> ONE >> np.uint64(63 - (qubit & 63)))
    for word in range(qubit >> 6):
        count += popcount(bits[row, word])
    return count


@inlined
def shared_qubits(bits: np.ndarray, row: int, other: int) -> int:
    """The length of the common prefix of two strings."""
    shared = 0
    for word in range(bits.shape[1]):
        same = leading_zeros(bits[row, word] ^ bits[other, word])
        shared += same
        if same < 64:
            break
    return shared


@inlined
def list_occupied(bits: np.ndarray, row: int, out: np.ndarray) -> int:
    """Write the occupied qubits to `out`, in rising order, and return their number."""
    count = 0
    for word in range(bits.shape[1]):
        rest = bits[row, word]
        while rest:
            position = leading_zeros(rest)
            rest ^= qubit_mask(position)
            out[count] = 64 * word + position
            count += 1
    return count


@kernel
def _apply_linear_map(tables: np.ndarray, bits: np.ndarray, out: np.ndarray) -> None:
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
        _apply_linear_map(self._tables, plain(bits), out)
        return out
