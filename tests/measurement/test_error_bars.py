import numpy as np
import pytest
from pyscf import fci

import anqs
from anqs.core.bits import unpack
from anqs.hamiltonian.pauli import PauliHamiltonian
from anqs.measurement import expectation
from anqs.measurement.correlations import correlations
from anqs.measurement.expectation import WithinSector, moments
from tests.helpers import ci_matrix
from tests.spread import applied, random_gru, small_problem, whole_state

SEEDS = 120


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
def test_the_bars_of_energy_and_variance_cover_the_exact_values(name, depth, monkeypatch):
    monkeypatch.setattr(expectation, "THRESHOLD", 0.25)  # Most elements of H4 are then sampled.
    problem = small_problem(name)
    hamiltonian, network = problem.system.hamiltonian, random_gru(problem, anqs.Pruning(depth))
    bits, psi = whole_state(network)
    product = applied(hamiltonian, bits, psi)
    energy = np.vdot(psi, product).real
    found = [moments(hamiltonian, network, 500, np.random.default_rng(s)) for s in range(SEEDS)]
    assert_covered([each.mean for each in found], energy)
    assert_covered([each.variance for each in found], np.vdot(product, product).real - energy**2)


def test_an_operator_may_be_complex_and_leave_the_sector():
    network = random_gru(small_problem("ring"), phase=True)
    terms = [
        (0.7, {0: "X"}),
        (0.5, {1: "X", 4: "Y"}),
        (-0.2, {2: "X", 3: "X", 7: "Z"}),
        (1, {5: "Z"}),
    ]
    operator = PauliHamiltonian.from_terms(terms, 10)
    kept = WithinSector(operator, network.masks.sector)
    found = [
        moments(kept, network, 300, np.random.default_rng(s), variance=False).mean
        for s in range(SEEDS)
    ]
    assert_covered(found, operator.expectation(*whole_state(network)))


def test_the_bars_of_the_correlations_cover_the_exact_values():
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
    found = [correlations(network, True, 1000, np.random.default_rng(s)) for s in range(SEEDS)]
    assert_covered([each.one_particle for each in found], density_matrix)
    assert_covered([each.spin for each in found], (up - down).T * chances @ (up - down) / 4)
    assert_covered(
        [each.density for each in found], np.cov((up + down).T, aweights=chances, ddof=0)
    )


def test_spins_have_spin_correlations_alone():
    network = random_gru(small_problem("ring"))
    bits, psi = whole_state(network)
    spins = 0.5 - unpack(bits, 10)
    found = correlations(network, False, 20_000, np.random.default_rng(0))
    assert found.density is found.one_particle is None
    np.testing.assert_allclose(found.spin.value, spins.T * np.abs(psi) ** 2 @ spins, atol=0.01)
