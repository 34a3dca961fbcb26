"""Proposals, the second-order correction and the search, against dense matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from anqs.core.bits import pack
from anqs.core.index import StringIndex
from anqs.hamiltonian.molecular import MolecularHamiltonian
from anqs.subspace.proposals import outside_couplings, propose, second_order
from anqs.subspace.search import rank_starts, selected_ci
from anqs.subspace.selection import minibatch_chances
from tests.twins import (
    dense,
    random_integrals,
    second_quantised_matrix,
    with_electrons,
)

seeds = st.integers(0, 2**32)


@pytest.fixture(scope="module")
def problem():
    """H, its strings by rising diagonal, and its matrix by second quantisation."""
    integrals, strings = random_integrals(4, np.random.default_rng(1)), with_electrons(4, 2, 2)
    matrix = second_quantised_matrix(integrals, strings)
    order = np.argsort(matrix.diagonal())
    return MolecularHamiltonian(integrals), pack(strings[order]), matrix[np.ix_(order, order)]


@given(seeds, st.floats(0, 0.5))
def test_couplings_sum_the_terms_above_the_threshold(problem, seed, epsilon):
    hamiltonian, bits, matrix = problem
    vector = np.random.default_rng(seed).normal(size=8)
    outside, couplings = outside_couplings(hamiltonian, bits[:8], vector, epsilon)
    found, terms = np.zeros(len(bits)), matrix[8:, :8] * vector
    found[StringIndex(bits).find(outside)] = couplings
    expected = np.where(abs(terms) > epsilon, terms, 0).sum(axis=1)
    np.testing.assert_allclose(found, [0] * 8 + [*expected], atol=1e-10)


def test_proposals_are_the_strings_that_lower_the_energy_most(problem):
    hamiltonian, bits, matrix = problem
    energies, vectors = np.linalg.eigh(matrix[:8, :8])
    energy, vector = energies[0], vectors[:, 0].copy()
    pairs = [
        [[energy, coupling], [coupling, diagonal]]
        for coupling, diagonal in zip(matrix[8:, :8] @ vector, matrix.diagonal()[8:], strict=True)
    ]
    gains = energy - np.linalg.eigvalsh(pairs)[:, 0]
    proposal = propose(hamiltonian, bits[:8], vector, energy, 100)
    np.testing.assert_allclose(
        gains[StringIndex(bits[8:]).find(proposal.bits[:5])], np.sort(gains)[::-1][:5]
    )
    assert proposal.gain == pytest.approx(gains.sum())


def test_selected_ci_with_room_for_every_string_is_exact(problem):
    hamiltonian, bits, matrix = problem
    (root,) = selected_ci(hamiltonian, bits[:1], len(bits))
    assert (root.energy, root.correction) == pytest.approx((np.linalg.eigvalsh(matrix)[0], 0))


def test_second_order_is_exact_or_unbiased_with_an_honest_error():
    hamiltonian = MolecularHamiltonian(random_integrals(7, np.random.default_rng(3)))
    strings = with_electrons(7, 3, 3)
    strings = strings[np.argsort(hamiltonian.diagonal(pack(strings)))]
    matrix = dense(hamiltonian, strings)
    energies, vectors = np.linalg.eigh(matrix[:60, :60])
    state = hamiltonian, pack(strings[:60]), vectors[:, 0].copy(), energies[0]
    expected = (
        (matrix[60:, :60] @ vectors[:, 0]) ** 2 / (energies[0] - matrix.diagonal()[60:])
    ).sum()
    assert second_order(*state, max_connections=10**6) == pytest.approx((expected, 0))
    values, errors = np.transpose(
        [second_order(*state, max_connections=4000, seed=seed) for seed in range(60)]
    )
    assert abs(values.mean() - expected) < 4 * values.std() / np.sqrt(60)
    assert 0.6 < errors.mean() / values.std() < 1.6


def test_starts_are_ranked_by_the_energy_of_their_sector():
    hamiltonian = MolecularHamiltonian(random_integrals(4, np.random.default_rng(4)))
    sectors = [with_electrons(4, *nelec) for nelec in ((1, 1), (2, 2), (3, 1))]
    exact = sorted(np.linalg.eigvalsh(dense(hamiltonian, strings))[0] for strings in sectors)
    ranked = rank_starts(hamiltonian, np.array([strings[0] for strings in sectors]))
    np.testing.assert_allclose([found.energy for found in ranked], exact, atol=1e-8)


@given(seeds, st.integers(1, 49))
def test_minibatch_chances_follow_the_weights_and_add_up(seed, size):
    weights = np.random.default_rng(seed).lognormal(sigma=3, size=50)
    chances = minibatch_chances(weights, size)
    ratios = (chances / weights)[chances < 1]
    assert chances.sum() == pytest.approx(size)
    np.testing.assert_allclose(chances, np.minimum(ratios[0] * weights, 1))
