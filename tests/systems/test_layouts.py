from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import anqs
from anqs.ansatz.layout import ABSENT
from anqs.hamiltonian.pauli import PauliHamiltonian
from anqs.subspace.matrix import Subspace
from anqs.subspace.probes import scales_of
from anqs.symmetry.sector import Sector
from anqs.systems.layouts import layout_of
from anqs.systems.sign_rules import Moves, sign_rule
from tests.helpers import problem_of
from tests.spread import small_problem


def weight_against(rule, hamiltonian, sector):
    """The probability, in the exact ground state, of the strings whose sign the rule misses."""
    bits = sector.strings()
    start = np.random.default_rng(0).normal(size=len(bits))
    vector = Subspace(hamiltonian, bits).lowest(start, 1e-8)[1].real
    signed = np.where(rule.is_negative(bits), -vector, vector)
    return min(np.square(signed[side]).sum() for side in (signed < 0, signed > 0))


@pytest.mark.parametrize(
    ("system", "exact"),
    [
        (lambda: anqs.heisenberg(8), True),
        (lambda: anqs.heisenberg(8, j=-1.0, delta=0.5), True),
        (lambda: anqs.heisenberg(bonds=[[0, 5], [5, 2], [2, 1], [1, 0], [1, 3], [3, 4]]), True),
        (lambda: anqs.ising(7), True),
        (lambda: anqs.hubbard(5), True),
        (lambda: anqs.hubbard(6, periodic=True, t=-1.0), True),
        (lambda: anqs.hubbard(4, periodic=True), False),
        (lambda: anqs.heisenberg(7), False),
        (lambda: anqs.j1j2(8, j2=0.3), False),
    ],
)
def test_the_rule_is_called_exact_where_it_is(system, exact):
    problem = problem_of(system())
    rule = layout_of(problem.system, problem.sector).signs
    assert rule.exact == exact
    if exact:
        assert weight_against(rule, problem.system.hamiltonian, problem.sector) < 1e-12


@settings(max_examples=10)
@given(st.lists(st.sampled_from([-1, 1]), min_size=7, max_size=7), st.integers(0, 99))
def test_any_tree_of_couplings_has_an_exact_rule(signs, seed):
    rng = np.random.default_rng(seed)
    terms = [
        (sign * rng.uniform(0.5, 1), {int(rng.integers(k)): "X", k: "X"})
        for k, sign in enumerate(signs, 1)
    ]
    hamiltonian = PauliHamiltonian.from_terms(terms + [(0.3, {k: "Z"}) for k in range(8)])
    moves = Moves.of(hamiltonian, Sector.of(8, []))
    assert sign_rule(moves).exact
    assert (moves.under(sign_rule(moves)) < 0).all()


def test_the_rule_of_a_hydrogen_chain_follows_the_signs_of_its_orbitals():
    chain = anqs.h_chain(6, 2.0)
    signs, integrals = np.array([1, -1, -1, 1, 1, -1]), chain.integrals
    pairs = np.outer(signs, signs)[np.tril_indices(6)]
    turned = replace(
        integrals,
        one_body=integrals.one_body * np.outer(signs, signs),
        two_body=integrals.two_body * np.outer(pairs, pairs),
    )
    problem = problem_of(replace(chain, integrals=turned))
    rule = layout_of(problem.system, problem.sector).signs
    assert not rule.exact
    assert weight_against(rule, problem.system.hamiltonian, problem.sector) < 1e-8


def test_a_ring_is_folded_so_that_no_bond_skips_a_patch():
    problem = small_problem("long")
    level_of = np.argsort(layout_of(problem.system, problem.sector).order) // 4
    assert np.abs(level_of - np.roll(level_of, 1)).max() == 1


@pytest.mark.parametrize("periodic", [False, True])
def test_each_patch_of_a_square_is_shown_all_its_earlier_neighbours(periodic):
    problem = problem_of(anqs.heisenberg(shape=[6, 8], periodic=periodic))
    layout = layout_of(problem.system, problem.sector)
    level_of = (np.argsort(layout.order) // 4).reshape(6, 8)
    assert (level_of == np.kron(level_of[::2, ::2], np.ones((2, 2)))).all()
    for axis in (0, 1):
        pairs = np.stack([level_of, np.roll(level_of, 1, axis)], axis=2)
        inner = np.delete(pairs, 0, axis).reshape(-1, 2)
        assert all(min(p) in layout.sources[max(p)] for p in inner if p[0] != p[1])
        if periodic:
            assert all(min(p) in layout.seen[max(p)] for p in pairs.take(0, axis))
    assert (layout.seen < np.arange(12)[:, None]).all() and (layout.sources[0] == ABSENT).all()


def test_an_order_that_would_leave_the_sector_is_not_taken():
    ring = problem_of(anqs.heisenberg(12))
    half = anqs.Symmetry.additive("half", [(0, 1)] * 6 + [(0, 0)] * 6)
    sector = Sector.of(12, [(half, 3)])
    np.testing.assert_array_equal(layout_of(ring.system, sector).order, np.arange(12))


def test_scales_follow_the_coupling_and_the_dimension():
    for system, expected in (
        (anqs.heisenberg(40, j=6.0), (3, 1)),
        (anqs.heisenberg(shape=[8, 8]), (0.5, 2)),
        (anqs.ising(30, h=2.0), (2, 1)),
    ):
        problem = problem_of(system)
        assert scales_of(system.hamiltonian, problem.sector) == pytest.approx(expected, rel=0.06)
