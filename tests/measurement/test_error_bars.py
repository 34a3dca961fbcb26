import numpy as np
import pytest
from pyscf import fci

import anqs
from anqs.core.bits import unpack
from anqs.core.shards import ALONE
from anqs.hamiltonian.pauli import PauliHamiltonian
from anqs.measurement import expectation, observables
from anqs.measurement.correlations import correlations
from anqs.measurement.draws import Draws
from anqs.measurement.expectation import WithinSector, expect
from tests.helpers import ci_matrix
from tests.spread import applied, random_gru, small_problem, whole_state

SEEDS = 120


@pytest.fixture
def as_if_spread(monkeypatch):
    """So small a sector would be summed exactly."""
    monkeypatch.setattr("anqs.measurement.draws.PEAKED", 0)


def seeded_draws(network, hamiltonian, sampler=None):
    return [Draws.of(network, hamiltonian, np.random.default_rng(s), sampler) for s in range(SEEDS)]


def assert_covered(found, exact):
    """Limits that 120 normal deviates pass but for about once in ten thousand times."""
    values, errors = (np.array(part).reshape(SEEDS, -1) for part in zip(*found, strict=True))
    varying = errors.min(axis=0) > 1e-9
    np.testing.assert_allclose(values[0, ~varying], np.ravel(exact)[~varying], atol=1e-6)
    deviates = (values - np.ravel(exact))[:, varying] / errors[:, varying]
    assert 0.51 < np.mean(np.abs(deviates) < 1) < 0.85
    assert np.mean(np.abs(deviates) < 2) > 0.86
    assert np.abs(deviates.mean(axis=0)).max() < 0.5


@pytest.mark.parametrize(("name", "depth"), [("h4", 0), ("ring", None)])
def test_the_bars_of_energy_and_variance_cover_the_exact_values(
    name, depth, monkeypatch, as_if_spread
):
    monkeypatch.setattr(expectation, "THRESHOLD", 0.25)  # Most elements of H4 are then sampled.
    problem = small_problem(name)
    hamiltonian, network = problem.system.hamiltonian, random_gru(problem, anqs.Pruning(depth))
    bits, psi = whole_state(network)
    product = applied(hamiltonian, bits, psi)
    energy = np.vdot(psi, product).real
    found = [expect(draws, hamiltonian, 500) for draws in seeded_draws(network, hamiltonian)]
    assert_covered([each.as_pair() for each in found], energy)
    assert_covered(
        [(each.variance, each.variance_error) for each in found],
        np.vdot(product, product).real - energy**2,
    )


def test_an_operator_may_be_complex_and_leave_the_sector(as_if_spread):
    network = random_gru(small_problem("ring"), phase=True)
    terms = [
        (0.7, {0: "X"}),
        (0.5, {1: "X", 4: "Y"}),
        (-0.2, {2: "X", 3: "X", 7: "Z"}),
        (1, {5: "Z"}),
    ]
    operator = PauliHamiltonian.from_terms(terms, 10)
    kept = WithinSector(operator, network.masks.sector)
    found = [expect(draws, kept, 300).as_pair() for draws in seeded_draws(network, kept)]
    assert_covered(found, operator.expectation(*whole_state(network)))


def test_the_bars_of_the_correlations_cover_the_exact_values(as_if_spread):
    problem = small_problem("h4")
    network = random_gru(problem)
    bits, psi = whole_state(network)
    occupations, signs = problem.system.model.strings(bits)
    matrix, norb, nelec = ci_matrix(occupations, psi * signs)
    density_matrix = sum(
        np.array(fci.direct_spin1.make_rdm1s(part.copy(), norb, nelec))
        for part in (matrix.real, matrix.imag)
    )
    up, down = occupations.astype(float).transpose(1, 0, 2)
    chances = np.abs(psi) ** 2
    found = [correlations(draws, True, 1000) for draws in seeded_draws(network, None)]
    assert_covered([each.one_particle for each in found], density_matrix)
    assert_covered([each.spin for each in found], (up - down).T * chances @ (up - down) / 4)
    assert_covered(
        [each.density for each in found], np.cov((up + down).T, aweights=chances, ddof=0)
    )


def test_spins_have_spin_correlations_alone():
    network = random_gru(small_problem("ring"))
    bits, psi = whole_state(network)
    spins = 0.5 - unpack(bits, 10)
    found = correlations(seeded_draws(network, None)[0], False, 20_000)
    assert found.density is found.one_particle is None
    np.testing.assert_allclose(found.spin.value, spins.T * np.abs(psi) ** 2 @ spins, atol=0.01)


@pytest.fixture(scope="module")
def peaked():
    """N2 under the fast recipe: nine samples in ten are the same determinant."""
    result = anqs.solve(anqs.from_preset("n2"), evaluation=anqs.Evaluation(correction=False))
    return result, *whole_state(result.network)


def assert_not_too_small(found, exact):
    """Bars that allow for strings never met may be too wide, but not narrower than normal."""
    values, errors = (np.array(part).reshape(len(found), -1) for part in zip(*found, strict=True))
    deviates = np.abs(values - np.ravel(exact)) / np.maximum(errors, 1e-9)
    assert np.mean(deviates < 2) > 0.82
    assert deviates.max() < 6


@pytest.mark.parametrize("n_samples", [100, 16_384])
def test_the_bars_cover_the_energy_of_a_trained_peaked_network(peaked, n_samples):
    result, bits, psi = peaked
    hamiltonian = result.problem.system.hamiltonian
    product = applied(hamiltonian, bits, psi)
    energy = np.vdot(psi, product).real
    found = [result.expect(None, n_samples, seed) for seed in range(40)]
    assert_not_too_small(found, energy)
    variances = [(each.variance, each.variance_error) for each in found]
    assert_not_too_small(variances, np.linalg.norm(product - energy * psi) ** 2)
    assert max(each.error for each in found) < 1e-3


def test_the_bars_cover_it_with_work_for_only_a_few_hundred_strings(peaked, monkeypatch):
    monkeypatch.setattr(observables, "EXACT_SIZE", 0)
    result, bits, psi = peaked
    given = result.problem.system.hamiltonian, result.network, 20_000
    found = [
        observables.network_energy(*given, np.random.default_rng(s), ALONE, 1) for s in range(40)
    ]
    assert_not_too_small([(f["value"], f["error"]) for f in found], given[0].expectation(bits, psi))


def test_the_bars_cover_the_density_matrix_of_a_trained_peaked_network(peaked):
    result, bits, psi = peaked
    exact = result.problem.system.model.densities(bits, psi).one_particle
    assert_not_too_small([result.correlations(300, s).one_particle for s in range(20)], exact)


def test_the_bars_of_markov_chains_allow_for_their_correlation():
    problem = small_problem("ring")
    hamiltonian, network = problem.system.hamiltonian, random_gru(problem)
    options = anqs.MetropolisSampler(n_chains=32, sweep=0.5, burn_in=10)
    every = seeded_draws(network, hamiltonian, options.started(hamiltonian, problem.sector))
    found = [expect(draws, hamiltonian, 512).as_pair() for draws in every]
    assert_covered(found, hamiltonian.expectation(*whole_state(network)))
    assert np.mean([each.autocorrelation_time for each in found]) > 1.2
