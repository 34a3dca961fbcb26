import numpy as np
import pytest
from pyscf import fci, gto, scf
from pyscf.tools import molden
from scipy.spatial.distance import pdist

from anqs.chemistry import from_geometry, from_xyz
from anqs.chemistry.formats.geometry_file import follow_remarks, read_frame
from anqs.chemistry.geometry import standard_atoms
from anqs.errors import InputError
from tests.helpers import ROOT

pytestmark = pytest.mark.usefixtures("no_coupled_cluster")
FILES = ROOT / "tests" / "data" / "geometries"
MOL, PDB = ((FILES / name).read_text() for name in ("water.mol", "water.pdb"))
# Water with bonds of 1 Angstrom at a right angle.
XYZ = "O 0.0 0.0 0.0\nH 1.0 0.0 0.0\nH 0.0 1.0 0.0\n"
BOHR = XYZ.replace("1.0", "1.889726")
ZMATRIX = "O\nH 1 r\nH 1 r 2 a\n"
GAMESS = " $CONTRL SCFTYP=ROHF {} $END\n $DATA\n\n{}\n $END\n"
TURBOMOLE = "$coord{0}\n 0. 0. 0. o f\n {1} 0. 0. h\n 0. {1} 0. h\n$user-defined bonds\n$end\n"


def gaussian(rows, route="hf", state="1 2"):
    return f"%mem=1GB\n#p {route}\n\nA triplet anion, charge=-1\n\n{state}\n{rows}\n"


CATIONS = {
    "gaussian": gaussian(XYZ + "\nB 1 2 1.0 F\n2 1 3 F\n\nO H 0\nS 1 1.00 0.0\n0.3 1.0\n****\n"),
    "gaussian in bohr": gaussian(BOHR, "hf\n Units=(AU, Deg)"),
    "freeze codes": gaussian("8 -1 0 0 0\n1 0 1 0 0\n1 0 0 1 0\n"),
    "isotopes and fragments": gaussian(
        "O(Fragment=1) 0 0 0\nH(Iso=2, Fragment=1) 1 0 0\nD(Fragment=2) 0 1 0\nBq 0 0 1\nX 1 1 1\n",
        state="1,2 0,2 1,1",
    ),
    "oniom": gaussian("O-OW--0.8 0 0. 0. 0. H\nH-HW 0 1. 0. 0. M\nH 0. 1. 0. L H-HC 1\n"),
    "cartesian variables": gaussian("O 0 0. 0. 0.\nH 0 x 0. 0.\nH 0 0. -x 0.\n Variables:\nx 1.0"),
    "two jobs": gaussian(ZMATRIX + "\nr 1. 5 0.1\n\na=90.\n")
    + "--Link1--\n# geom=check\n\nt\n\n0 1\n",
    "orca": f"! HF\n%geom Constraints\n{{B 0 1 1.0 C}}\nend end\n*xyz 1 2\n{XYZ}*\n",
    "orca in bohr": f"! HF Bohrs\n* xyz 1 2\n{BOHR}*\n",
    "orca's marks": '* xyz 1 2\nO(1) 0 0 0$ newgto "SV" end\nH 1 0 0 M = 2.\nH 0 1 0\nDA 1 1 1\n*',
    "orca internal": "* int 1 2\nO 0 0 0 0 0 0\nH 1 0 0 1.0 0 0\nH 1 2 0 1.0 90 0\n*\n",
    "psi4": f"# water\nr = 1\nmolecule w {{\n1 2\n{ZMATRIX}symmetry c2v\nnocom\n}}\nw.a = 90",
    "psi4 fragments": "molecule {\n0 2\nO 0 0 0\nH@2.014 1 0 0\n--\n1 1\nH_b 0 1 0\nunits ang}",
    "bare psi4": f"1 2\n{BOHR}units au\nno_reorient",
    "q-chem": f"$molecule\n1 2\n{BOHR}$end\n$rem\nINPUT_BOHR 1\n$end\n@@@\n$molecule\nread\n$end",
    "q-chem fragments": "$molecule\n1 2\n--\n0 2\nO 0 0 0\nH 1 0 0\n--\n1 1\nH 0 1 0\n$end",
    "nwchem": f"charge 1\ngeometry units au\n{BOHR}zcoord\nbond 1 2\nend\nend\ndft;mult 2;end",
    "nwchem zmatrix": f"charge 1\ngeometry\nzmatrix\n{ZMATRIX}variables\nr 1.\nconstants\na 90\n"
    "end\nend\nscf\ndoublet\nend",
    "nwchem unique": "charge 1\ngeometry\nO 0 0 0\nH 0 .7071068 .7071068 mass 2.0\nxh 0 0 1\n"
    "symmetry group c2v\nend\nscf\nnopen 1\nend",
    "gamess": GAMESS.format(
        "ICHARG=1\n MULT=2", "CNV 2\n\nOXY 8.0 0 0 0\nA 1.0 .7071068 0 .7071068"
    ),
    "gamess zmatrix": GAMESS.format("ICHARG=1 MULT=2 COORD=ZMT", f"Cnv 2\n\n{ZMATRIX}\nr=1\na=90"),
    "molpro": f"***,water\ngeometry={{\n3\nwater\n{XYZ}}}\n{{hf;wf,9,1,1}}",
    "molpro zmatrix": "r=1 ang\na=90 degree\ngeometry={o;h1,o,r;h2,o,r,h1,a}\nset,charge=1,spin=1",
    "molpro in angstrom": "angstrom\ngeometry={o\nh,1,1.\nh,1,1.,2,90.}\ncharge=1\nspin=1",
    "turbomole": "$eht charge=1 unpaired=1\n" + TURBOMOLE.format("", 1.889726),
    "xtb": "$chrg 1\n$spin 1\n" + TURBOMOLE.format(" angs", 1.0),
    "rows on one line": "1 2; " + XYZ.replace("\n", "; "),
}


@pytest.fixture
def read(tmp_path):
    def from_text(text, frame=None):
        (tmp_path / "input").write_text(text, "utf-16", newline="\r\n")
        found = read_frame(tmp_path / "input", frame)
        settled, notes = follow_remarks(found, {}, "input")
        return standard_atoms(found.atoms, unit=settled.pop("unit", "ang")), settled, notes

    return from_text


def distances(atoms):
    return pdist([atom[1:] for atom in atoms])


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("h2_int.inp", -1.137284),
        ("d2co.gjf", -112.496127),
        ("nh3_frozen.gjf", -55.519673),
        ("water_gaussview.gjf", -75.013155),
        ("water_gen.gjf", -75.013155),
        ("he2_fragments.dat", -5.615562),
        ("water_c2v.nw", "O 0 0 0.1173; H 0.7572 0 -0.4692; H -0.7572 0 -0.4692"),
        ("li2_au.dat", "Li 0 0 0; Li 0 0 1.58753163"),
        ("water.mol", "O 0 0 0; H 0.96 0 0; H -0.2404 0 0.9294"),
        ("water.pdb", "O 0 0 0; H 0.96 0 0; H -0.240 0 0.929"),
    ],
)
def test_files_give_the_exact_energy(name, right):
    if isinstance(right, str):
        right = fci.FCI(scf.RHF(gto.M(atom=right, verbose=0)).run()).kernel()[0]
    if name == "d2co.gjf":  # Its FCI is beyond what anqs computes by itself.
        molecule = from_xyz(FILES / name, references="none", irrep="hf")
        atoms = [(symbol, position) for symbol, *position in molecule.description["atoms"]]
        mean_field = scf.RHF(gto.M(atom=atoms, symmetry=True, verbose=0)).run()
        assert fci.FCI(mean_field).kernel(tol=1e-7)[0] == pytest.approx(right, abs=2e-6)
    else:
        assert from_xyz(FILES / name, irrep="hf").references.fci == pytest.approx(right, abs=2e-6)


@pytest.mark.parametrize("form", CATIONS)
def test_every_program_gives_the_same_cation(form, read):
    atoms, settled, notes = read(CATIONS[form])
    assert [atom.symbol for atom in atoms] == ["O", "H", "H"]
    np.testing.assert_allclose(distances(atoms), [1, 1, 2**0.5], atol=1e-6)
    assert settled == {"charge": 1, "spin": 1}
    assert [note for note in notes if "which is used" not in note] == notes[: form == "oniom"]


def test_an_input_may_be_given_inline():
    molecule = from_geometry("* xyz 1 2\nH 0 0 0\nH 0 0 1\n*", references="none")
    assert molecule.nelec == (1, 0)


@pytest.mark.parametrize(
    "text",
    [
        gaussian("He\nHe-Bq 1 1.5\n"),
        "* xyz 0 1\nHe 0 0 0\nHe : 0 0 1.5\n*",
        "molecule {\nHe 0 0 0\n--\nGh(He) 0 0 1.5\n}",
        "$molecule\n0 1\nHe 0 0 0\n@He 0 0 1.5\n$end",
        "geometry\nHe 0 0 0\nbqHe 0 0 1.5\nend",
        GAMESS.format("", "C1\nHe 2.0 0 0 0\nHe -2.0 0 0 1.5"),
        "[Atoms] Angs\nHe 1 2 0 0 0\nHe 2 0 0 0 1.5\n",
    ],
)
def test_ghosts_in_each_programs_spelling(text, read):
    assert [atom.symbol for atom in read(text)[0]] == ["He", "ghost-He"]


def test_a_molden_file_of_pyscfs(tmp_path, read, water_atoms):
    mean_field = scf.RHF(gto.M(atom=water_atoms, charge=2, verbose=0)).run()
    molden.from_scf(mean_field, str(tmp_path / "molden"))
    atoms, _, notes = read((tmp_path / "molden").read_text())
    np.testing.assert_allclose(distances(atoms), distances(standard_atoms(water_atoms)))
    assert "hold 8 electrons" in notes[0]


@pytest.mark.parametrize(
    "text",
    [
        f"{MOL}> <ID>\n1 2 3 4\n\n$$$$\n\n{MOL[6:].replace('0.96', '1.96')}$$$$\n",
        f"MODEL 1\n{PDB[:-4]}ENDMDL\nMODEL 2\n{PDB[:-4].replace('0.96', '1.96')}ENDMDL\nEND",
        f"{gaussian(XYZ)}--Link1--\n{gaussian(XYZ.replace('H 1.0', 'H 1.96'))}",
        f"molecule a {{\n{XYZ}}}\nmolecule b {{\n{XYZ.replace('H 1.0', 'H 1.96')}}}",
    ],
)
def test_one_of_several_records_must_be_chosen(text, read):
    assert read(text, -1)[0][1] == ("H", 1.96, 0, 0)
    with pytest.raises(InputError, match="has 2 frames"):
        read(text)


def test_charges_and_missing_hydrogens_of_structure_files(read):
    cell = "CRYST1    1.000    1.000    1.000  90.00  90.00  90.00 P 1           1\n"
    assert read(f"{cell}SCALE1      1.000000  0.000000  0.000000    0.00000\n{PDB}") == read(PDB)
    assert read(MOL)[1:] == read(PDB)[1:] == ({"charge": 0}, [])
    stated = MOL.replace("M  END", "M  CHG  1   1   1\nM  RAD  1   1   2\nM  END")
    assert read(stated)[1] == {"charge": 1, "spin": 1}
    assert read(MOL.replace("O   0  0", "O   0  5"))[1] == {"charge": -1}
    assert read(PDB.replace(" O\n", " O1+\n"))[1] == {"charge": 1}
    assert "adds no hydrogen" in read(MOL.replace(" O ", " C "))[2][0]
    assert "adds no hydrogen" in read(PDB.split("\n")[0])[2][0]
    assert "drawing" in read(MOL.replace("3D", "2D"))[2][0]


def test_pdb_names_give_the_element_by_their_column(read):
    short = "\n".join(line[:54] for line in PDB.split("\n"))
    atoms = read(short.replace(" O  ", " CA ").replace(" H1 ", "CA  ").replace(" H2 ", "HE21"))[0]
    assert [atom.symbol for atom in atoms] == ["C", "Ca", "H"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (gaussian(XYZ + "Tv 9 0 0\n"), "line 10: unknown element 'Tv'"),
        (gaussian(XYZ + "\nH 0.0 0.0 1.0\n"), "line 11.*blank line"),
        (gaussian(XYZ + "H 1 1.0 2 90.\n"), "line 10.*mixed"),
        (gaussian("O(Znuc=7.5) 0 0 0\n"), "Znuc"),
        (f"* xyz 0 1\n{XYZ}Q 0.5 0 0 3\n*", "unknown element 'Q'"),
        (f"* xyz 0 1\n{XYZ}H 0 0 1 Z = 1.5\n*", "line 5"),
        (f"molecule {{\n{XYZ}H 0.5\n}}", "line 5"),
        (f"molecule {{\n{XYZ}units nm\n}}", "unit nm"),
        (f"molecule {{\n{XYZ}", "truncated"),
        (f"geometry units picometers\n{XYZ}end", "unit picometers"),
        (f"geometry\nsymmetry c3v\n{XYZ}end", "symmetry c3v"),
        (f"geometry\n{XYZ}bq 0 0 3 charge 1.0\nend", "line 5"),
        (f"geometry\nsystem crystal\nlat_a 4\nend\n{XYZ}end", "periodic"),
        (GAMESS.format("", "TD\n\nC 6.0 0 0 0"), "symmetry td"),
        (GAMESS.format("COORD=HINT", "C1\nC 6.0 LC 0 0 0"), "COORD=hint"),
        (f"geometry={{\n{XYZ}}}\ndummy,2", "dummy"),
        (TURBOMOLE.format(" frac", 0.5), "no lattice"),
        ("$coord\n0. 0. 0. h", "truncated"),
        (MOL.replace("  3  2", "  2  2"), "line 7|line 9"),
        (MOL.replace("  3  2", "  4  2"), "line 4"),
        (MOL.replace("M  END", ""), "M  END"),
        (PDB.replace("   0.960", " 0.96"), "line 2.*columns 31 to 54"),
        (PDB.replace("H2  HOH", "H2 BHOH"), "several locations"),
        (PDB.replace("HETATM    2", "HETATN    2"), "line 2"),
        (f"* xyz 0 1\n{XYZ}H = 0 1\n*", "line 5"),
        (XYZ + "0.0 0.0 1.0", "line 4"),
        (gaussian(XYZ.replace("\n", " ", 1)), "line 7"),
        (XYZ + "\n2 1 3 4 F\n", "may be an atom or not"),
        ("O 0 0 0\nH 0 0 1\nH 1 0.96 2 104.5", "mixed"),
        ("H 0 0 0 0.0 0.0 0.0\nH 1 0 0 0.74 0.0 0.0", "internal coordinates"),
        ("H 0 0 0 H 0 0 0.74", "a line of its own"),
        ("! HF\n* xyzfile 0 1 water.xyz", "ORCA input that names another file"),
        ("\n\n\n  0  0  0     0  0            999 V3000\nM  V30 BEGIN CTAB\nM  END", "V3000"),
        ("@<TRIPOS>MOLECULE\nwater", "MOL2"),
        ("data_w\nloop_\n_atom_site_label\nO 0.1 0.2 0.3", "CIF"),
        ("H2\n1.0\n9 0 0\n0 9 0\n0 0 9\nH\n2\nDirect\n0 0 0\n0 0 .1", "POSCAR"),
        ("2 hydrogen\n1 H 0.0 0.0 0.0 1 2\n2 H 0.0 0.0 0.7 1 1", "Tinker"),
        ("PM7\n\n\nH 0.0 1 0.0 1 0.0 1\nH 0.7 1 0.0 1 0.0 1", "MOPAC"),
        ("BASIS\nSTO-3G\n\n\nAtomtypes=1\nCharge=1.0 Atoms=2\nH 0 0 0\nH 0 0 1.4", "Dalton"),
        (f" Entering Gaussian System\n{XYZ}", "a program's output"),
        ('{"symbols": ["He"], "geometry": [0, 0, 0]}', "QCSchema"),
    ],
)
def test_what_is_not_understood_is_refused_by_name(text, cause, read):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize("comment", ["geometry of water", "* xyz 0 1", "molecule {", "$coord"])
def test_the_comment_of_an_xyz_file_marks_no_format(comment, read):
    assert read(f"3\n{comment}\n{XYZ}END")[0] == standard_atoms(XYZ)
