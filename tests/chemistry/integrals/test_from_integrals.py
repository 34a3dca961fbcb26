from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import ao2mo, fci

from anqs.chemistry import from_geometry, from_integrals
from anqs.chemistry.integrals.arrays import INTEGRAL_CUTOFF, screened
from anqs.chemistry.integrals.determinants import find_generators
from anqs.errors import InputError
from anqs.hamiltonian.integrals import Integrals

seeded = settings(max_examples=15, deadline=None, derandomize=True, database=None)


def random_integrals(seed, norb, density):
    rng = np.random.default_rng(seed)

    def symmetric(size):
        lower = np.tril(rng.normal(size=(size, size)) * (rng.random((size, size)) < density))
        return lower + lower.T

    return Integrals(
        constant=0.0, one_body=symmetric(norb), two_body=symmetric(norb * (norb + 1) // 2)
    )


@seeded
@given(st.integers(0, 999), st.integers(1, 4), st.sampled_from([0.03, 0.1, 0.3]))
def test_generators_span_all_z_strings_that_commute_with_every_term(seed, norb, density):
    integrals = random_integrals(seed, norb, density)
    strings = np.array(list(product((0, 1), repeat=2 * norb)))
    z = strings.reshape(-1, norb, 2)
    commutes = np.ones(len(strings), bool)
    for a, b in product((0, 1), repeat=2):
        for p, q in np.argwhere(integrals.one_body):
            commutes &= z[:, p, a] == z[:, q, a]
        for p, q, r, s in np.argwhere(integrals.unpacked_two_body()):
            commutes &= z[:, p, a] ^ z[:, q, a] == z[:, r, b] ^ z[:, s, b]
    generators = find_generators(integrals)
    span = np.array(list(product((0, 1), repeat=len(generators)))) @ generators % 2
    assert sorted(span.tolist()) == strings[commutes].tolist()


@seeded
@given(st.integers(0, 999), st.sampled_from([(2, 2), (2, 1), (1, 0), (1, 3)]))
def test_the_chosen_sector_holds_the_ground_state(seed, nelec):
    irreps = np.random.default_rng(seed).integers(4, size=4)
    integrals = screened(random_integrals(seed, 4, density=1.0), irreps)
    matrix = fci.direct_spin1.pspace(integrals.one_body, integrals.two_body, 4, nelec)[1]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("anqs.chemistry.references.correlated.MAX_CCSD_COST", 0)
        molecule = from_integrals(integrals.one_body, integrals.two_body, nelec)
    assert molecule.references.fci == pytest.approx(np.linalg.eigvalsh(matrix)[0], abs=1e-8)


@pytest.mark.parametrize("packing", [1, 4, 8])
@pytest.mark.parametrize("reorder", [False, True])
def test_shuffled_orbitals_in_any_packing(water_rhf, water_fci, packing, reorder):
    order = np.random.default_rng(packing).permutation(7)
    orbitals = water_rhf.mo_coeff[:, order]
    one_body = orbitals.T @ water_rhf.get_hcore() @ orbitals
    two_body = ao2mo.restore(packing, ao2mo.full(water_rhf.mol, orbitals), 7)
    molecule = from_integrals(
        one_body, two_body, 10, constant=water_rhf.energy_nuc(), reorder=reorder
    )
    assert molecule.references.hf == pytest.approx(water_rhf.e_tot, abs=1e-8)
    assert molecule.references.fci == pytest.approx(water_fci, abs=1e-8)
    np.testing.assert_array_equal(molecule.reference[0], (np.arange(7) if reorder else order) < 5)


def test_frozen_core_is_found_wherever_it_is(water_atoms):
    full = from_geometry(water_atoms).integrals
    backwards = np.flip(full.one_body), np.flip(full.unpacked_two_body())
    molecule = from_integrals(*backwards, (5, 5), constant=full.constant, active_space=[6, 4])
    expected = from_geometry(water_atoms, active_space=[6, 4])
    assert molecule.references.fci == pytest.approx(expected.references.fci, abs=1e-8)


def test_the_cutoff_applies_to_the_stored_integrals_and_the_generators_alike():
    for coupling, n_z2 in ((INTEGRAL_CUTOFF / 2, 4), (INTEGRAL_CUTOFF * 2, 2)):
        one_body = np.array([[0.0, coupling], [coupling, 1.0]])
        molecule = from_integrals(one_body, np.zeros(6), 2, references="none")
        assert len(molecule.z2_generators) == n_z2
        assert (molecule.integrals.one_body[0, 1] == 0) == (n_z2 == 4)
        assert one_body[0, 1] == coupling


@pytest.mark.parametrize(
    ("one_body", "two_body", "nelec", "cause"),
    [
        (np.ones((2, 2, 2)), np.ones(6), 2, "Unrestricted"),
        (np.tri(2), np.ones(6), 2, "symmetric"),
        (1j * np.eye(2), np.ones(6), 2, "complex"),
        (np.eye(2), np.full(6, np.nan), 2, "NaN"),
        (np.eye(2), np.ones(7), 2, "does not fit"),
        (np.eye(2), np.eye(4).reshape(2, 2, 2, 2), 2, "physicists"),
        (np.eye(2), np.ones(6), (3, 0), "impossible"),
        (np.eye(2), np.ones(6), 1.5, "nelec"),
        (np.eye(129), np.ones(6), 2, "258 qubits"),
    ],
)
def test_bad_arrays_are_refused(one_body, two_body, nelec, cause):
    with pytest.raises(InputError, match=cause):
        from_integrals(one_body, two_body, nelec)


@pytest.mark.parametrize(("nelec", "energy"), [((0, 1), -1), ((0, 2), -1), ((1, 2), -2)])
def test_beta_electrons_may_be_the_more(nelec, energy):
    molecule = from_integrals(np.diag([-1.0, 0.0, 1.0]), np.zeros(21), nelec)
    assert (molecule.nelec, molecule.references.fci) == (nelec, pytest.approx(energy))
