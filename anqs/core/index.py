"""A hash index of packed bit strings."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from anqs.core.compiled import N_TASKS, helper, inlined, kernel, plain, released_as_kernel, threaded

# A look-up misses the cache twice, so slots and keys are fetched this many rows ahead of their use.
AHEAD = 16


@intrinsic
def prefetch(_: Any, array: Any, at: Any) -> Any:
    """Start loading an element, given by its flat offset. An offset out of range is harmless."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        address = builder.bitcast(builder.gep(data, [args[1]]), pointer)
        builder.call(function, [address, flag(0), flag(3), flag(1)])

    return types.void(array, types.int64), emit


@inlined
def _hash(bits: np.ndarray, row: int) -> Any:
    mixed = np.uint64(0)
    for word in range(bits.shape[1]):
        mixed ^= bits[row, word]
        mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return mixed ^ (mixed >> np.uint64(32))


@inlined
def find_slot(slots: np.ndarray, keys: np.ndarray, bits: np.ndarray, row: int) -> Any:
    """The slot that holds the position of `bits[row]` in `keys`, or the free one (-1) for it."""
    last = len(slots) - 1
    slot = np.int64(_hash(bits, row) & np.uint64(last))
    while slots[slot] >= 0:
        difference = np.uint64(0)
        for word in range(bits.shape[1]):
            difference |= keys[slots[slot], word] ^ bits[row, word]
        if difference == 0:
            break
        slot = (slot + 1) & last
    return slot


@kernel
def _insert(
    slots: np.ndarray, keys: np.ndarray, size: int, bits: np.ndarray, positions: np.ndarray
) -> tuple[int, int]:
    """Insert until `keys` is full; return the new size and the rows consumed."""
    last = np.uint64(len(slots) - 1)
    for row in range(len(bits)):
        if row + 2 * AHEAD < len(bits):
            prefetch(slots, np.int64(_hash(bits, row + 2 * AHEAD) & last))
            prefetch(keys, slots[_hash(bits, row + AHEAD) & last] * keys.shape[1])
        slot = find_slot(slots, keys, bits, row)
        if slots[slot] < 0:
            if size == len(keys):
                return size, row
            for word in range(bits.shape[1]):
                keys[size, word] = bits[row, word]
            slots[slot] = size
            size += 1
        positions[row] = slots[slot]
    return size, len(bits)


@threaded
@helper
def _find(
    task: int, slots: np.ndarray, keys: np.ndarray, bits: np.ndarray, positions: np.ndarray
) -> None:
    for row in range(task * len(bits) // N_TASKS, (task + 1) * len(bits) // N_TASKS):
        positions[row] = slots[find_slot(slots, keys, bits, row)]


@released_as_kernel(types.float64[::1])
def hash_fractions(bits: np.ndarray, salt: int) -> np.ndarray:
    """A pseudo-random number in [0, 1) for each string, the same wherever the string recurs."""
    fractions = np.empty(len(bits))
    _fill_fractions(plain(bits), np.uint64(int(salt) % 2**64), fractions)
    return fractions


@kernel
def _fill_fractions(bits: np.ndarray, salt: np.uint64, fractions: np.ndarray) -> None:
    for row in range(len(bits)):
        mixed = (_hash(bits, row) + salt) * np.uint64(0xD6E8FEB86659FD93)
        mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
        fractions[row] = (mixed >> np.uint64(11)) * 2.0**-53


class StringIndex:
    """Numbers distinct strings 0, 1, ... in the order they are first added."""

    def __init__(self, bits: np.ndarray) -> None:
        self._size = 0
        self._keys = bits[:0]
        self._reserve(min(len(bits), 1 << 18))
        self.add(bits)

    def __len__(self) -> int:
        return self._size

    @property
    def bits(self) -> np.ndarray:
        return self._keys[: self._size]

    def add(self, bits: np.ndarray) -> np.ndarray:
        """The positions of `bits`, after adding those that are new."""
        bits = plain(bits)
        positions = np.empty(len(bits), np.int32)
        done = 0
        while True:
            self._size, consumed = _insert(
                self.slots, self._keys, self._size, bits[done:], positions[done:]
            )
            done += consumed
            if done == len(bits):
                return positions
            self._reserve(2 * self._size)

    def find(self, bits: np.ndarray) -> np.ndarray:
        """The positions of `bits`; -1 for those that are absent."""
        positions = np.empty(len(bits), np.int32)
        _find(N_TASKS, self.slots, self._keys, plain(bits), positions)
        return positions

    def _reserve(self, size: int) -> None:
        known = self.bits
        capacity = 1 << max(size - 1, 15).bit_length()
        self.slots = np.full(2 * capacity, -1, np.int32)
        self._keys = np.empty((capacity, known.shape[1]), np.uint64)
        _insert(self.slots, self._keys, 0, known, np.empty(len(known), np.int32))


def distinct(bits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct strings, and the position of each input among them."""
    index = StringIndex(bits[:0])
    positions = index.add(bits)
    return index.bits, positions
