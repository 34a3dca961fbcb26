"""The parts of a run for several states that need no network."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyscf import fci

import anqs
from anqs.chemistry.states.density import spin_lowered, transition_density
from anqs.core.shards import ALONE
from anqs.excited.spectrum import rayleigh_ritz
from anqs.hamiltonian.molecular import pyscf_signs, to_occupations
from anqs.subspace.deflation import Deflated, SparseState
from anqs.subspace.matrix import Subspace
from anqs.subspace.matrix_cache import MatrixCache
from anqs.subspace.search import lowest_roots
from anqs.subspace.strings import DeterminantSet
from tests.helpers import ci_matrix, problem_of
from tests.targets import targets_of


def dense(hamiltonian, bits):
    subspace = Subspace(hamiltonian, bits)
    return subspace.matrix.dense(len(bits)) + np.diag(subspace.diagonal)


def random_state(strings, rng, size):
    psi = rng.normal(size=size)
    rows = np.sort(rng.choice(len(strings), size, replace=False))
    return SparseState(strings[rows], psi / np.linalg.norm(psi))


def as_ci(state, norb):
    occupations = to_occupations(state.bits, norb)
    return ci_matrix(occupations, state.psi * pyscf_signs(occupations))[0].real.copy()


@pytest.fixture(scope="module")
def lih_strings(lih):
    return problem_of(lih, use=["number", "spin"]).sector.strings()


@given(seed=st.integers(0, 1000), size=st.integers(1, 225))
def test_transition_densities_are_pyscfs(lih_strings, seed, size):
    rng = np.random.default_rng(seed)
    bra, ket = random_state(lih_strings, rng, size), random_state(lih_strings, rng, 100)
    theirs = fci.direct_spin1.trans_rdm1s(as_ci(bra, 6), as_ci(ket, 6), 6, (2, 2))
    ours = transition_density(bra, ket, 6)
    assert ours.transpose(0, 2, 1) == pytest.approx(np.array(theirs), abs=1e-12)


def test_spin_lowering_is_pyscfs(lih_strings):
    state = random_state(lih_strings, np.random.default_rng(0), 80)
    vector = as_ci(state, 6)
    parts = (fci.addons.des_a(vector, 6, (2, 2), orbital) for orbital in range(6))
    theirs = sum(fci.addons.cre_b(part, 6, (1, 2), p) for p, part in enumerate(parts))
    ours = as_ci(SparseState(*spin_lowered(state.bits, state.psi, 6)), 6)
    assert abs(np.vdot(ours, theirs)) == pytest.approx(np.linalg.norm(theirs))


@given(seed=st.integers(0, 1000), cached=st.booleans(), size=st.sampled_from([60, 200]))
def test_a_deflated_hamiltonian_is_its_dense_twin(lih, lih_strings, seed, cached, size):
    rng, plain = np.random.default_rng(seed), problem_of(lih).system.hamiltonian
    state, *lower = (random_state(lih_strings, rng, n) for n in (size, 90, 150))
    deflated = Deflated(plain, [(0.7, lower[0]), (1.3, lower[1])], state)
    matrix = dense(plain, state.bits)
    for shift, each in deflated.lower:
        matrix += shift * np.outer(each.on(state.bits), each.on(state.bits))
    strings = DeterminantSet(state.bits, deflated, ALONE, state.psi)
    strings.matrix_cache = MatrixCache(deflated, state.bits[:1]) if cached else None
    rows = np.arange(0, size, 3)
    assert strings.subspace.multiply(state.psi, rows) == pytest.approx((matrix @ state.psi)[rows])
    energy, vector = strings.subspace.lowest(state.psi)
    assert matrix @ vector == pytest.approx(energy * vector, abs=1e-4)


@given(seed=st.integers(0, 1000), n=st.integers(1, 5))
def test_ritz_values_bound_the_exact_ones(lih, lih_strings, seed, n):
    rng, hamiltonian = np.random.default_rng(seed), problem_of(lih).system.hamiltonian
    states = [random_state(lih_strings, rng, 50) for _ in range(n)]
    found = rayleigh_ritz(hamiltonian, states, range(n))
    vectors = np.array([each.state.on(lih_strings) for each in found])
    matrix, energies = dense(hamiltonian, lih_strings), [each.energy for each in found]
    assert vectors.conj() @ vectors.T == pytest.approx(np.eye(n), abs=1e-12)
    assert vectors.conj() @ matrix @ vectors.T == pytest.approx(np.diag(energies), abs=1e-10)
    assert (energies >= np.linalg.eigvalsh(matrix)[:n]).all()


def test_no_root_hides_behind_translation_or_spin():
    problem = problem_of(anqs.heisenberg(n_sites=12))
    hamiltonian, bits = problem.system.hamiltonian, problem.sector.strings()
    energies = lowest_roots(hamiltonian, bits, 9, 1e-5)[0]
    assert energies == pytest.approx(np.linalg.eigvalsh(dense(hamiltonian, bits))[:9], abs=1e-7)


def test_a_search_of_parts_of_the_sectors_finds_the_states_of_the_whole(water, monkeypatch):
    whole = targets_of(water, 6).guesses
    for name in ("anqs.excited.survey.WHOLE_SIZE", "anqs.systems.discovery.LISTED_SIZE"):
        monkeypatch.setattr(name, 0)
    monkeypatch.setattr("anqs.systems.discovery.CORE_SIZE", 20)
    monkeypatch.setattr("anqs.excited.survey.SIZES", (60, 80))
    guesses = targets_of(water, 6).guesses
    assert all(len(guess.bits) <= 80 for guess in guesses)
    assert [g.energy for g in guesses[:6]] == pytest.approx([g.energy for g in whole], abs=2e-3)


def test_both_halves_of_a_delta_level_are_found():
    """The lowest singlets of O2 are the two of Delta, and Sigma in the sector of one of them."""
    oxygen = anqs.from_geometry("O 0 0 0; O 0 0 1.2", active_space=[8, 6], references="none")
    integrals = oxygen.integrals
    problem = integrals.one_body, integrals.two_body, 6, (4, 4)
    exact = np.linalg.eigvalsh(fci.direct_spin1.pspace(*problem, np=225)[1]) + integrals.constant
    for states, spin, wanted in ((2, None, exact[:3]), (1, 0, exact[1:3]), (3, 0, exact[1:4])):
        assert [g.energy for g in targets_of(oxygen, states, spin).guesses] == pytest.approx(wanted)
