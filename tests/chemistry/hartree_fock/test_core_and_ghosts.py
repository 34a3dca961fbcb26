import pytest
from pyscf import gto, scf

from anqs.chemistry import from_geometry, from_mean_field, from_xyz
from anqs.chemistry.geometry import standard_atoms
from anqs.errors import InputError

pytestmark = pytest.mark.usefixtures("no_coupled_cluster")
QUICK = {"references": "none", "irrep": "hf"}


def test_beryllium_keeps_its_core_potential():
    molecule = from_geometry("Be 0 0 0", basis="ccecp-cc-pvdz", active_space=[2, 4])
    assert molecule.references.fci == pytest.approx(-0.99430096, abs=1e-7)


@pytest.mark.parametrize(
    ("element", "basis", "ecp", "theirs"),
    [
        ("Be", "bfd-vdz", None, {"ecp": "bfd"}),
        ("Be", "unc-ccecp-aug-cc-pvdz", None, {"ecp": "ccecp"}),
        ("Mg", "ccecp-he-cc-pvdz", None, {"ecp": "ccecp-he"}),
        ("Zn", "aug-cc-pvdz-pp", None, {"ecp": "cc-pvdz-pp"}),
        ("Zn", "cc-pwcvdz-pp", None, {"ecp": "cc-pvdz-pp"}),
        ("Ne", "gth-szv", None, {"pseudo": "gth-pade"}),
        ("Ne", "gth-dzvp", "gth-pbe", {"pseudo": "gth-pbe"}),
        ("Be", "cc-pvdz", "ccecp", {"ecp": "ccecp"}),
        ("Be", "ccecp-cc-pvdz", {"Be": "bfd"}, {"ecp": "bfd"}),
        ("Be", "ccecp-cc-pvdz", False, {}),
    ],
)
def test_potentials_equal_pyscfs(element, basis, ecp, theirs):
    atoms = f"{element} 0 0 0"
    expected = scf.RHF(gto.M(atom=atoms, basis=basis, verbose=0, **theirs)).run().e_tot
    molecule = from_geometry(atoms, basis=basis, ecp=ecp, active_space=[2, 1], **QUICK)
    assert molecule.references.hf == pytest.approx(expected, abs=1e-6)
    assert any("no core potential" in note for note in molecule.notes) == (ecp is False)


@pytest.mark.parametrize(
    ("atoms", "options", "cause"),
    [
        ("Cu 0 0 0", {"basis": "cc-pvdz-pp-nr"}, "valence basis for Cu"),
        ("I 0 0 0", {"basis": "minao"}, "valence basis for I"),
        ("Be 0 0 0", {"ecp": "nonesuch"}, "no core potential"),
        ("Be 0 0 0", {"ecp": {"Be": "def2-svp"}}, "no core potential"),
        ("Be 0 0 0", {"ecp": True}, "ecp must be"),
        ("@He 0 0 0", {}, "ghost"),
    ],
)
def test_a_missing_potential_is_refused(atoms, options, cause):
    with pytest.raises(InputError, match=cause):
        from_geometry(atoms, **options)


def test_a_mean_field_without_its_potential_is_noted():
    mean_field = scf.RHF(gto.M(atom="Be 0 0 0", basis="bfd-vdz", verbose=0)).run()
    assert "no core potential" in from_mean_field(mean_field, **QUICK).notes[0]


@pytest.mark.parametrize(
    "label",
    [
        *("ghost-He", "GHOST_HE", "ghost:He", "X-He", "X:He1", "XHe", "bqHe"),
        *("@He", "Gh(He)", "gh(he_a)", "He-Bq", "He-Bq1", "He_ghost", "He:", "He :", "He2:"),
    ],
)
def test_ghost_atoms_in_every_spelling(label, tmp_path):
    (tmp_path / "he.xyz").write_text(f"2\nwith a ghost\nHe 0 0 0\n{label} 0 0 1.5\n")
    molecule = from_xyz(tmp_path / "he.xyz", basis="6-31g")
    assert molecule.references.fci == pytest.approx(-2.87028302, abs=1e-7)
    inline = from_geometry(f"He 0 0 0; {label} 0 0 1.5", basis="6-31g")
    assert inline.description == molecule.description


def test_xenon_is_no_ghost():
    atoms = standard_atoms("Xe 0 0 0; XE1 0 0 4; X-Xe 0 0 8; Xe: 0 0 12")
    assert [atom.symbol for atom in atoms] == ["Xe", "Xe", "ghost-Xe", "ghost-Xe"]


def test_a_ghost_has_no_potential_and_no_core():
    atoms, basis = "Be 0 0 0; ghost-Be 0 0 2.5", "ccecp-cc-pvdz"
    expected = scf.RHF(gto.M(atom=atoms, basis=basis, ecp={"Be": "ccecp"}, verbose=0)).run().e_tot
    molecule = from_geometry(atoms, basis=basis, frozen_core=True, **QUICK)
    assert (molecule.nelec, molecule.references.hf) == ((1, 1), pytest.approx(expected, abs=1e-7))
