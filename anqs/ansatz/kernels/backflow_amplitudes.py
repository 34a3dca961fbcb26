"""The amplitudes of `Backflow`. A string recomputes only what differs from its parent.

Each array of `Work` has the parent's rows first, site by site, and then those of the sites that
the current string has changed. A change reaches one bond further in each round.
"""

from typing import Any, NamedTuple

import numpy as np
import torch

from anqs.ansatz.kernels.determinant import BLOCK, eliminate
from anqs.ansatz.kernels.vectors import (
    WIDTH,
    clear,
    copy,
    element,
    load,
    product,
    sigmoid,
    store,
    sums_of_four,
    total,
    zeros,
)
from anqs.core.bits import is_set
from anqs.core.compiled import helper, inlined, threaded

# A site's head: queries, keys and coefficients, each with eight lanes for either spin. The first
# four of a query or a key are for rows of the same spin. The coefficients are of the Jastrow
# factor (spin up only), of the site's row of the other spin, and of the channels.
QUERIES, KEYS, COEFFICIENTS, HEAD = 0, 16, 32, 48
FLIPPED, CHANNELS, MAX_CHANNELS = 1, 2, 6
NO_PARENT = 4
# Numba checks a signed index for being negative, at every use.
INDEX = np.uint32


class Weights(NamedTuple):
    """A network as the kernels take it. Rows are padded to whole vectors.

    Attributes:
        embedding: [4 + 4 sites, features], for the occupations: shared, and then of each site.
        rounds: [rounds, 2 features + 1, features]; the bias is the last row, as in `head`.
        orbitals: [(1 + channels) qubits, electrons].
        pairs: [2 sites, sites], between the charges and then between the spins.
        indptr, neighbours, hoppings: the bonds of each site.
        spins: whether a qubit is a site, whose one electron has spin down for bit 1.
    """

    embedding: np.ndarray
    rounds: np.ndarray
    head: np.ndarray
    orbitals: np.ndarray
    pairs: np.ndarray
    indptr: np.ndarray
    neighbours: np.ndarray
    hoppings: np.ndarray
    n_electrons: int
    n_channels: int
    spins: bool


class Work(NamedTuple):
    """What a thread keeps of its determinant. As allocated, each array has a first axis for them.

    Attributes:
        codes: [2, sites], n_up + 2 n_down of the parent and of the string.
        changed, position: the sites that differ, nearest first, and each site's place among them.
        counts: how many of them differ in each layer of features, and last in their rows.
        occupied: the string's occupied spin orbitals.
        inputs, activations: of each round, for the changed sites.
        couplings: query . key for the bonds of one site.
        polarity: [2, sites], the charge n - 1 and the spin n_up - n_down.
    """

    codes: np.ndarray
    changed: np.ndarray
    position: np.ndarray
    counts: np.ndarray
    occupied: np.ndarray
    features: np.ndarray
    inputs: np.ndarray
    activations: np.ndarray
    heads: np.ndarray
    couplings: np.ndarray
    polarity: np.ndarray
    rows: np.ndarray
    matrix: np.ndarray
    pivots: np.ndarray


def aligned(*shape: int) -> np.ndarray:
    """Zeros in float32. Unlike NumPy's, they start on a cache line, which no vector then spans."""
    return torch.zeros(shape, dtype=torch.float32, device="cpu").numpy()


def work_for(weights: Weights, n: int, inverting: bool = False) -> Work:
    """For `n` threads."""
    (n_rounds, _, n_features), width = weights.rounds.shape, weights.orbitals.shape[1]
    n_sites, n_rows = len(weights.indptr) - 1, -(-weights.n_electrons // BLOCK) * BLOCK
    arrays = (
        np.full((n, 2, n_sites + 2 * WIDTH), NO_PARENT, INDEX),
        *np.zeros((4, n, 2 * n_sites + n_rounds + 2 * WIDTH), INDEX),
        aligned(n, n_rounds + 1, 2 * n_sites, n_features),
        aligned(n, n_rounds, n_sites, 2 * n_features),
        aligned(n, n_rounds, n_sites, n_features),
        aligned(n, 2 * n_sites, HEAD),
        aligned(n, n_sites, WIDTH),
        aligned(n, 2, weights.pairs.shape[1]),
        aligned(n, 4 * n_sites, width),
        aligned(n, n_rows, (1 + inverting) * width),
        np.zeros((n, 2, n_rows + WIDTH), INDEX),
    )
    return Work._make(arrays)


@inlined
def own_work(w: Any, k: int) -> Work:
    return Work(
        w[0][k], w[1][k], w[2][k], w[3][k], w[4][k], w[5][k], w[6][k],
        w[7][k], w[8][k], w[9][k], w[10][k], w[11][k], w[12][k], w[13][k],
    )  # fmt: skip


@inlined
def _slot(position: np.ndarray, site: int, count: int, n_sites: int) -> Any:
    """The site's row in a layer in which `count` sites have changed."""
    return n_sites + position[site] if position[site] < count else np.int64(site)


@inlined
def _find_changes(net: Any, work: Any, bits: np.ndarray, row: int) -> int:
    """Also lists the electrons, and returns their number."""
    n_sites, count, start, n_electrons = len(net.indptr) - 1, 0, 0, 0
    changed, position = work.changed, work.position
    for site in range(n_sites):
        down = np.int64(is_set(bits, row, site if net.spins else 2 * site + 1))
        up = 1 - down if net.spins else np.int64(is_set(bits, row, 2 * site))
        work.occupied[n_electrons] = 2 * site
        work.occupied[n_electrons + up] = 2 * site + 1
        n_electrons += int(up + down)
        work.codes[1, site] = up + 2 * down
        work.polarity[0, site], work.polarity[1, site] = up + down - 1, up - down
        differs = work.codes[0, site] != up + 2 * down
        position[site], changed[count] = (count if differs else n_sites), site
        count += differs
    work.counts[0] = count
    for layer in range(1, len(net.rounds) + 2):
        for k in range(start, count if count < n_sites else 0):
            for bond in range(net.indptr[changed[k]], net.indptr[changed[k] + 1]):
                other = net.neighbours[bond]
                is_new = position[other] == n_sites
                position[other], changed[count] = min(position[other], count), other
                count += is_new
        start, work.counts[layer] = int(work.counts[layer - 1]), count
    return n_electrons


@inlined
def _update_features(net: Any, work: Any, width: int) -> None:
    n_sites, position = len(net.indptr) - 1, work.position
    for k in range(work.counts[0]):
        site = work.changed[k]
        for f in range(0, width, WIDTH):
            occupation = load(net.embedding, work.codes[1, site] * width + f)
            own = load(net.embedding, (4 + 4 * site + work.codes[1, site]) * width + f)
            store(work.features, (n_sites + k) * width + f, occupation + own)
    for layer in range(len(net.rounds)):
        before, after, inputs = work.features[layer], work.features[layer + 1], work.inputs[layer]
        known, count, activations = (
            work.counts[layer],
            work.counts[layer + 1],
            work.activations[layer],
        )
        for k in range(count):
            site = work.changed[k]
            for f in range(0, width, WIDTH):
                message = zeros()
                for bond in range(net.indptr[site], net.indptr[site + 1]):
                    at = _slot(position, net.neighbours[bond], known, n_sites) * width + f
                    message = message + abs(element(net.hoppings, bond)) * load(before, at)
                store(
                    inputs,
                    2 * k * width + f,
                    load(before, _slot(position, site, known, n_sites) * width + f),
                )
                store(inputs, (2 * k + 1) * width + f, message)
        product(activations, inputs, net.rounds[layer], count, 2 * width, 2 * width, True)
        for k in range(count):
            for f in range(0, width, WIDTH):
                value = load(activations, k * width + f)
                own = load(inputs, 2 * k * width + f)
                store(after, (n_sites + k) * width + f, own + value * sigmoid(value))
    last, count = work.features[len(net.rounds)], work.counts[len(net.rounds)]
    product(work.heads[n_sites:], last[n_sites:], net.head, count, width, width, True)


@inlined
def _update_row(net: Any, work: Any, qubit: int, out: int) -> None:
    """Write the row of this electron at the flat offset `out` of `work.rows`."""
    n_sites, width, known = len(net.indptr) - 1, net.orbitals.shape[1], work.counts[len(net.rounds)]
    heads, orbitals, couplings, site, spin = (
        work.heads,
        net.orbitals,
        work.couplings,
        qubit >> 1,
        qubit & 1,
    )
    own, first = HEAD * _slot(work.position, site, known, n_sites), np.int64(net.indptr[site])
    neighbours, queries = net.neighbours[first : net.indptr[site + 1]], load(heads, own + QUERIES)
    for b in range(len(neighbours)):
        keys = load(heads, HEAD * _slot(work.position, neighbours[b], known, n_sites) + KEYS)
        store(couplings, WIDTH * b, element(net.hoppings, first + b) * sums_of_four(queries * keys))
    at, table = own + COEFFICIENTS + 8 * spin, 2 * n_sites * width
    for left in range(0, width, 2 * WIDTH):
        # Two vectors share each coefficient. A last one that has no partner is done twice.
        right, factor = min(left + WIDTH, width - WIDTH), element(heads, at + FLIPPED)
        source, other = qubit * width, (qubit ^ 1) * width
        l0, r0 = load(orbitals, source + left), load(orbitals, source + right)
        l1, r1 = factor * load(orbitals, other + left), factor * load(orbitals, other + right)
        for c in range(net.n_channels):
            source, factor = source + table, element(heads, at + CHANNELS + c)
            l0, r0 = (
                l0 + factor * load(orbitals, source + left),
                r0 + factor * load(orbitals, source + right),
            )
        for b in range(len(neighbours)):
            source, factor = (
                (2 * neighbours[b] + spin) * width,
                element(couplings, WIDTH * b + 8 * spin),
            )
            l0, r0 = (
                l0 + factor * load(orbitals, source + left),
                r0 + factor * load(orbitals, source + right),
            )
            source, factor = (
                source + (1 - 2 * spin) * width,
                element(couplings, WIDTH * b + 8 * spin + 4),
            )
            l1, r1 = (
                l1 + factor * load(orbitals, source + left),
                r1 + factor * load(orbitals, source + right),
            )
        store(work.rows, out + left, l0 + l1)
        store(work.rows, out + right, r0 + r1)


@inlined
def _jastrow(net: Any, work: Any) -> float:
    n_sites, width, known = len(net.indptr) - 1, net.pairs.shape[1], work.counts[len(net.rounds)]
    pairs, value = zeros(), 0.0
    for site in range(n_sites):
        value += element(
            work.heads, HEAD * _slot(work.position, site, known, n_sites) + COEFFICIENTS
        )
    for column in range(0, width, WIDTH):
        charges = spins = zeros()
        for site in range(n_sites):
            charges = charges + element(work.polarity, site) * load(
                net.pairs, site * width + column
            )
            lanes = load(net.pairs, (n_sites + site) * width + column)
            spins = spins + element(work.polarity, width + site) * lanes
        pairs = pairs + charges * load(work.polarity, column)
        pairs = pairs + spins * load(work.polarity, width + column)
    return value + total(pairs)


@helper
def evaluate(net: Any, work: Any, bits: np.ndarray, row: int) -> tuple[float, bool]:
    """log |psi| of one string, and whether psi is negative. The parent stays as it is."""
    if _find_changes(net, work, bits, row) != net.n_electrons:
        return -np.inf, False
    if net.rounds.shape[2] == WIDTH:  # Then the compiler drops the loops over the features.
        _update_features(net, work, np.int64(WIDTH))
    else:
        _update_features(net, work, net.rounds.shape[2])
    n_sites, width, matrix = len(net.indptr) - 1, net.orbitals.shape[1], work.matrix
    stride, known, count = matrix.shape[1], work.counts[len(net.rounds) + 1], net.n_electrons
    for electron in range(count):
        qubit = np.int64(work.occupied[electron])
        slot = _slot(work.position, qubit >> 1, known, n_sites)
        at = (2 * slot + (qubit & 1)) * width
        if slot >= n_sites:
            _update_row(net, work, qubit, at)
        copy(matrix, electron * stride, work.rows, at, width)
    for extra in range(count, len(matrix)):
        clear(matrix, extra * stride, width)
        matrix[extra, extra] = 1
    for each in range(len(matrix) if stride > width else 0):
        clear(matrix, each * stride + width, width)
        matrix[each, width + each] = 1
    log_determinant, is_negative = eliminate(matrix, work.pivots, width)
    return log_determinant + _jastrow(net, work), is_negative


@helper
def adopt(net: Any, work: Any) -> None:
    """Make the string that was evaluated last the parent."""
    n_sites, n_rounds, width = len(net.indptr) - 1, len(net.rounds), net.head.shape[0] - 1
    for layer in range(n_rounds + 1):
        features = work.features[layer]
        for k in range(work.counts[layer]):
            copy(features, work.changed[k] * width, features, (n_sites + k) * width, width)
    for k in range(work.counts[n_rounds]):
        copy(work.heads, work.changed[k] * HEAD, work.heads, (n_sites + k) * HEAD, HEAD)
    width = 2 * net.orbitals.shape[1]
    for k in range(work.counts[n_rounds + 1]):
        copy(work.rows, work.changed[k] * width, work.rows, (n_sites + k) * width, width)
        work.codes[0, work.changed[k]] = work.codes[1, work.changed[k]]


@threaded
@helper
def log_amplitudes(
    thread: int,
    net: Any,
    works: Any,
    parents: np.ndarray,
    indptr: np.ndarray,
    bits: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write log-modulus and phase of the strings `bits`, of which each parent has a run.

    With no `parents`, each string starts from the one before it.
    """
    work, n_threads = own_work(works, thread), len(works.codes)
    start, stop = thread * len(bits) // n_threads, (thread + 1) * len(bits) // n_threads
    parent, has_parents = -1, len(parents) > 0
    for row in range(start, stop):
        if has_parents and row >= indptr[parent + 1]:
            while row >= indptr[parent + 1]:
                parent += 1
            evaluate(net, work, parents, parent)
            adopt(net, work)
        out[row, 0], is_negative = evaluate(net, work, bits, row)
        out[row, 1] = np.pi * is_negative
        if not has_parents:
            adopt(net, work)
