"""Compiled Slater-Condon rules in the Jordan-Wigner basis: qubit = 2 orbital + spin.

`tables` is a `SlaterCondonTables`. Signs follow from counting occupied qubits.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from anqs.core.bits import count_before, flip, is_set, leading_zeros, list_occupied, qubit_mask
from anqs.core.compiled import N_TASKS, helper, inlined, kernel, plain, released_as_kernel, threaded
from anqs.core.index import AHEAD, prefetch
from anqs.core.limits import MAX_QUBITS


class SlaterCondonTables(NamedTuple):
    """The integrals, arranged for look-up.

    Attributes:
        pair: [norb, norb] -> index into `two_body`.
        spectator: [pair, qubit]; what an electron on `qubit` adds to a single excitation of an
            alpha electron within the pair. For a beta electron, look up `qubit ^ 1`.
        single_bound: [pair]; no single excitation within the pair is larger.
        on_site: [qubit, qubit]; the diagonal is the sum over occupied p >= q.
        spin_flip: the element for exchanging the spins of two orbitals, from the spin penalty.
    """

    one_body: np.ndarray
    two_body: np.ndarray
    pair: np.ndarray
    spectator: np.ndarray
    single_bound: np.ndarray
    on_site: np.ndarray
    spin_flip: float


class HeatBathTable(NamedTuple):
    """For each pair of qubits q < p, its double excitations by falling magnitude.

    Attributes:
        indptr: the pair owns the entries from indptr[p (p - 1) / 2 + q] to the next pointer.
        targets: uint8 [entries, 2], the qubits r < s that are filled.
    """

    indptr: np.ndarray
    targets: np.ndarray
    values: np.ndarray


@inlined
def single_sign(bits: np.ndarray, row: int, hole: int, particle: int) -> int:
    crossings = count_before(bits, row, hole) + count_before(bits, row, particle)
    return 1 - 2 * ((crossings + (hole < particle)) & 1)


@inlined
def reordered(crossings: int, q: int, p: int, r: int, s: int) -> int:
    """The sign of a double excitation, from the electrons before its four qubits."""
    return 1 - 2 * ((crossings + 1 + (q < r) + (p < r) + (q < s) + (p < s)) & 1)


@inlined
def double_sign(bits: np.ndarray, row: int, q: int, p: int, r: int, s: int) -> int:
    """The sign of a+_r a+_s a_p a_q on the string, for q < p and r < s."""
    crossings = count_before(bits, row, q) + count_before(bits, row, p)
    crossings += count_before(bits, row, r) + count_before(bits, row, s)
    return reordered(crossings, q, p, r, s)


@inlined
def excitation(bits: np.ndarray, row: int, other: int) -> tuple[int, int, int, int]:
    """Holes q < p and particles r < s that turn `row` into `other`; q = r = -1 for a single."""
    q = p = r = s = -1
    for word in range(bits.shape[1]):
        holes = bits[row, word] & ~bits[other, word]
        particles = bits[other, word] & ~bits[row, word]
        while holes:
            q, p = p, 64 * word + leading_zeros(holes)
            holes ^= qubit_mask(p)
        while particles:
            r, s = s, 64 * word + leading_zeros(particles)
            particles ^= qubit_mask(s)
    return q, p, r, s


@inlined
def single_value(tables: Any, occupied: np.ndarray, count: int, hole: int, particle: int) -> Any:
    pair = tables.pair[hole >> 1, particle >> 1]
    value = tables.one_body[hole >> 1, particle >> 1]
    for electron in range(count):
        value += tables.spectator[pair, occupied[electron] ^ (hole & 1)]
    return value


@inlined
def _double_value(tables: Any, q: int, p: int, r: int, s: int) -> float:
    """<rs||qp>, for an excitation that conserves spin."""
    pair, value = tables.pair, 0.0
    if (q ^ r) & 1 == 0:
        value += tables.two_body[pair[q >> 1, r >> 1], pair[p >> 1, s >> 1]]
        if q ^ s == 1 and p ^ r == 1:
            value += tables.spin_flip
    if (q ^ s) & 1 == 0:
        value -= tables.two_body[pair[q >> 1, s >> 1], pair[p >> 1, r >> 1]]
        if q ^ r == 1 and p ^ s == 1:
            value -= tables.spin_flip
    return value


@released_as_kernel(types.float64[::1])
def diagonal(on_site: np.ndarray, bits: np.ndarray) -> np.ndarray:
    energies = np.empty(len(bits))
    _fill_diagonal(on_site, plain(bits), energies, np.empty(MAX_QUBITS, np.int64))
    return energies


@kernel
def _fill_diagonal(
    on_site: np.ndarray, bits: np.ndarray, energies: np.ndarray, occupied: np.ndarray
) -> None:
    for row in range(len(bits)):
        energy = 0.0
        for first in range(list_occupied(bits, row, occupied)):
            for second in range(first + 1):
                energy += on_site[occupied[first], occupied[second]]
        energies[row] = energy


@threaded
@helper
def _fill_elements(
    task: int,
    tables: Any,
    bits: np.ndarray,
    rows: np.ndarray,
    indptr: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    scratch: np.ndarray,
) -> None:
    occupied = scratch[task]
    for position in range(task, len(rows), N_TASKS):
        row = rows[position]
        count = list_occupied(bits, row, occupied)
        for entry in range(indptr[position], indptr[position + 1]):
            prefetch(bits, columns[min(entry + AHEAD, len(columns) - 1)] * bits.shape[1])
            q, p, r, s = excitation(bits, row, columns[entry])
            if q < 0:
                value = single_value(tables, occupied, count, p, s)
                values[entry] = single_sign(bits, row, p, s) * value
            else:
                value = _double_value(tables, q, p, r, s)
                values[entry] = double_sign(bits, row, q, p, r, s) * value


@released_as_kernel()
def fill_elements(
    tables: Any,
    bits: np.ndarray,
    rows: np.ndarray,
    indptr: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
) -> None:
    """The elements at a given pattern of single and double excitations."""
    given = plain(bits), plain(rows, np.int64)
    scratch = np.empty((N_TASKS, len(tables.on_site)), np.int64)
    _fill_elements(N_TASKS, tables, *given, indptr, columns, values, scratch)


@kernel
def list_doubles(tables: Any, indptr: np.ndarray, targets: np.ndarray, values: np.ndarray) -> None:
    """Fill the pointers of a `HeatBathTable` and, if they are not empty, its other arrays."""
    n_qubits = len(tables.on_site)
    entry = 0
    for p in range(n_qubits):
        for q in range(p):
            for s in range(n_qubits):
                for r in range((p ^ q ^ s) & 1, s, 2):
                    if r == q or r == p or s == q or s == p:  # noqa: SIM109
                        continue
                    value = _double_value(tables, q, p, r, s)
                    if value != 0.0:
                        if len(values):
                            targets[entry, 0], targets[entry, 1], values[entry] = r, s, value
                        entry += 1
            indptr[p * (p - 1) // 2 + q + 1] = entry


@inlined
def _open_doubles(
    doubles: Any, holes: int, threshold: float, vacant: np.ndarray, entries: np.ndarray
) -> int:
    """List the entries of a pair of holes that pass the threshold and fill two vacant qubits."""
    count = 0
    for entry in range(np.uint64(doubles.indptr[holes]), np.uint64(doubles.indptr[holes + 1])):
        if abs(doubles.values[entry]) <= threshold:
            break
        # Without a branch, which the processor could not predict.
        entries[np.uint64(count)] = entry
        count += vacant[doubles.targets[entry, 0]] & vacant[doubles.targets[entry, 1]]
    return count


@threaded
@helper
def _connect(
    task: int,
    tables: Any,
    doubles: Any,
    bits: np.ndarray,
    thresholds: np.ndarray,
    cursor: np.ndarray,
    out_bits: np.ndarray,
    out_values: np.ndarray,
    scratch: np.ndarray,
    all_entries: np.ndarray,
) -> None:
    n_qubits, write = len(tables.on_site), len(out_values) > 0
    occupied, vacant, before = scratch[task, 0], scratch[task, 1], scratch[task, 2]
    entries = all_entries[task]
    for row in range(task, len(bits), N_TASKS):
        count = list_occupied(bits, row, occupied)
        for qubit in range(n_qubits):
            vacant[qubit], before[qubit] = (
                1 - is_set(bits, row, qubit),
                count_before(bits, row, qubit),
            )
        at, threshold = cursor[row], thresholds[row]
        for first in range(count):
            p = occupied[first]
            for s in range(p & 1, n_qubits, 2):
                if not vacant[s] or tables.single_bound[tables.pair[p >> 1, s >> 1]] <= threshold:
                    continue
                value = single_value(tables, occupied, count, p, s)
                if abs(value) > threshold:
                    if write:
                        for word in range(bits.shape[1]):
                            out_bits[at, word] = bits[row, word]
                        flip(out_bits, at, p)
                        flip(out_bits, at, s)
                        out_values[at] = single_sign(bits, row, p, s) * value
                    at += 1
            for second in range(first):
                q = occupied[second]
                n_open = _open_doubles(doubles, p * (p - 1) // 2 + q, threshold, vacant, entries)
                for position in range(n_open if write else 0):
                    entry, to = entries[position], np.uint64(at + position)
                    r, t = doubles.targets[entry, 0], doubles.targets[entry, 1]
                    for word in range(bits.shape[1]):
                        out_bits[to, word] = bits[row, word]
                    for changed in (q, p, np.int64(r), np.int64(t)):
                        flip(out_bits, to, changed)
                    crossings = first + second + before[r] + before[t]
                    out_values[to] = reordered(crossings, q, p, r, t) * doubles.values[entry]
                at += n_open
        cursor[row] = at


@released_as_kernel()
def connect(
    tables: Any,
    doubles: Any,
    bits: np.ndarray,
    thresholds: np.ndarray,
    cursor: np.ndarray,
    out_bits: np.ndarray,
    out_values: np.ndarray,
) -> None:
    """See `Hamiltonian._connect`."""
    n_qubits = len(tables.on_site)
    given = plain(bits), plain(thresholds, np.float64)
    scratch = np.empty((N_TASKS, 3, n_qubits), np.int64)
    # A pair of holes has at most an entry for each alpha and beta orbital.
    entries = np.empty((N_TASKS, n_qubits**2 // 4), np.uint64)
    _connect(N_TASKS, tables, doubles, *given, cursor, out_bits, out_values, scratch, entries)
