"""Which states the solver finds in CASCI and CASSCF, against PySCF's own solver."""

import numpy as np
import pytest
from anqs.chemistry.arrays import checked_integrals
from hypothesis import given
from hypothesis import strategies as st
from pyscf import ao2mo, fci, gto, mcscf, scf
from pyscf.mcscf import avas
from pytorch_lightning.strategies import SingleDeviceStrategy

import anqs
from anqs.interop.targets import lz_square
from tests.interop.with_pyscf import BRIEF, LIH, WATER, both, mean_field, solver, turned

HYDROGEN, OXYGEN = "H 0 0 0; H 0 0 1.5", "O 0 0 0; O 0 0 1.2"


@pytest.mark.parametrize(
    ("options", "electrons", "wfnsym"),
    [({}, 6, None), ({"charge": 1, "spin": 1}, 5, None), ({"symmetry": True}, 6, "B1")],
)
def test_casci_equals_pyscfs(options, electrons, wfnsym):
    theirs, ours = both(mcscf.CASCI, mean_field(WATER, **options), 5, electrons, wfnsym=wfnsym)
    assert ours.run().e_tot == pytest.approx(theirs.run().e_tot, abs=2e-5)
    np.testing.assert_allclose(ours.make_rdm1s(), theirs.make_rdm1s(), atol=3e-3)


def test_casscf_converges_to_pyscfs_with_the_default_recipe():
    theirs, ours = both(mcscf.CASSCF, mean_field(HYDROGEN, symmetry=True), 2, 2)
    ours.fcisolver = anqs.FCISolver(ours.mol)
    assert ours.run().e_tot == pytest.approx(theirs.run().e_tot, abs=1e-5)
    assert ours.converged
    assert ours.ci.energy == pytest.approx(ours.e_tot, abs=1e-10)
    assert ours.ci.summary["settings"]["init_from"] is not None


def test_the_solvers_spin_divides_the_electrons():
    _, ours = both(mcscf.CASCI, mean_field(LIH), 2, 2, spin=2)
    assert ours.run().e_tot == pytest.approx(-7.83922687, abs=1e-6)


def test_several_roots_come_from_networks_alone(monkeypatch):
    theirs, ours = both(mcscf.CASCI, mean_field(WATER), 4, 4, nroots=3)
    theirs.run()
    monkeypatch.delattr(fci.direct_spin1, "kernel_ms1")
    np.testing.assert_allclose(ours.run().e_tot, theirs.e_tot, atol=1e-5)
    vectors = np.reshape(ours.ci, (3, -1))
    np.testing.assert_allclose(vectors @ vectors.T, np.eye(3), atol=1e-9)
    assert [root.energy for root in ours.ci] == pytest.approx(ours.e_tot)
    assert [root.summary["spin_square"] for root in ours.ci] == pytest.approx([0, 2, 0], abs=1e-3)
    with pytest.raises(anqs.AnqsError, match="no network of its own"):
        ours.ci[2].sample(10)
    with pytest.raises(anqs.AnqsError, match="one CI vector, not 3"):
        ours.make_rdm1()


@pytest.mark.parametrize(
    ("nelec", "ss"), [((2, 2), 2), ((2, 2), 6), ((1, 2), 3.75), ((3, 1), None)]
)
def test_fix_spin_keeps_any_total_spin(nelec, ss):
    odd = sum(nelec) % 2
    theirs, ours = both(mcscf.CASCI, mean_field(WATER, charge=odd, spin=odd), 4, nelec)
    theirs.fcisolver.nroots = 16
    theirs.run()
    spins = np.array([fci.spin_square(root, 4, nelec)[0] for root in theirs.ci])
    if ss == 6:
        theirs = mcscf.CASCI(theirs._scf, 4, (4, 0)).run()
    expected = theirs.e_tot if ss == 6 else theirs.e_tot[np.isclose(spins, ss or 2)][0]
    assert ours.fix_spin_(ss=ss).run().e_tot == pytest.approx(expected, abs=1e-5)
    assert fci.spin_square(ours.ci, 4, nelec)[0] == pytest.approx(ss or 2, abs=1e-3)


def test_fix_spin_gives_the_singlet_above_a_triplet():
    theirs, ours = both(mcscf.CASCI, mean_field(OXYGEN, "sto-3g", symmetry="D2h"), 6, 8)
    for each in (ours, theirs):
        each.set(wfnsym="B1g").fix_spin_(ss=0).run()
    assert ours.e_tot == pytest.approx(theirs.e_tot, abs=2e-5)


def test_a_delta_state_does_not_pass_for_a_sigma_state():
    field = mean_field(OXYGEN, "sto-3g", symmetry=True)
    theirs, ours = both(mcscf.CASCI, field, 2, 2, wfnsym="E2gx")
    assert ours.run().e_tot == pytest.approx(theirs.run().e_tot, abs=1e-5)
    _, ours = both(mcscf.CASCI, field, 6, 8)
    assert ours.run(wfnsym="A1g").e_tot == pytest.approx(-147.65774628, abs=3e-5)


def test_avas_orbitals_give_the_sigma_state():
    field = mean_field("N 0 0 0; N 0 0 1.4", symmetry=True)
    norb, nelec, orbitals = avas.avas(field, ["N 2p"], canonicalize=False)
    _, ours = both(mcscf.CASCI, field, norb, nelec, wfnsym="A1g")
    assert ours.run(orbitals).e_tot == pytest.approx(-108.923746, abs=1e-4)


@pytest.mark.parametrize("angle", [0, 0.5])
def test_no_sign_or_rotation_within_a_pair_changes_the_state(angle):
    field = mean_field("N 0 0 0; N 0 0 1.1", "sto-3g", symmetry=True)
    theirs, ours = both(mcscf.CASCI, field, 5, 6, wfnsym="A1g")
    orbitals, cos, sin = np.array(field.mo_coeff), np.cos(angle), np.sin(angle)
    orbitals[:, 7:9] = orbitals[:, 7:9] @ [[cos, sin], [sin, -cos]]
    assert ours.run(orbitals).e_tot == pytest.approx(theirs.run().e_tot, abs=5e-5)


@pytest.mark.parametrize(
    ("atoms", "basis"),
    [("H 0 0 0; H 0 0 0.9", "cc-pvtz"), ("Li 0 0 0; H 0 0 4", "cc-pvdz")],
)
@given(seed=st.integers(0, 1000))
def test_lz_is_that_of_the_atomic_orbitals_in_any_basis_of_each_irrep(atoms, basis, seed):
    field, rng = mean_field(atoms, basis, symmetry=True), np.random.default_rng(seed)
    labels = np.array(field.get_orbsym())
    kept = np.isin(labels % 10, (2, 3, 6, 7)) | (labels >= 10) | (np.arange(len(labels)) < 2)
    orbitals, labels = np.array(field.mo_coeff)[:, kept], labels[kept]
    for own in (labels == label for label in set(labels)):
        orbitals[:, own] = orbitals[:, own] @ np.linalg.qr(rng.normal(size=(own.sum(),) * 2))[0]
    lz = orbitals.T @ field.mol.intor("int1e_cg_irxp")[2] @ orbitals
    norb, vector = len(labels), rng.normal(size=(len(labels),) * 2)
    vector /= np.linalg.norm(vector)
    densities = fci.direct_spin1.make_rdm12(vector, norb, (1, 1))
    integrals = checked_integrals(np.eye(norb), ao2mo.full(field._eri, orbitals), 0.0)
    expected = np.linalg.norm(lz @ vector + vector @ lz.T) ** 2
    assert lz_square(integrals, tuple(labels.tolist()), *densities) == pytest.approx(expected)


def test_a_guess_keeps_its_lz_when_an_orbital_changes_sign():
    theirs, _ = both(mcscf.CASCI, mean_field(OXYGEN, "sto-3g", symmetry=True), 6, 8, wfnsym="A1g")
    orbsym = theirs.run().fcisolver.orbsym
    signs = np.diag(np.where(np.array(orbsym) == 3, -1.0, 1.0))
    orbitals = np.array(theirs.mo_coeff)
    orbitals[:, 4:] = orbitals[:, 4:] @ signs
    guess = fci.addons.transform_ci(theirs.ci, (4, 4), signs)
    (h1e, ecore), eri = theirs.get_h1eff(orbitals), theirs.get_h2eff(orbitals)
    energy = solver(theirs.mol).kernel(h1e, eri, 6, 8, guess, ecore, orbsym=orbsym)[0]
    assert energy == pytest.approx(-147.65774628, abs=3e-5)


def test_a_strategy_serves_every_call():
    theirs, ours = both(mcscf.CASCI, mean_field(LIH), 2, 2)
    ours.fcisolver = anqs.FCISolver(recipe=BRIEF, trainer={"strategy": SingleDeviceStrategy()})
    for _ in range(2):
        assert ours.set(ci=None).run().e_tot == pytest.approx(theirs.run().e_tot, abs=1e-5)


def test_a_state_average_over_two_spins():
    theirs, ours = both(mcscf.CASSCF, mean_field(HYDROGEN), 2, 2)
    for each, make in ((theirs, fci.direct_spin1.FCI), (ours, solver)):
        solvers = [make(each.mol), make(each.mol).set(spin=2)]
        mcscf.state_average_mix_(each, solvers, [0.5, 0.5]).set(natorb=True)
    ours.run(turned(theirs.run().mo_coeff))
    assert ours.converged
    assert ours.e_tot == pytest.approx(theirs.e_tot, abs=1e-5)
    assert [root.shape for root in ours.ci] == [(2, 2), (1, 1)]


def test_an_excited_state_has_its_own_orbitals():
    theirs, ours = both(mcscf.CASSCF, mean_field(HYDROGEN), 2, 2)
    ours.state_specific_(1).run(turned(theirs.state_specific_(1).run().mo_coeff))
    assert ours.converged
    assert ours.e_tot == pytest.approx(theirs.e_tot, abs=1e-5)


def test_without_wfnsym_the_irrep_is_that_of_the_guess_or_of_the_first_determinant():
    theirs, _ = both(mcscf.CASCI, mean_field(WATER, symmetry=True), 2, 2, wfnsym="B1")
    (h1e, ecore), eri = theirs.run().get_h1eff(), theirs.get_h2eff()
    own = fci.direct_spin1_symm.FCI(theirs.mol)
    for options in ({"ci0": theirs.ci}, {"nroots": 2}):
        expected, found = (
            each.kernel(h1e, eri, 2, 2, ecore=ecore, orbsym=theirs.fcisolver.orbsym, **options)[0]
            for each in (own, solver(theirs.mol))
        )
        assert found == pytest.approx(expected, abs=1e-5)


def test_a_scan_does_not_stay_on_a_state_that_another_has_passed():
    """The triplet of two orbitals is exact for any integrals, so it never looks stale."""
    eri, ours, state = np.zeros((2,) * 4), solver(), None
    eri[0, 0, 0, 0] = eri[1, 1, 1, 1] = 1.0
    eri[0, 1, 0, 1] = eri[0, 1, 1, 0] = eri[1, 0, 0, 1] = eri[1, 0, 1, 0] = 0.05
    for hopping in (0.01, 0.3):
        h1e = np.array([[0, hopping], [hopping, 0.1]])
        energy, state = ours.kernel(h1e, eri, 2, 2, ci0=state)
        assert energy == pytest.approx(fci.direct_spin1.kernel(h1e, eri, 2, 2)[0], abs=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda mc: mc.fcisolver.set(nroots=0), "nroots must be a whole number"),
        (lambda mc: mc.fcisolver.set(nroots=9), "nroots=9.*too many"),
        (lambda mc: mc.fcisolver.set(wfnsym="B7"), "no irrep of C2v"),
        (lambda mc: mc.fcisolver.set(orbsym=[0]), "1 labels for 2 orbitals"),
        (lambda mc: mc.fix_spin_(ss=1), r"S\(S\+1\).*0, 2, not 1"),
        (lambda mc: mc.fix_spin_(ss="0"), "must be a number"),
        (lambda mc: mc.fix_spin_(shift=-1), "shift of fix_spin_"),
        (lambda mc: anqs.FCISolver(states=2), "nroots"),
        (lambda mc: mc.fcisolver.to_gpu(), "to_gpu"),
        (lambda mc: mc.make_rdm1(), "no CI vector yet"),
        (lambda mc: mc.make_rdm1(ci=np.ones(3)), r"shape \(2, 2\)"),
    ],
)
def test_bad_requests_are_refused(change, message):
    _, ours = both(mcscf.CASCI, mean_field(WATER, symmetry=True), 2, 2)
    with pytest.raises(anqs.AnqsError, match=message):
        change(ours)
        ours.run()


@pytest.mark.parametrize("method", [mcscf.UCASCI, mcscf.UCASSCF])
def test_unrestricted_orbitals_are_refused(method):
    ours = method(scf.UHF(gto.M(atom=LIH, verbose=0)).run(), 2, 2)
    ours.fcisolver = solver()
    with pytest.raises(anqs.AnqsError, match="Unrestricted"):
        ours.run()
