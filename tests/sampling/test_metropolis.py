import warnings
from collections import Counter

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import anqs
from anqs.core.index import StringIndex
from anqs.measurement.draws import Draws
from anqs.measurement.expectation import expect
from anqs.sampling.moves import N_UNIFORMS, Moves, propose
from anqs.sampling.stats import mixing_of
from anqs.subspace.probes import probe_strings
from examples.custom_symmetry import dipole
from tests.helpers import ROOT, problem_of
from tests.spread import small_problem


class Linear(anqs.WaveFunction):
    """Far from normalised, and far from uniform."""

    def __init__(self, sector, pruning, reference, spread=0.3):
        super().__init__(sector, pruning, reference)
        fields = np.random.default_rng(0).normal(size=sector.n_qubits)
        self.fields = torch.nn.Parameter(spread * torch.tensor(fields))

    def log_amplitudes(self, spins):
        return 500 + spins @ self.fields


def linear(problem, **options):
    return Linear(problem.sector, anqs.Pruning(), problem.reference, **options)


def named_problem(name, water):
    if name == "dipole":
        system = anqs.from_pauli(ROOT / "examples" / "pair_hopping.txt")
        return problem_of(system, custom=[dipole], sector={"number": 5, "dipole": 22})
    return problem_of(water) if name == "water" else small_problem(name)


@pytest.mark.parametrize(
    ("name", "power"),
    [("ring", 1), ("ladder", 1), ("h4", 0.5), ("graph", 1), ("water", 1), ("dipole", 1)],
)
def test_the_chains_follow_the_exact_probabilities(name, power, water):
    problem = named_problem(name, water)
    network, bits = linear(problem), problem.sector.strings()
    # The last sample of each chain alone, as those are independent.
    # H leaves parts of the dipole's sector apart, which only the rarer moves join.
    n, burn_in = (1000, 1500) if name == "dipole" else (8000, 25)
    sizes = {"n_chains": n, "max_samples": n, "burn_in": burn_in}
    options = anqs.MetropolisSampler(power, sweep=1, **sizes)
    chains = options.started(problem.system.hamiltonian, problem.sector)
    drawn = chains.draw(network, n, np.random.default_rng(0))
    assert problem.sector.contains(drawn.bits).all()
    counts = np.bincount(StringIndex(bits).find(drawn.bits), drawn.counts, len(bits))
    expected = np.exp(2 * power * (network.log_psi(bits).real - 500))
    expected *= n / expected.sum()
    bins = np.where(expected > 5, np.arange(1, len(bits) + 1), 0)
    counts, expected = (np.bincount(bins, part) for part in (counts, expected))
    assert stats.chisquare(counts[expected > 0], expected[expected > 0]).pvalue > 1e-4


def proposals(moves, bits, n, seed):
    """How often one move takes the string `bits` to each other one."""
    start, uniforms = bits.repeat(n, axis=0), np.random.default_rng(seed).random((n, 1, N_UNIFORMS))
    (cursors, chains), found = np.zeros((2, n), np.int64), start.copy()
    return Counter(map(tuple, found[: propose(moves, start, uniforms, cursors, found, chains)]))


@given(st.sampled_from(["ring", "ladder", "h4", "graph", "long"]), st.integers(0, 127))
def test_a_move_keeps_the_sector_and_is_as_likely_as_its_reverse(name, row):
    problem = small_problem(name)
    moves = Moves.of(problem.system.hamiltonian, problem.sector)
    start = probe_strings(problem.sector)[row : row + 1]
    forth = proposals(moves, start, 20_000, row)
    reached = np.array(list(forth), np.uint64)
    assert problem.sector.contains(reached).all()
    end = reached[row % len(reached)]
    forth, back = proposals(moves, start, 20_000, 200), proposals(moves, end[None], 20_000, 201)
    counts = forth[tuple(end)], back[tuple(start[0])]
    assert abs(counts[0] - counts[1]) <= 5 * sum(counts) ** 0.5


def test_the_autocorrelation_time_of_a_known_process():
    series = np.random.default_rng(0).normal(size=(600, 2000, 1))
    for step in range(1, len(series)):
        series[step] += 0.6 * series[step - 1]
    found = mixing_of(series)
    assert found["autocorrelation_time"] == pytest.approx((1 + 0.6) / (1 - 0.6), rel=0.15)
    assert found["r_hat"] == pytest.approx(1, abs=0.02)


class TwoWells(Linear):
    """Nearly all up or nearly all down, and the two differ in energy."""

    def log_amplitudes(self, spins):
        return 0.3 * spins.sum(dim=1) ** 2 + 0 * spins @ self.fields


def test_chains_that_have_not_mixed_give_a_warning():
    problem = problem_of(anqs.ising(12), use=[])
    hamiltonian = problem.system.hamiltonian
    field = type(hamiltonian).from_terms([(1.0, {site: "Z"}) for site in range(12)], 12)

    def measure(network):
        return expect(Draws.of(network, hamiltonian, np.random.default_rng(0)), field, 4096)

    with pytest.warns(anqs.AnqsWarning, match="have not mixed"):
        assert measure(TwoWells(problem.sector, anqs.Pruning(), problem.reference)).r_hat > 2
    with warnings.catch_warnings(action="error"):
        assert measure(linear(problem)).r_hat < 1.1


def test_a_network_that_changes_its_own_amplitudes_is_not_measured_by_its_tree():
    class Tilted(anqs.RealNADE):
        def forward(self, tree):
            return 0.5 * super().forward(tree)

    state = anqs.VariationalState.of(anqs.heisenberg(8), ansatz=Tilted)
    bits = state.network.sector.strings()
    exact = state.hamiltonian.expectation(bits, np.exp(state.network.log_psi(bits)))
    found = state.expect(8192)
    assert found.r_hat is not None
    assert abs(found.mean - exact) < 5 * found.error < 0.5
