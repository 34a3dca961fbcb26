"""Compiled pieces that the fused networks share. A block of nodes stays in cache."""

import numpy as np
from numba import types

from anqs.ansatz.kernels.simd import TILE_COLUMNS, TILE_ROWS, add_tile, exp32, flattened
from anqs.ansatz.tree import NO_CHOICE
from anqs.core.compiled import helper, kernel, released_as_kernel, summing_helper

BLOCK = 48
F0, F1, F2 = np.float32(0), np.float32(1), np.float32(2)
_NEGLIGIBLE = np.float32(1e-24)


@helper
def add_product(out: np.ndarray, left: np.ndarray, right: np.ndarray, n: int, depth: int) -> None:
    """out[:n] += left[:n, :depth] @ right[:depth]; rows up to the next whole tile are scratch."""
    stride, width = left.shape[1], out.shape[1]
    for column in range(0, width, TILE_COLUMNS):
        for row in range(0, n, TILE_ROWS):
            add_tile(
                out,
                row * width + column,
                left,
                row * stride,
                stride,
                1,
                right,
                column,
                width,
                depth,
            )


@helper
def add_outer(out: np.ndarray, left: np.ndarray, right: np.ndarray, n: int, height: int) -> None:
    """out[:height] += left[:n, :height].T @ right[:n]; the rest of the last tile is scratch."""
    stride, width = left.shape[1], out.shape[1]
    for column in range(0, width, TILE_COLUMNS):
        for row in range(0, height, TILE_ROWS):
            add_tile(out, row * width + column, left, row, 1, stride, right, column, width, n)


@helper
def fill_rows(out: np.ndarray, row_values: np.ndarray, n: int) -> None:
    for row in range(min(n + TILE_ROWS, len(out))):
        for column in range(len(row_values)):
            out[row, column] = row_values[column]


@helper
def add_rows(out: np.ndarray, rows: np.ndarray, n: int) -> None:
    for row in range(n):
        for column in range(len(out)):
            out[column] += rows[row, column]


@helper
def clear(out: np.ndarray, n: int) -> None:
    flat = flattened(out)
    for at in range(min(n + TILE_ROWS, len(out)) * out.shape[1]):
        flat[at] = F0


@summing_helper
def normalise(
    logits: np.ndarray,
    allowed: np.ndarray,
    states: np.ndarray,
    table: np.ndarray,
    work: np.ndarray,
    scales: tuple[np.float32, np.float32],
) -> None:
    """Logits [nodes, moduli then phases] to masked conditionals."""
    n, n_outcomes = len(states), allowed.shape[1]
    for row in range(n):
        state, top = np.uint32(states[row]), np.float32(-np.inf)
        for outcome in range(n_outcomes):
            value = (
                scales[0] * logits[row, outcome] if allowed[state, outcome] else np.float32(-np.inf)
            )
            work[row, outcome] = value
            top = value if value > top else top
        for outcome in range(n_outcomes):
            table[row, 0, outcome] = work[row, outcome] = work[row, outcome] - top
            table[row, 1, outcome] = scales[1] * logits[row, n_outcomes + outcome]
    flat = flattened(work)
    for at in range(n * n_outcomes):
        flat[at] = exp32(F2 * flat[at])
    for row in range(n):
        total = F0
        for outcome in range(n_outcomes):
            total += work[row, outcome]
        shift = np.log(total) / F2
        for outcome in range(n_outcomes):
            table[row, 0, outcome] -= shift


@summing_helper
def logit_gradient(
    deltas: np.ndarray,
    table: np.ndarray,
    upstream: np.ndarray,
    work: np.ndarray,
    scales: tuple[np.float32, np.float32],
) -> None:
    """The backward pass of `normalise`."""
    n, n_outcomes = len(table), table.shape[2]
    for row in range(n):
        for outcome in range(n_outcomes):
            work[row, outcome] = table[row, 0, outcome]
    flat = flattened(work)
    for at in range(n * n_outcomes):
        flat[at] = exp32(F2 * flat[at]) if flat[at] > np.float32(-20) else F0
    for row in range(n):
        total = F0
        for outcome in range(n_outcomes):
            total += upstream[row, 0, outcome]
        for outcome in range(n_outcomes):
            delta = upstream[row, 0, outcome] - total * work[row, outcome]
            deltas[row, outcome] = F0 if abs(delta) < _NEGLIGIBLE else scales[0] * delta
            deltas[row, n_outcomes + outcome] = scales[1] * upstream[row, 1, outcome]


@released_as_kernel(types.int64[:, ::1])
def list_blocks(counts: np.ndarray) -> np.ndarray:
    """Rows of (level, first node, last node + 1)."""
    blocks = np.empty((sum(counts.tolist()) // BLOCK + len(counts), 3), np.int64)
    return blocks[: _fill_blocks(counts, blocks)]


@kernel
def _fill_blocks(counts: np.ndarray, blocks: np.ndarray) -> int:
    n_blocks = end = 0
    for level, count in enumerate(counts):
        end += count
        for start in range(end - count, end, BLOCK):
            blocks[n_blocks, 0], blocks[n_blocks, 1] = level, start
            blocks[n_blocks, 2] = min(start + BLOCK, end)
            n_blocks += 1
    return n_blocks


@released_as_kernel(types.float64[:, ::1])
def sum_paths(table: np.ndarray, paths: np.ndarray) -> np.ndarray:
    totals = np.zeros((paths.shape[1], 2))
    _add_paths(table, paths, totals)
    return totals


@kernel
def _add_paths(table: np.ndarray, paths: np.ndarray, totals: np.ndarray) -> None:
    flat, n_outcomes = flattened(table), table.shape[2]
    for level in range(len(paths)):
        for string in range(paths.shape[1]):
            if paths[level, string] != NO_CHOICE:
                totals[string, 0] += flat[paths[level, string]]
                totals[string, 1] += flat[paths[level, string] + n_outcomes]


@kernel
def spread_paths(gradient: np.ndarray, paths: np.ndarray, upstream: np.ndarray) -> None:
    """The transpose of `sum_paths`. Runs are summed in float64: near the root they cancel."""
    flat, n_outcomes = flattened(upstream), upstream.shape[2]
    n = paths.shape[1]
    for level in range(len(paths)):
        modulus = phase = 0.0
        for string in range(n):
            modulus += gradient[string, 0]
            phase += gradient[string, 1]
            entry = paths[level, string]
            if string == n - 1 or paths[level, string + 1] != entry:
                if entry != NO_CHOICE:
                    flat[entry] += modulus
                    flat[entry + n_outcomes] += phase
                modulus = phase = 0.0
