import json
import subprocess
import sys

import numpy as np
import pytest
from pyscf import cc, ci, fci, gto, mcscf, scf
from pyscf.pbc import gto as periodic_gto
from pyscf.pbc import scf as periodic_scf

from anqs.chemistry import Molecule, from_geometry, from_mean_field
from anqs.chemistry.hartree_fock import scf as hartree_fock
from anqs.chemistry.references import correlated
from anqs.chemistry.references import fci as exact
from anqs.errors import InputError

H2 = "H 0 0 0; H 0 0 0.74"
N2 = "N 0 0 0; N 0 0 1.1"
OH = "O 0 0 0; H 0 0 0.97"


@pytest.fixture
def cold_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ANQS_CACHE_DIR", str(tmp_path))


@pytest.mark.parametrize(("atoms", "spin"), [("Li 0 0 0; H 0 0 1.6", 0), (OH, 1)])
def test_references_equal_pyscf_with_a_frozen_core(atoms, spin):
    mf = scf.RHF(gto.M(atom=atoms, spin=spin, basis="6-31g", verbose=0)).run(conv_tol=1e-12)
    ccsd = cc.CCSD(mf, frozen=1).run(conv_tol=1e-9)
    found = from_geometry(atoms, basis="6-31g", frozen_core=1).references
    expected = [mf.e_tot, ci.CISD(mf, frozen=1).run().e_tot, ccsd.e_tot, ccsd.e_tot + ccsd.ccsd_t()]
    assert [found.hf, found.cisd, found.ccsd, found.ccsd_t] == pytest.approx(expected, abs=1e-6)


def test_active_space_equals_casci(water_atoms, water_rhf):
    molecule = from_geometry(water_atoms, active_space=[4, 4])
    assert molecule.references.fci == pytest.approx(
        mcscf.CASCI(water_rhf, 4, 4).run().e_tot, abs=1e-6
    )


def test_chemical_core_is_described_by_its_count(water_atoms):
    by_name, by_count = (from_geometry(water_atoms, frozen_core=core) for core in (True, 1))
    assert by_name.description == by_count.description
    assert by_name.nelec == (4, 4)


@pytest.mark.parametrize("irrep", ["A1", "A2", "B1", "b2"])
def test_irrep_gives_the_lowest_state_of_that_symmetry(water_atoms, water_rhf, irrep):
    solver = fci.FCI(water_rhf).set(wfnsym=irrep.upper(), nroots=3)
    molecule = from_geometry(water_atoms, irrep=irrep)
    assert molecule.references.fci == pytest.approx(min(solver.kernel()[0]), abs=1e-7)
    assert (np.diff(molecule.reference.sum(axis=0).astype(int)) <= 0).all()


@pytest.mark.parametrize("length", [0.9, 1.5, 1.9, 2.25])
def test_fci_is_the_lowest_root_along_the_nitrogen_curve(length, monkeypatch):
    molecule = from_geometry(N2, bond_length=length, frozen_core=2)
    mole = gto.M(atom=f"N 0 0 0; N 0 0 {length}", symmetry="D2h", verbose=0)
    casci = mcscf.CASCI(scf.RHF(mole).run(), 8, 10)
    casci.fcisolver.set(wfnsym="Ag", nroots=4, max_cycle=300)
    roots = casci.run().e_tot
    assert len(molecule.z2_generators) == 5
    assert molecule.references.fci == pytest.approx(min(roots), abs=1e-7)
    monkeypatch.setattr(exact, "MAX_DENSE_SIZE", 0)
    monkeypatch.setattr(exact, "_GUESS_SIZE", 130)
    iterative = exact.fci_energy(molecule.integrals, molecule.reference, molecule.z2_generators)
    assert iterative == pytest.approx(min(roots), abs=1e-7)


@pytest.mark.parametrize(
    ("atoms", "charge", "basis"),
    [("He 0 0 0", 0, "sto-3g"), ("H 0 0 0", 0, "sto-3g"), (H2, 1, "cc-pvdz")],
)
def test_hartree_fock_is_exact_for_one_determinant_or_one_electron(atoms, charge, basis):
    energies = from_geometry(atoms, charge=charge, basis=basis, orbitals="natural").references
    mf = scf.RHF(gto.M(atom=atoms, charge=charge, spin=None, basis=basis, verbose=0)).run()
    assert [energies.hf, energies.fci] == pytest.approx([mf.e_tot] * 2, abs=1e-9)


def test_a_basis_brings_its_core_potential():
    atoms = "I 0 0 0; H 0 0 1.6"
    mf = scf.RHF(gto.M(atom=atoms, basis="lanl2dz", ecp={"I": "lanl2dz"}, verbose=0)).run()
    molecule = from_geometry(atoms, basis="lanl2dz", references="none")
    assert molecule.references.hf == pytest.approx(mf.e_tot, abs=1e-7)


@pytest.mark.parametrize("charge", [0, -2])
def test_dipole_is_in_the_users_frame(charge):
    atoms = "Li 1 2 3; H 1.9 2.8 3.7"
    molecule = from_geometry(atoms, charge=charge, frozen_core=1, references="none")
    density = np.diag(molecule.reference.sum(axis=0))
    dipole = molecule.dipole.constant - np.einsum("xpq,pq->x", molecule.dipole.integrals, density)
    mf = scf.RHF(gto.M(atom=atoms, charge=charge, verbose=0)).run(conv_tol=1e-12)
    np.testing.assert_allclose(dipole, mf.dip_moment(unit="au", verbose=0), atol=1e-5)


@pytest.mark.parametrize("atoms", ["Li 0 0 0; H 0 0 1.6", "Be 0 0 0; H 0 0 1.3"])
def test_natural_orbitals_make_a_better_active_space(atoms):
    size = [2 if atoms.startswith("Li") else 3, 5]
    canonical, natural = (
        from_geometry(atoms, basis="cc-pvdz", frozen_core=1, active_space=size, orbitals=kind)
        for kind in ("canonical", "natural")
    )
    assert natural.references.hf == pytest.approx(canonical.references.hf, abs=1e-8)
    assert natural.references.fci < canonical.references.fci - 0.01
    assert len(natural.z2_generators) == 4


def test_mp2_stands_in_where_ccsd_is_too_dear(water_atoms, water_fci, monkeypatch, cold_cache):
    monkeypatch.setattr(correlated, "MAX_CCSD_COST", 0)
    molecule = from_geometry(water_atoms, orbitals="natural")
    assert "MP2" in molecule.notes[0]
    assert molecule.references.ccsd is None
    assert molecule.references.fci == pytest.approx(water_fci, abs=1e-8)


def test_orbitals_do_not_depend_on_the_path_of_the_scf():
    methane = "C 0 0 0; H .63 .63 .63; H .63 -.63 -.63; H -.63 .63 -.63; H -.63 -.63 .63"
    mole = gto.M(atom=methane, basis="6-31g*", symmetry=True, verbose=0)
    first, second = (
        from_mean_field(scf.RHF(mole).run(init_guess=guess, conv_tol=1e-13), references="none")
        for guess in ("minao", "huckel")
    )
    np.testing.assert_allclose(first.orbitals, second.orbitals, atol=1e-5)


def test_instability_is_noted_also_from_the_cache():
    for _ in range(2):
        assert "unstable" in from_geometry(H2, bond_length=3.0).notes[0]
    assert from_geometry(H2).notes == ()


def test_splitting_a_degenerate_shell_is_noted():
    assert "degenerate" in from_geometry(N2, active_space=[2, 2]).notes[0]


def test_scf_is_retried_then_reported(water_atoms, water_rhf, monkeypatch, cold_cache):
    monkeypatch.setattr(hartree_fock, "_MAX_CYCLES", 4)
    assert from_geometry(water_atoms).references.hf == pytest.approx(water_rhf.e_tot, abs=1e-8)
    monkeypatch.setattr(hartree_fock, "_TOLERANCE", 0.0)
    with pytest.raises(InputError, match="did not converge"):
        from_geometry(OH)


@pytest.mark.parametrize(
    ("atoms", "options", "cause"),
    [
        ("Xx 0 0 0", {}, "unknown element"),
        ("H 0 0", {}, "three coordinates"),
        ("H 0 0 nan", {}, "finite"),
        ("", {}, "0 atoms"),
        ([[False, 0, 0, 0]], {}, "quotes"),
        ("H 0 0 0; H 0 0 0", {}, "coincide"),
        (N2, {"basis": "sto-3x"}, "no basis"),
        (N2, {"basis": 631}, "name of a PySCF basis"),
        (N2, {"basis": "cc-pv5z"}, "364 qubits"),
        (N2, {"charge": 14}, "charge"),
        (N2, {"charge": 0.5}, "charge"),
        (N2, {"spin": 1}, "multiplicity"),
        (N2, {"spin": 8}, "up to 6"),
        (N2, {"unit": "nm"}, "unit"),
        (N2, {"frozen_core": 7}, "frozen_core"),
        (N2, {"active_space": [5, 6]}, "active_space"),
        (N2, {"active_space": [6, 7]}, "3 to 6 orbitals"),
        (N2, {"active_space": 6}, "active_space"),
        (N2, {"irrep": "E1g"}, "B1u"),
        (N2, {"orbitals": "boys"}, "orbitals"),
        (N2, {"bond_length": -1}, "bond_length"),
        ("H 0 0 0", {"bond_length": 1}, "diatomic"),
    ],
)
def test_bad_input_is_refused_before_the_scf(atoms, options, cause, monkeypatch):
    monkeypatch.setattr(hartree_fock, "run_scf", lambda mole: pytest.fail("The SCF was started."))
    with pytest.raises(InputError, match=cause):
        from_geometry(atoms, **options)


def test_an_empty_irrep_is_refused():
    with pytest.raises(InputError, match="No determinant"):
        from_geometry(H2, irrep="B2g")


def test_units_and_bond_length_describe_the_same_system():
    scaled = from_geometry("H 0 0 -1; H 0 0 1", bond_length=1.4, unit="Bohr")
    direct = from_geometry([("h", (0, 0, -0.7)), (1, 0, 0, 0.7)], unit="bohr")
    assert scaled.description == direct.description
    assert scaled.integrals.constant == pytest.approx(1 / 1.4)


def test_state_is_plain_and_round_trips(water_atoms):
    molecule = from_geometry(water_atoms, frozen_core=True, active_space=(6, 5))
    state = molecule.to_state()
    plain = {key: value for key, value in state.items() if not isinstance(value, np.ndarray)}
    assert json.loads(json.dumps(plain)) == plain
    restored = Molecule.from_state(state)
    np.testing.assert_equal(restored.to_state(), state)
    np.testing.assert_array_equal(restored.integrals.two_body, molecule.integrals.two_body)


def test_a_warm_cache_imports_neither_pyscf_nor_pennylane():
    from_geometry(H2)
    script = (
        f"import sys; from anqs.chemistry import from_geometry; from_geometry({H2!r}); "
        "assert not {'pyscf', 'pennylane'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("fitted", [False, True])
def test_mean_field_gives_the_exact_hamiltonian_and_is_left_alone(water_rhf, water_fci, fitted):
    mf = scf.RHF(water_rhf.mol).density_fit().run() if fitted else water_rhf
    before = mf.mo_coeff.copy()
    assert from_mean_field(mf).references.fci == pytest.approx(water_fci, abs=1e-8)
    np.testing.assert_array_equal(mf.mo_coeff, before)


def test_unusable_mean_fields_are_refused(water_rhf):
    mole = water_rhf.mol
    for mf, cause in ((scf.UHF(mole), "unrestricted"), (scf.RHF(mole), "run"), (mole, "RHF")):
        with pytest.raises(InputError, match=cause):
            from_mean_field(mf)
    cell = periodic_gto.M(atom=H2, a=4 * np.eye(3), verbose=0)
    for periodic in (periodic_scf.RHF, periodic_scf.KRHF):
        with pytest.raises(InputError, match="periodic cell"):
            from_mean_field(periodic(cell))


def test_terms_that_the_hamiltonian_lacks_are_noted():
    mole = gto.M(atom="Li 0 0 0; H 0 0 1.6", verbose=0)
    screened = scf.RHF(mole)
    screened.get_veff = lambda *given: 0.9 * scf.hf.get_veff(*given[:2])
    for mf, cause in ((scf.RHF(mole).PCM(), "gas phase"), (screened, "Hamiltonian lacks")):
        assert cause in from_mean_field(mf.run(), references="none").notes[0]
    for mf in (scf.RHF(mole).x2c(), scf.ROHF(mole.copy().set(charge=1, spin=1))):
        molecule = from_mean_field(mf.run(), references="none")
        assert (molecule.notes, molecule.references.hf) == ((), pytest.approx(mf.e_tot))


def test_a_field_that_breaks_the_point_group_is_kept():
    mole = gto.M(atom=H2, basis="6-31g", symmetry=True, verbose=0)
    mf = scf.RHF(mole)
    one_body = mf.get_hcore() + 0.05 * mole.intor("int1e_r")[2]
    mf.get_hcore = lambda *_: one_body
    orbitals = mf.run().mo_coeff
    two_body = mole.ao2mo(orbitals)
    expected = fci.direct_spin1.kernel(orbitals.T @ one_body @ orbitals, two_body, 4, 2)[0]
    assert from_mean_field(mf).references.fci == pytest.approx(expected + mole.energy_nuc())
