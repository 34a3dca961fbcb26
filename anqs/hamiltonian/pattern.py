"""Which determinants of a set are one or two excitations apart.

Determinants are grouped by their alpha and by their beta string. Excitations of one spin are
found within a group, and mixed doubles through the single excitations of the strings, so the
work follows the number of non-zeros rather than the square of the set.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numba
import numpy as np

from anqs.core.bits import flip, is_set, list_occupied, popcount
from anqs.core.compiled import helper, inlined, kernel, plain, threaded
from anqs.core.index import StringIndex, find_slot
from anqs.core.limits import MAX_QUBITS
from anqs.hamiltonian.sparse import offsets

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


@kernel
def _list_singles(
    slots: np.ndarray,
    strings: np.ndarray,
    spin: int,
    n_qubits: int,
    start: int,
    indptr: np.ndarray,
    singles: np.ndarray,
    occupied: np.ndarray,
    trial: np.ndarray,
) -> int:
    """Go on from row `start` while `singles` has room, and return the first row that is left."""
    at = indptr[start]
    for row in range(start, len(strings)):
        count = list_occupied(strings, row, occupied)
        if at + count * n_qubits > len(singles):
            return row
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
    return len(strings)


def _singles(index: StringIndex, spin: int, n_qubits: int) -> tuple[np.ndarray, np.ndarray]:
    indptr, singles = np.zeros(len(index) + 1, np.int64), np.empty(0, np.int32)
    scratch, done = (np.empty(MAX_QUBITS, np.int64), index.bits[:1].copy()), 0
    while done < len(index):
        singles = np.concatenate([singles, np.empty(len(singles) + 4096, np.int32)])
        done = _list_singles(
            index.slots, index.bits, spin, n_qubits, done, indptr, singles, *scratch
        )
    return indptr, singles[: indptr[-1]]


def _group(bits: np.ndarray, spin: int, n_qubits: int) -> SpinGroups:
    index = StringIndex(bits[:0])
    group = index.add(bits & SPIN_MASKS[spin])
    members = np.argsort(group, kind="stable").astype(np.int32)
    singles = _singles(index, spin, n_qubits)
    return SpinGroups(group, offsets(np.bincount(group)), members, bits[members], *singles)


@inlined
def _scan_group(
    groups: Any, bits: np.ndarray, row: int, end: int, columns: np.ndarray, at: int
) -> int:
    """Singles and doubles of the other spin: the near members of the row's own group."""
    group = groups.group[row]
    for member in range(groups.indptr[group], groups.indptr[group + 1]):
        if groups.members[member] >= end:
            break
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


@threaded
@helper
def _list_pairs(
    task: int,
    alpha: Any,
    beta: Any,
    beta_of_member: np.ndarray,
    bits: np.ndarray,
    position_of: np.ndarray,
    lower: bool,
    cursor: np.ndarray,
    columns: np.ndarray,
    heads: np.ndarray,
    links: np.ndarray,
) -> None:
    """Advance each wanted row's cursor over its partners, and write them if there is room."""
    # The determinants one alpha excitation away, chained by their beta string. The links lie side
    # by side, each with its determinant and the next link, so that they stay in the cache.
    head, chain = heads[task], links[task]
    for group in range(task, len(alpha.indptr) - 1, len(heads)):
        own = alpha.members[alpha.indptr[group] : alpha.indptr[group + 1]]
        wanted = False
        for row in own:
            wanted |= position_of[row] >= 0
        if not wanted:
            continue
        nearby = alpha.singles[alpha.singles_indptr[group] : alpha.singles_indptr[group + 1]]
        n_links = 0
        for near in nearby:
            for member in range(alpha.indptr[near], alpha.indptr[near + 1]):
                chain[n_links, 0] = alpha.members[member]
                chain[n_links, 1] = head[beta_of_member[member]]
                head[beta_of_member[member]] = n_links
                n_links += 1
        for row in own:
            if position_of[row] < 0:
                continue
            end = row if lower else len(bits)
            at = _scan_group(alpha, bits, row, end, columns, cursor[position_of[row]])
            at = _scan_group(beta, bits, row, end, columns, at)
            string = beta.group[row]
            for single in range(beta.singles_indptr[string], beta.singles_indptr[string + 1]):
                link = head[beta.singles[single]]
                while link >= 0:
                    partner, link = chain[link, 0], chain[link, 1]
                    if partner < end:
                        if len(columns):
                            columns[at] = partner
                        at += 1
            cursor[position_of[row]] = at
        for near in nearby:
            for member in range(alpha.indptr[near], alpha.indptr[near + 1]):
                head[beta_of_member[member]] = -1


def excitation_pattern(
    bits: np.ndarray, rows: np.ndarray, n_qubits: int, lower: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Row pointers and columns of the spin-conserving singles and doubles of `bits[rows]`.

    With `lower`, they are those of the lower triangle, and the columns of each row rise.
    """
    bits, n_tasks = plain(bits), numba.get_num_threads()
    alpha, beta = _group(bits, 0, n_qubits), _group(bits, 1, n_qubits)
    position_of = np.full(len(bits), -1)
    position_of[rows] = np.arange(len(rows))
    counts = np.zeros(len(rows), np.int64)
    heads = np.full((n_tasks, len(beta.indptr)), -1, np.int32)
    given = alpha, beta, beta.group[alpha.members], bits, position_of, lower
    links = np.empty((n_tasks, len(bits), 2), np.int32)
    _list_pairs(n_tasks, *given, counts, np.empty(0, np.int32), heads, links)
    indptr = offsets(counts)
    columns = np.empty(indptr[-1], np.int32)
    _list_pairs(n_tasks, *given, indptr[:-1].copy(), columns, heads, links)
    for start, stop in pairwise(indptr.tolist() if lower else ()):
        columns[start:stop].sort()
    return indptr, columns
