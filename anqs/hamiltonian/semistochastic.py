"""`Hamiltonian.sampled_connections` for a molecule, at a cost that follows the elements kept.

The small elements of a row lie end to end on a line, and a comb with teeth one threshold apart
picks among them. `tooth` is how far its next tooth lies ahead.
"""

from typing import Any

import numpy as np

from anqs.core.bits import flip, is_set, list_occupied
from anqs.core.compiled import N_TASKS, helper, inlined, threaded
from anqs.hamiltonian.slater_condon import reordered, single_value


@inlined
def _under(tails: np.ndarray, entry: int, stop: int, tail: float) -> int:
    """The last entry whose tail is at least `tail`. It gallops: most weight is near the start."""
    stride = 1
    while entry + stride < stop and tails[entry + stride] >= tail:
        entry, stride = entry + stride, 2 * stride
    while stride > 1:
        stride //= 2
        if entry + stride < stop and tails[entry + stride] >= tail:
            entry += stride
    return entry


@helper
def _draw_row(
    tables: Any,
    doubles: Any,
    tails: np.ndarray,
    bits: np.ndarray,
    threshold: float,
    tooth: float,
    out_bits: np.ndarray,
    out_values: np.ndarray,
    scratch: np.ndarray,
) -> int:
    """Of the one string in `bits`. Connections beyond the room of the outputs are only counted."""
    n_qubits, room, at = len(tables.on_site), len(out_values), 0
    occupied, vacant, before = scratch[0], scratch[1], scratch[2]
    indptr, targets, values = doubles
    count, before[0] = list_occupied(bits, 0, occupied), 0
    for qubit in range(n_qubits):
        vacant[qubit] = 1 - is_set(bits, 0, qubit)
        before[qubit + 1] = before[qubit] + 1 - vacant[qubit]
    for row in range(room):
        for word in range(bits.shape[1]):
            out_bits[row, word] = bits[0, word]
    for first in range(count):
        p = occupied[first]
        for s in range(p & 1, n_qubits, 2):
            value = single_value(tables, occupied, count, p, s) if vacant[s] else 0.0
            if abs(value) < threshold:
                tooth -= abs(value)
                if tooth >= 0:
                    continue
                tooth, value = tooth + threshold, np.copysign(threshold, value)
            if at < room:
                flip(out_bits, at, p)
                flip(out_bits, at, s)
                out_values[at] = (1 - 2 * ((first + before[s] + (p < s)) & 1)) * value
            at += 1
        for second in range(first):
            q = occupied[second]
            entry, stop = indptr[p * (p - 1) // 2 + q], indptr[p * (p - 1) // 2 + q + 1]
            while entry < stop:
                value = values[entry]
                if abs(value) < threshold:
                    if tails[entry] <= tooth:
                        tooth -= tails[entry]
                        break
                    hit = tails[entry] - tooth
                    entry = _under(tails, entry, stop, hit)
                    tooth = threshold - (hit - (tails[entry] - abs(values[entry])))
                    value = np.copysign(threshold, values[entry])
                r, t = np.int64(targets[entry, 0]), np.int64(targets[entry, 1])
                entry += 1
                if vacant[r] & vacant[t]:
                    if at < room:
                        for changed in (q, p, r, t):
                            flip(out_bits, at, changed)
                        crossings = first + second + before[r] + before[t]
                        out_values[at] = reordered(crossings, q, p, r, t) * value
                    at += 1
    return at


@threaded
@helper
def draw(
    task: int,
    tables: Any,
    doubles: Any,
    tails: np.ndarray,
    bits: np.ndarray,
    threshold: float,
    uniforms: np.ndarray,
    out_bits: np.ndarray,
    out_values: np.ndarray,
    counts: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Fill `out_bits` [strings, room, words], `out_values` and each row's count."""
    for row in range(task, len(bits), N_TASKS):
        own, tooth = bits[row : row + 1], threshold * uniforms[row]
        out = out_bits[row], out_values[row], scratch[task]
        counts[row] = _draw_row(tables, doubles, tails, own, threshold, tooth, *out)
