"""The gradient of log |psi| of `Backflow` for each string, by going back through one evaluation."""

from typing import Any, NamedTuple

import numpy as np

from anqs.ansatz.kernels.backflow_amplitudes import (
    CHANNELS,
    COEFFICIENTS,
    FLIPPED,
    HEAD,
    KEYS,
    QUERIES,
    Weights,
    aligned,
    evaluate,
    own_work,
)
from anqs.ansatz.kernels.determinant import SINGULAR
from anqs.ansatz.kernels.vectors import (
    WIDTH,
    clear,
    element,
    load,
    product,
    sigmoid,
    store,
    sums_of_four,
    total,
    transposed_product,
    zeros,
)
from anqs.core.compiled import helper, inlined, threaded


class Backward(NamedTuple):
    """The transposed weights, and for each thread the derivatives by the values on the way."""

    rounds: np.ndarray
    head: np.ndarray
    rows: np.ndarray
    heads: np.ndarray
    features: np.ndarray
    inputs: np.ndarray
    products: np.ndarray


def backward_for(weights: Weights, n_threads: int) -> Backward:
    n_sites, width = len(weights.indptr) - 1, weights.rounds.shape[2]
    return Backward(
        np.ascontiguousarray(weights.rounds[:, :-1].swapaxes(1, 2)),
        np.ascontiguousarray(weights.head[:-1].T),
        aligned(n_threads, weights.n_electrons, weights.orbitals.shape[1]),
        aligned(n_threads, n_sites, HEAD),
        aligned(n_threads, n_sites, width),
        aligned(n_threads, n_sites, 2 * width),
        aligned(n_threads, 2 * width, max(width, HEAD)),
    )


@inlined
def _add(out: np.ndarray, at: int, lanes: Any) -> None:
    store(out, at, load(out, at) + lanes)


@helper
def _through_term(
    orbitals: np.ndarray, out: np.ndarray, source: int, factor: float, d_row: np.ndarray
) -> float:
    """A row holds `factor` times orbitals[source]. Returns the derivative by that factor."""
    width, overlap = orbitals.shape[1], zeros()
    for column in range(0, width, WIDTH):
        lanes = load(d_row, column)
        _add(out, source * width + column, factor * lanes)
        overlap = overlap + lanes * load(orbitals, source * width + column)
    return total(overlap)


@helper
def _through_rows(
    net: Any, work: Any, d_rows: np.ndarray, d_heads: np.ndarray, out: np.ndarray, share: float
) -> None:
    n_sites, orbitals, width = len(net.indptr) - 1, net.orbitals, net.orbitals.shape[1]
    heads, scratch, row = work.heads[n_sites:], work.couplings[0], 0
    for each in range(len(work.matrix)):  # The derivative of log det M is the transposed inverse.
        for electron in range(net.n_electrons):
            d_rows[electron, work.pivots[0, each]] = share * work.matrix[each, width + electron]
    clear(d_heads, 0, n_sites * HEAD)
    for site in range(n_sites):
        code, d_heads[site, COEFFICIENTS] = work.codes[1, site], share
        for spin in range(code == 2, (code > 0) + (code > 1)):
            qubit, at, d_row = 2 * site + spin, COEFFICIENTS + 8 * spin, d_rows[row]
            row += 1
            _through_term(orbitals, out, qubit, np.float32(1), d_row)
            for lane in range(FLIPPED, CHANNELS + net.n_channels):
                source = (
                    qubit ^ 1 if lane == FLIPPED else (lane - CHANNELS + 1) * 2 * n_sites + qubit
                )
                d_heads[site, at + lane] = _through_term(
                    orbitals, out, source, heads[site, at + lane], d_row
                )
            for bond in range(net.indptr[site], net.indptr[site + 1]):
                other, hopping = net.neighbours[bond], net.hoppings[bond]
                query, key = load(heads, site * HEAD + QUERIES), load(heads, other * HEAD + KEYS)
                store(scratch, 0, hopping * sums_of_four(query * key))
                for flip in range(2):
                    first, source = 8 * spin + 4 * flip, (2 * other + spin) ^ flip
                    change = hopping * _through_term(orbitals, out, source, scratch[first], d_row)
                    for lane in range(first, first + 4):
                        d_heads[site, QUERIES + lane] += change * heads[other, KEYS + lane]
                        d_heads[other, KEYS + lane] += change * heads[site, QUERIES + lane]


@helper
def _through_linear(
    out: np.ndarray, inputs: np.ndarray, d_outputs: np.ndarray, scratch: np.ndarray
) -> None:
    """Add the gradient of an affine map that every site shares."""
    n_inputs, width = inputs.shape[1], d_outputs.shape[1]
    transposed_product(scratch, inputs, d_outputs, n_inputs)
    for at in range(0, n_inputs * width, WIDTH):
        _add(out, at, load(scratch, at))
    for site in range(len(inputs)):
        for column in range(0, width, WIDTH):
            _add(out, n_inputs * width + column, load(d_outputs, site * width + column))


@helper
def _through_round(
    net: Any,
    work: Any,
    layer: int,
    weights: np.ndarray,
    d_features: np.ndarray,
    d_inputs: np.ndarray,
    out: np.ndarray,
    scratch: np.ndarray,
) -> None:
    (n_sites, width), activations = d_features.shape, work.activations[layer]
    for at in range(0, n_sites * width, WIDTH):
        value = load(activations, at)
        gate = sigmoid(value)
        store(activations, at, load(d_features, at) * gate * (1 + value * (1 - gate)))
    _through_linear(out, work.inputs[layer], activations, scratch)
    product(d_inputs, activations, weights, n_sites, width, width, False)
    for site in range(n_sites):
        for f in range(0, width, WIDTH):
            lanes = load(d_inputs, 2 * site * width + f)
            for bond in range(net.indptr[site], net.indptr[site + 1]):
                message = load(d_inputs, (2 * net.neighbours[bond] + 1) * width + f)
                lanes = lanes + abs(element(net.hoppings, bond)) * message
            _add(d_features, site * width + f, lanes)


@helper
def _through_determinant(
    net: Any, work: Any, back: Any, thread: int, share: float, out: Any, row: int
) -> None:
    """Add `share` times the gradient of the determinant that `work` has just evaluated."""
    embedding, rounds, head, orbitals, pairs = out
    n_sites, (n_rounds, _, width) = len(net.indptr) - 1, net.rounds.shape
    d_heads, d_features, scratch = back.heads[thread], back.features[thread], back.products[thread]
    _through_rows(net, work, back.rows[thread], d_heads, orbitals[row], share)
    _through_linear(head[row], work.features[n_rounds][n_sites:], d_heads, scratch)
    product(d_features, d_heads, back.head, n_sites, HEAD, HEAD, False)
    for layer in range(n_rounds - 1, -1, -1):
        weights, d_inputs = back.rounds[layer], back.inputs[thread]
        _through_round(net, work, layer, weights, d_features, d_inputs, rounds[row, layer], scratch)
    for site in range(n_sites):
        for f in range(0, width, WIDTH):
            lanes = load(d_features, site * width + f)
            _add(embedding[row], work.codes[1, site] * width + f, lanes)
            _add(embedding[row], (4 + 4 * site + work.codes[1, site]) * width + f, lanes)
        for kind in range(2):
            for column in range(0, pairs.shape[2], WIDTH):
                lanes = share * work.polarity[kind, site] * load(work.polarity[kind], column)
                _add(pairs[row, kind * n_sites + site], column, lanes)


@threaded
@helper
def gradients(
    thread: int, net: Any, works: Any, back: Any, bits: np.ndarray, shares: np.ndarray, out: Any
) -> None:
    """Add the gradients times their `shares` to `out`.

    That is the first five arrays of `Weights`, with a first axis for the strings.
    """
    work = own_work(works, thread)
    for row in range(thread, len(bits), len(back.rows)):
        # No parent is ever adopted, so every site counts as changed, and they stand in order.
        if evaluate(net, work, bits, row)[0] > SINGULAR / 2:
            _through_determinant(net, work, back, thread, shares[row], out, row)
