"""Which determinants of a set are one or two excitations apart.

Determinants are grouped by their alpha and by their beta string. Excitations of one spin are
found within a group, and mixed doubles through the single excitations of the strings, so the
work follows the number of non-zeros rather than the square of the set.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit, prange

from anqs.core.bits import flip, is_set, list_occupied, popcount
from anqs.core.compiled import helper
from anqs.core.index import StringIndex, find_slot
from anqs.core.limits import MAX_QUBITS
from anqs.hamiltonian.sparse import LANES, offsets

SPIN_MASKS = (np.uint64(0xAAAAAAAAAAAAAAAA), np.uint64(0x5555555555555555))


class SpinGroups(NamedTuple):
    """The determinants of a set, grouped by their string of one spin.

    Attributes:
        group: [determinant] -> its group.
        indptr, members: the determinants of each group.
        member_bits: their bit strings, side by side for a quick scan.
        singles_indptr, singles: the groups that are one excitation from each group.
    """

    group: np.ndarray
    indptr: np.ndarray
    members: np.ndarray
    member_bits: np.ndarray
    singles_indptr: np.ndarray
    singles: np.ndarray


@njit(cache=True)
def _list_singles(slots: np.ndarray, strings: np.ndarray, spin: int, n_qubits: int) -> Any:
    indptr = np.zeros(len(strings) + 1, np.int64)
    singles = np.empty(1024, np.int32)
    occupied = np.empty(MAX_QUBITS, np.int64)
    trial = np.empty((1, strings.shape[1]), np.uint64)
    at = 0
    for row in range(len(strings)):
        count = list_occupied(strings, row, occupied)
        while at + count * n_qubits > len(singles):
            singles = np.concatenate((singles, singles))
        for word in range(strings.shape[1]):
            trial[0, word] = strings[row, word]
        for particle in range(spin, n_qubits, 2):
            if is_set(strings, row, particle):
                continue
            flip(trial, 0, particle)
            for electron in range(count):
                flip(trial, 0, occupied[electron])
                singles[at] = slots[find_slot(slots, strings, trial, 0)]
                at += singles[at] >= 0
                flip(trial, 0, occupied[electron])
            flip(trial, 0, particle)
        indptr[row + 1] = at
    return indptr, singles[:at]


def _group(bits: np.ndarray, spin: int, n_qubits: int) -> SpinGroups:
    index = StringIndex(bits[:0])
    group = index.add(bits & SPIN_MASKS[spin])
    members = np.argsort(group, kind="stable").astype(np.int32)
    singles = _list_singles(index.slots, index.bits, spin, n_qubits)
    return SpinGroups(group, offsets(np.bincount(group)), members, bits[members], *singles)


@njit(inline="always")
def _scan_group(groups: Any, bits: np.ndarray, row: int, columns: np.ndarray, at: int) -> int:
    """Singles and doubles of the other spin: the near members of the row's own group."""
    group = groups.group[row]
    for member in range(groups.indptr[group], groups.indptr[group + 1]):
        distance = 0
        for word in range(bits.shape[1]):
            distance += popcount(bits[row, word] ^ groups.member_bits[member, word])
        if 0 < distance <= 4:
            holes = 0
            for word in range(bits.shape[1]):
                holes += popcount(bits[row, word] & ~groups.member_bits[member, word])
            if 2 * holes == distance:
                if len(columns):
                    columns[at] = groups.members[member]
                at += 1
    return at


@helper
def _list_pairs_lane(
    alpha: Any,
    beta: Any,
    bits: np.ndarray,
    position_of: np.ndarray,
    cursor: np.ndarray,
    columns: np.ndarray,
    lane: int,
    head: np.ndarray,
    link: np.ndarray,
) -> None:
    for group in range(lane, len(alpha.indptr) - 1, LANES):
        own = alpha.members[alpha.indptr[group] : alpha.indptr[group + 1]]
        wanted = False
        for row in own:
            wanted |= position_of[row] >= 0
        if not wanted:
            continue
        nearby = alpha.singles[alpha.singles_indptr[group] : alpha.singles_indptr[group + 1]]
        for near in nearby:
            for member in range(alpha.indptr[near], alpha.indptr[near + 1]):
                other = alpha.members[member]
                link[other] = head[beta.group[other]]
                head[beta.group[other]] = other
        for row in own:
            if position_of[row] < 0:
                continue
            at = _scan_group(alpha, bits, row, columns, cursor[position_of[row]])
            at = _scan_group(beta, bits, row, columns, at)
            string = beta.group[row]
            for single in range(beta.singles_indptr[string], beta.singles_indptr[string + 1]):
                partner = head[beta.singles[single]]
                while partner >= 0:
                    if len(columns):
                        columns[at] = partner
                    at += 1
                    partner = link[partner]
            cursor[position_of[row]] = at
        for near in nearby:
            for member in range(alpha.indptr[near], alpha.indptr[near + 1]):
                head[beta.group[alpha.members[member]]] = -1


@njit(cache=True, parallel=True)
def _list_pairs(
    alpha: Any,
    beta: Any,
    bits: np.ndarray,
    position_of: np.ndarray,
    cursor: np.ndarray,
    columns: np.ndarray,
) -> None:
    """Advance each wanted row's cursor over its partners, and write them if there is room."""
    for lane in prange(LANES):
        # The determinants one alpha excitation away, chained by their beta string.
        head = np.full(len(beta.indptr), -1, np.int32)
        link = np.empty(len(bits), np.int32)
        _list_pairs_lane(
            alpha, beta, bits, position_of, cursor, columns, np.int64(lane), head, link
        )


def excitation_pattern(
    bits: np.ndarray, rows: np.ndarray, n_qubits: int
) -> tuple[np.ndarray, np.ndarray]:
    """Row pointers and columns of the spin-conserving singles and doubles of `bits[rows]`."""
    alpha, beta = _group(bits, 0, n_qubits), _group(bits, 1, n_qubits)
    position_of = np.full(len(bits), -1)
    position_of[rows] = np.arange(len(rows))
    counts = np.zeros(len(rows), np.int64)
    _list_pairs(alpha, beta, bits, position_of, counts, np.empty(0, np.int32))
    indptr = offsets(counts)
    columns = np.empty(indptr[-1], np.int32)
    _list_pairs(alpha, beta, bits, position_of, indptr[:-1].copy(), columns)
    return indptr, columns
