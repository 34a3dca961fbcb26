"""The lowest sector of a Pauli sum, against free fermions and dense matrices."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import anqs
from anqs.errors import AnqsWarning
from anqs.hamiltonian.pauli import PauliHamiltonian
from anqs.systems import discovery
from anqs.systems.pauli_sums import pauli_system
from tests.helpers import ROOT, problem_of
from tests.operators import matrix_of
from tests.targets import targets_of

BRIEF = anqs.Recipe(convergence=anqs.Convergence(max_explore_steps=200, anneal_ratio=(1, 1)))


def system_of(terms):
    return pauli_system("sum", PauliHamiltonian.from_terms(terms))


def xx_chain(fields, step=1):
    """With `step=2` the even and the odd qubits are two chains, which conserves `spin` too."""
    sites = range(len(fields))
    terms = [(1, {k: axis, k + step: axis}) for k in sites[:-step] for axis in "XY"]
    return system_of([*terms, *((field, {k: "Z"}) for k, field in enumerate(fields))])


def free_fermions(fields):
    """The lowest energy of that chain, and its number of particles."""
    hopping = 2 * np.eye(len(fields), k=1)
    levels = np.linalg.eigvalsh(hopping + hopping.T - 2 * np.diag(fields))
    return sum(fields) + levels[levels < 0].sum(), str((levels < 0).sum())


@pytest.fixture
def never_whole(monkeypatch):
    monkeypatch.setattr(discovery, "LISTED_SIZE", 0)


def test_the_xx_chain_is_solved_at_half_filling():
    result = anqs.solve(anqs.from_pauli(ROOT / "tests" / "data" / "xx6.txt"), recipe=BRIEF)
    assert result.references.fci == pytest.approx(-6.987918, abs=1e-6)
    assert result.energy == pytest.approx(-6.987918, abs=1e-2)
    assert result.summary["sector"]["number"] == "3"


@given(st.lists(st.floats(-3, 3), min_size=4, max_size=7), st.sampled_from([1, 2, 3]))
def test_the_reference_is_the_lowest_eigenvalue_and_lies_in_the_sector(fields, step):
    system = xx_chain(fields, step)
    problem, matrix = problem_of(system), matrix_of(system)
    rows = problem.sector.strings()[:, 0] >> np.uint64(64 - len(fields))
    lowest = np.linalg.eigvalsh(matrix)[0]
    assert problem.references.fci == pytest.approx(lowest)
    assert np.linalg.eigvalsh(matrix[rows][:, rows])[0] == pytest.approx(lowest)


@pytest.mark.parametrize("fields", [[0.2] * 9, [-0.9] * 9, np.linspace(0.1, 0.6, 9)])
def test_a_search_reaches_numbers_far_from_the_lowest_diagonal_element(fields, never_whole):
    with warnings.catch_warnings(action="error", category=AnqsWarning):
        problem = problem_of(xx_chain(fields))
    energy, number = free_fermions(fields)
    assert (problem.references.fci, problem.eigenvalues["number"]) == (
        pytest.approx(energy),
        number,
    )


@pytest.mark.parametrize("fields", [[0.2] * 22, [1.0] * 22, np.linspace(0.1, 1, 24)])
def test_a_sector_that_may_be_lower_is_named_and_nothing_is_called_exact(fields):
    with pytest.warns(AnqsWarning, match="could not rule out"):
        problem = problem_of(xx_chain(fields))
    low, high = re.search(r"number from (\d+) to (\d+)", problem.notes[-1]).groups()
    assert int(low) <= int(free_fermions(fields)[1]) <= int(high)
    assert problem.references.fci is None


def test_a_chain_too_long_for_a_search_is_diagonalised_whole():
    problem, (energy, number) = problem_of(xx_chain([0.7] * 15)), free_fermions([0.7] * 15)
    assert problem.references.fci == pytest.approx(energy)
    assert problem.eigenvalues["number"] == number


def test_sectors_that_are_left_out_are_named(never_whole, monkeypatch):
    monkeypatch.setattr(discovery, "MAX_SECTORS", 3)
    system = xx_chain([0.2] * 8)
    with pytest.warns(AnqsWarning, match="No sector was compared but .*number=6, z2_0=1. Compare"):
        assert problem_of(system).references.fci is None
    targets = targets_of(system, 2)
    assert "number=5" in targets.caveat and "number=4" not in targets.caveat
    assert all(guess.references.fci is None for guess in targets.guesses)


def test_a_classical_sum_is_exact_only_if_every_string_was_tried(monkeypatch):
    rng = np.random.default_rng(0)
    terms = [(rng.normal(), {a: "Z", b: "Z"}) for a in range(14) for b in range(a)]
    spins = 1 - 2 * (np.arange(1 << 14)[:, None] >> np.arange(14) & 1)
    lowest = sum(value * spins[:, list(word)].prod(axis=1) for value, word in terms).min()
    assert problem_of(system_of(terms)).references.fci == pytest.approx(lowest)
    monkeypatch.setattr(discovery, "LISTED_SIZE", 0)
    with pytest.warns(AnqsWarning, match="No sector was compared but"):
        assert problem_of(system_of(terms)).references.fci is None


def test_a_lowest_eigenvalue_of_zero_is_found():
    terms = [(5.0, {}), *((-0.5, {k: "X"}) for k in range(10))]
    assert problem_of(system_of(terms)).references.fci == pytest.approx(0, abs=1e-9)


def test_several_states_come_from_every_sector():
    system = xx_chain([0.2] * 8, step=2)
    found = [guess.energy for guess in targets_of(system, 5).guesses]
    assert found == pytest.approx(np.linalg.eigvalsh(matrix_of(system))[: len(found)])


def test_several_spread_states_say_which_sectors_they_could_not_rank(monkeypatch):
    monkeypatch.setattr("anqs.excited.survey.WHOLE_SIZE", 0)
    monkeypatch.setattr("anqs.excited.survey.SIZES", (320, 400))
    targets = targets_of(xx_chain([0.2] * 12), 2)
    assert "could not rule out" in targets.caveat
    assert all(guess.references.fci is None for guess in targets.guesses)
