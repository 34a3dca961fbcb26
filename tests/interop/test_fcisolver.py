import numpy as np
import pytest
from pyscf import gto, mcscf, scf

import anqs

WATER = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"


def both(method, mean_field, *space, wfnsym=None):
    theirs, ours = method(mean_field, *space), method(mean_field, *space)
    ours.fcisolver = anqs.FCISolver(mean_field.mol)
    for calculation in (theirs, ours):
        calculation.fcisolver.wfnsym = wfnsym
        calculation.run()
    return theirs, ours


@pytest.mark.parametrize(
    ("options", "electrons", "wfnsym"),
    [({}, 6, None), ({"charge": 1, "spin": 1}, 5, None), ({"symmetry": True}, 6, "B1")],
)
def test_casci_equals_pyscfs(options, electrons, wfnsym):
    mean_field = scf.RHF(gto.M(atom=WATER, basis="6-31g", verbose=0, **options)).run()
    theirs, ours = both(mcscf.CASCI, mean_field, 5, electrons, wfnsym=wfnsym)
    assert ours.e_tot == pytest.approx(theirs.e_tot, abs=2e-5)
    np.testing.assert_allclose(ours.make_rdm1s(), theirs.make_rdm1s(), atol=3e-3)


@pytest.mark.parametrize(
    ("atoms", "symmetry", "space"),
    [("N 0 0 0; N 0 0 1.1", True, 6), ("H 0 0 0; H 0 0 1.5", False, 2)],
)
def test_casscf_converges_to_pyscfs(atoms, symmetry, space):
    mole = gto.M(atom=atoms, basis="6-31g", symmetry=symmetry, verbose=0)
    theirs, ours = both(mcscf.CASSCF, scf.RHF(mole).run(), space, space)
    assert ours.converged
    assert ours.e_tot == pytest.approx(theirs.e_tot, abs=2e-5)


def test_several_roots_are_refused():
    solver = anqs.FCISolver()
    solver.nroots = 2
    with pytest.raises(anqs.AnqsError, match="nroots"):
        solver.kernel(np.eye(2), np.zeros((2,) * 4), 2, 2)


def casci(atoms, norb, nelec, **options):
    mean_field = scf.RHF(gto.M(atom=atoms, verbose=0, **options)).run()
    calculation = mcscf.CASCI(mean_field, norb, nelec)
    calculation.fcisolver = anqs.FCISolver(mean_field.mol)
    return calculation


def test_the_solvers_spin_divides_the_electrons():
    calculation = casci("Li 0 0 0; H 0 0 1.6", 2, 2, basis="6-31g")
    calculation.fcisolver.spin = 2
    assert calculation.run().e_tot == pytest.approx(-7.83922687, abs=1e-6)


def test_fix_spin_gives_the_singlet_above_a_triplet():
    ours = casci("O 0 0 0; O 0 0 1.2", 6, 8, symmetry="D2h")
    theirs = mcscf.CASCI(ours._scf, 6, 8)
    for calculation in (ours, theirs):
        calculation.fcisolver.wfnsym = "B1g"
        calculation.fix_spin_(ss=0).run()
    assert ours.e_tot == pytest.approx(theirs.e_tot, abs=2e-5)
    with pytest.raises(anqs.AnqsError, match=r"fcisolver\.spin"):
        ours.fix_spin_(ss=2).run()


def test_a_delta_state_does_not_pass_for_a_sigma_state():
    calculation = casci("O 0 0 0; O 0 0 1.2", 6, 8, symmetry=True)
    calculation.fcisolver.wfnsym = "E2gx"
    assert calculation.run().e_tot == pytest.approx(-147.68537, abs=3e-5)
    calculation.fcisolver.wfnsym = "A1g"
    with pytest.raises(anqs.AnqsError, match=r"asks for \|Lz\|=0.*has \|Lz\|=2"):
        calculation.run()
