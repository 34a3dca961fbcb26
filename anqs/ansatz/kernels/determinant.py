"""Determinants and inverses of small float32 matrices, by elimination in vector registers.

Each row takes its largest entry as the pivot. No columns are swapped, so a row stays whole
vectors. LAPACK spends longer on its set-up than this takes, and keeps threads of its own.
"""

import math

import numpy as np

from anqs.ansatz.kernels.vectors import (
    WIDTH,
    element,
    greatest,
    load,
    store,
    tag,
    tagged_maximum,
    zeros,
)
from anqs.core.compiled import helper, inlined

# So many rows are reduced among themselves, and then taken from the others in one pass.
BLOCK = 4
# The log-modulus of a singular matrix. It is finite, so that differences stay numbers.
SINGULAR = -1e4


@inlined
def _reduce_row(matrix: np.ndarray, row: int, first: int, searched: int, width: int) -> tuple:
    """Scale the row to a pivot of 1, and clear that column in the block from the row `first`."""
    best, at = zeros(), row * width
    for column in range(0, searched, WIDTH):
        best = tagged_maximum(best, load(matrix, at + column), column)
    position = tag(greatest(best))
    pivot = element(matrix, at + position)
    a, b, c = (
        (first + (row ^ 1) % 4) * width,
        (first + (row ^ 2) % 4) * width,
        (first + (row ^ 3) % 4) * width,
    )
    fa, fb, fc = (
        element(matrix, a + position),
        element(matrix, b + position),
        element(matrix, c + position),
    )
    for column in range(0, width, WIDTH):
        # A true division makes the pivot exactly 1, and so its column exactly 0 in the other rows.
        unit = load(matrix, at + column) / pivot
        store(matrix, at + column, unit)
        store(matrix, a + column, load(matrix, a + column) - fa * unit)
        store(matrix, b + column, load(matrix, b + column) - fb * unit)
        store(matrix, c + column, load(matrix, c + column) - fc * unit)
    return position, pivot


@inlined
def _subtract_block(
    matrix: np.ndarray, pivots: np.ndarray, first: int, start: int, stop: int, width: int
) -> None:
    """Clear the pivot columns of the block from the row `first` in the rows `start` to `stop`."""
    p0, p1, p2, p3 = pivots[first], pivots[first + 1], pivots[first + 2], pivots[first + 3]
    for row in range(start, stop, 2):
        a, b = row * width, (row + 1) * width
        a0, a1 = element(matrix, a + p0), element(matrix, a + p1)
        a2, a3 = element(matrix, a + p2), element(matrix, a + p3)
        b0, b1 = element(matrix, b + p0), element(matrix, b + p1)
        b2, b3 = element(matrix, b + p2), element(matrix, b + p3)
        for column in range(0, width, WIDTH):
            at = first * width + column
            u0, u1 = load(matrix, at), load(matrix, at + width)
            u2, u3 = load(matrix, at + 2 * width), load(matrix, at + 3 * width)
            store(
                matrix, a + column, load(matrix, a + column) - a0 * u0 - a1 * u1 - a2 * u2 - a3 * u3
            )
            store(
                matrix, b + column, load(matrix, b + column) - b0 * u0 - b1 * u1 - b2 * u2 - b3 * u3
            )


@inlined
def _eliminate(matrix: np.ndarray, pivots: np.ndarray, searched: int, width: int) -> tuple:
    n, columns, order = len(matrix), pivots[0], pivots[1]
    product, logarithm = 1.0, 0.0
    for first in range(0, n, BLOCK):
        for row in range(first, first + BLOCK):
            columns[row], pivot = _reduce_row(matrix, row, first, searched, width)
            if not abs(pivot) > 1e-30:
                return (SINGULAR if pivot == pivot else np.nan), False
            order[row], product = columns[row], product * pivot
        if not 1e-150 < abs(product) < 1e150:
            product, logarithm = math.copysign(1.0, product), logarithm + math.log(abs(product))
        _subtract_block(matrix, columns, first, first + BLOCK, n, width)
        if width > searched:
            _subtract_block(matrix, columns, first, 0, first, width)
    is_negative = product < 0
    for row in range(n):  # Each swap that sorts the pivots changes the sign.
        while order[row] != row:
            other = np.int64(order[row])
            order[row], order[other], is_negative = order[other], other, not is_negative
    return logarithm + math.log(abs(product)), is_negative


@helper
def eliminate(matrix: np.ndarray, pivots: np.ndarray, searched: int) -> tuple[float, bool]:
    """log |det| of the square in the first `searched` columns, and whether det is negative.

    The rows are a multiple of BLOCK, and the columns of WIDTH. If there are further columns and
    they start as the identity, their row r ends as the row pivots[0, r] of the inverse.

    Args:
        pivots: [2, rows]; the second half is scratch.
    """
    # Loops over so few vectors are far quicker if the compiler knows their length.
    width = matrix.shape[1]
    if width == searched == WIDTH:
        return _eliminate(matrix, pivots, np.int64(WIDTH), np.int64(WIDTH))
    if width == searched == 2 * WIDTH:
        return _eliminate(matrix, pivots, np.int64(2 * WIDTH), np.int64(2 * WIDTH))
    if width == searched == 3 * WIDTH:
        return _eliminate(matrix, pivots, np.int64(3 * WIDTH), np.int64(3 * WIDTH))
    if width == searched == 4 * WIDTH:
        return _eliminate(matrix, pivots, np.int64(4 * WIDTH), np.int64(4 * WIDTH))
    return _eliminate(matrix, pivots, searched, width)
