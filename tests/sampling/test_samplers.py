import numpy as np
import pytest
from scipy.stats import chisquare

import anqs
from anqs.core.index import StringIndex
from anqs.sampling import local_energy
from anqs.sampling.local_energy import LocalEnergies
from tests.helpers import PRUNINGS, problem_of, random_network
from tests.twins import dense


def probabilities_of(network, strings):
    return np.exp(2 * network.log_psi(strings).real)


@pytest.mark.parametrize("kind", [anqs.RealNADE, anqs.ComplexNADE])
@pytest.mark.parametrize("pruning", PRUNINGS, ids=lambda pruning: pruning.name)
def test_frequencies_and_losses_follow_the_amplitudes(kind, pruning, lih):
    problem, n_samples = problem_of(lih), 10**7
    network, strings = random_network(kind, problem, pruning), problem.sector.strings()
    samples = anqs.BinomialSampler().draw(network, n_samples, np.random.default_rng(0))
    assert problem.sector.contains(samples.bits).all()
    counts = np.bincount(StringIndex(strings).find(samples.bits), samples.counts, len(strings))
    expected = n_samples * probabilities_of(network, strings)
    if pruning.depth == 0:
        assert counts.sum() == n_samples
    else:
        counts = np.append(counts, n_samples - counts.sum())
        expected = np.append(expected, n_samples - expected.sum())
    assert chisquare(counts, expected * counts.sum() / expected.sum()).pvalue > 1e-3


def test_a_trillion_samples_are_counted_exactly(lih):
    network = random_network(anqs.RealNADE, problem_of(lih), anqs.Pruning(0))
    assert (
        anqs.BinomialSampler().draw(network, 10**12, np.random.default_rng(0)).counts.sum()
        == 10**12
    )


def test_tempering_raises_each_conditional_to_the_power():
    problem = problem_of(anqs.heisenberg(4), use=["number"])
    network = random_network(anqs.RealNADE, problem, anqs.Pruning(0))
    network.last.weight.data *= 5
    samples = anqs.BinomialSampler(power=0.5).draw(network, 10**9, np.random.default_rng(0))
    expected = probabilities_of(network, samples.bits) ** 0.5
    np.testing.assert_allclose(samples.counts / 1e9, expected / expected.sum(), atol=1e-4)
    assert not samples.born


@pytest.mark.parametrize("kind", [anqs.BinomialSampler, anqs.GumbelSampler])
def test_the_cap_limits_distinct_samples(kind, water):
    network = random_network(anqs.RealNADE, problem_of(water), anqs.Pruning(0))
    samples = kind(max_distinct=17).draw(network, 10**6, np.random.default_rng(0))
    assert len(np.unique(samples.bits, axis=0)) == len(samples.bits) == 17


def test_gumbel_pairs_are_drawn_without_replacement():
    problem = problem_of(anqs.heisenberg(4), use=["number"])
    network = random_network(anqs.ComplexNADE, problem, anqs.Pruning(0))
    strings, rng = problem.sector.strings(), np.random.default_rng(0)
    index, chances = StringIndex(strings), probabilities_of(network, strings)
    counts = np.zeros((6, 6))
    for _ in range(1500):
        samples = anqs.GumbelSampler().draw(network, 2, rng)
        counts[tuple(index.find(samples.bits)[np.argsort(-samples.priority)])] += 1
    pairs = ~np.eye(6, dtype=bool)
    expected = (chances[:, None] * chances / (1 - chances[:, None]))[pairs]
    assert chisquare(counts[pairs], 1500 * expected / expected.sum()).pvalue > 1e-3


def test_schedule_is_the_papers():
    steps = (0, 99, 100, 199, 200, 999, 1000, 30_000)
    assert [np.log10(anqs.Schedule()(step)) for step in steps] == [5, 5, 6, 6, 7, 7, 8, 8]


@pytest.mark.parametrize("share", [1.0, 1e-9])
@pytest.mark.parametrize(("small_sector", "ranked"), [(1000, 0), (0, 1000), (0, 0)])
def test_local_energies_are_untruncated(small_sector, ranked, share, water, monkeypatch):
    monkeypatch.setattr(local_energy, "MAX_RANKED", ranked)
    monkeypatch.setattr(local_energy, "SMALL_SECTOR", small_sector)
    monkeypatch.setattr("anqs.hamiltonian.base.CHUNK_CONNECTIONS", 100)
    problem = problem_of(water)
    network, strings = random_network(anqs.ComplexNADE, problem), problem.sector.strings()
    hamiltonian, log_psi = problem.system.hamiltonian, network.log_psi(strings)
    expected = dense(hamiltonian, strings) @ np.exp(log_psi) / np.exp(log_psi)
    found = LocalEnergies(hamiltonian, network, memory_share=share)(
        strings[::9].copy(), log_psi[::9]
    )
    np.testing.assert_allclose(found, expected[::9], atol=1e-4)
