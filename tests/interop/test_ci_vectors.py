"""`mc.ci` as an array and as a result, and density matrices on a state's own determinants."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyscf import fci, mcscf

import anqs
from anqs.interop import ci_functions
from anqs.interop.ci_space import CISpace
from tests.interop.with_pyscf import WATER, both, mean_field, solver


@pytest.fixture(scope="module")
def casci():
    return both(mcscf.CASCI, mean_field(WATER), 4, 4)[1].run()


def flat(values):
    if isinstance(values, tuple | list):
        return np.concatenate([flat(value) for value in values])
    return np.ravel(values)


@given(st.integers(1, 5), st.data())
def test_sparse_routes_equal_pyscfs(norb, data):
    nelec = data.draw(st.integers(1, norb)), data.draw(st.integers(0, norb))
    nelec = nelec[:: data.draw(st.sampled_from([1, -1]))]
    rng, shape = np.random.default_rng(data.draw(st.integers(0, 99))), CISpace(norb, nelec).shape
    bra, ket = rng.normal(size=(2, *shape)) * (rng.random((2, *shape)) < 0.6)
    bra[0, 0] = ket[-1, -1] = 1.0
    ours, theirs = anqs.FCISolver(), fci.direct_spin1.FCI()
    calls = [(name, [ket], {}) for name in ("make_rdm1", "make_rdm1s", "make_rdm2", "spin_square")]
    calls += [(name, [bra, ket], {}) for name in ("trans_rdm1", "trans_rdm1s")]
    for options in ({}, {"reorder": False}):
        calls += [(name, [ket], options) for name in ("make_rdm12", "make_rdm12s")]
        calls += [(name, [bra, ket], options) for name in ("trans_rdm12", "trans_rdm12s")]
    calls += [("large_ci", [ket], {"tol": tol, "return_strs": False}) for tol in (0.5, 9)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ci_functions, "SMALL", 0)
        patch.setattr(ci_functions, "FILLED", 2)
        for name, states, options in calls:
            found, expected = (
                flat(getattr(each, name)(*states, norb, nelec, **options))
                for each in (ours, theirs)
            )
            np.testing.assert_allclose(found, expected, atol=1e-10, err_msg=name)
        assert ours.large_ci(ket, norb, nelec) == theirs.large_ci(ket, norb, nelec)


def test_the_array_and_the_result_are_one_state(casci):
    state, (h1e, ecore) = casci.ci, casci.get_h1eff()
    assert isinstance(state, anqs.Result) and isinstance(state, np.ndarray)
    recomputed = fci.direct_spin1.energy(h1e, casci.get_h2eff(), state, 4, 4) + ecore
    assert [state.energy, state.summary["energy"], recomputed] == pytest.approx(
        [casci.e_tot] * 3, abs=1e-8, rel=0
    )
    np.testing.assert_allclose(state.rdm2(), casci.fcisolver.make_rdm12(state)[1], atol=1e-12)
    np.testing.assert_allclose(state.evaluate(state.occupations), state.amplitudes, atol=1e-5)
    assert state.sample(100, seed=0)[1].sum() > 90
    assert type(2 * state) is np.ndarray and isinstance((state * state).sum(), float)
    molecule = state.problem.system.molecule
    assert (
        anqs.solve(molecule, init_from=state, trainer={"max_steps": 1}).energy < state.energy + 0.01
    )


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda ci: pickle.loads(pickle.dumps(ci))]
)
def test_a_copy_is_still_a_result(casci, duplicate):
    twin = duplicate(casci.ci)
    assert twin.energy == casci.ci.energy
    twin *= -1
    overlap = casci.fcisolver.trans_rdm1(twin, casci.ci, 4, 4).trace() / 4
    assert overlap == pytest.approx(-1)


def test_natural_orbitals_turn_the_array_and_the_result(casci):
    _, turned, occupations = casci.cas_natorb(sort=True)
    expected = np.diag(occupations[casci.ncore :][:4])
    np.testing.assert_allclose(casci.fcisolver.make_rdm1(turned, 4, 4), expected, atol=1e-10)
    np.testing.assert_allclose(turned.rdm1(), expected, atol=3e-3)
    assert turned.energy == pytest.approx(casci.e_tot, abs=1e-5)


def test_a_state_in_another_sector_is_not_cut_to_fit_the_array(casci):
    triplet = anqs.FCISolver(
        symmetry=anqs.SymmetrySet(sector={"spin": 1}), trainer={"max_steps": 2}
    )
    _, state = triplet.kernel(casci.get_h1eff()[0], casci.get_h2eff(), 4, 4)
    assert [part.trace() for part in triplet.make_rdm1s(state, 4, 4)] == pytest.approx([3, 1])


def test_a_space_of_billions_of_determinants_is_never_made_whole():
    """Ten electrons of each spin in twenty levels that do not interact."""
    ours, levels = solver(), np.arange(20.0)
    ours.options["trainer"] = {"max_steps": 2}
    ours.options["recipe"] = anqs.Recipe(selection=anqs.Selection(initial=10, max_determinants=10))
    energy, state = ours.kernel(np.diag(levels), np.zeros((20,) * 4), 20, 20)
    assert energy == pytest.approx(2 * levels[:10].sum())
    np.testing.assert_allclose(ours.trans_rdm1(state, state, 20, 20).diagonal(), 2 * (levels < 10))
    ((coefficient, *strings),) = ours.large_ci(state, 20, 20)
    assert (abs(coefficient), strings) == (pytest.approx(1), [bin(1023)] * 2)
    for use in (np.asarray, abs, lambda ci: ci[0, 0], lambda ci: ci[0] * 2, lambda ci: ci.shape):
        with pytest.raises(anqs.AnqsError, match="20 electrons in 20 orbitals"):
            use(state)
    with pytest.raises(anqs.AnqsError, match=r"fcisolver\.gen_linkstr"):
        ours.gen_linkstr(20, 20)
