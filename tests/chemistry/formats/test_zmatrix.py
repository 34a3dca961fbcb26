import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyscf import gto, scf

import anqs
from anqs.chemistry.formats.geometry_file import follow_remarks, inline_frame, read_frame
from anqs.errors import InputError

PEROXIDE = "O\nO 1 1.45\nH 1 0.97 2 100.0\nH 2 0.97 1 100.0 3 -115.0\n"
GAUSSIAN = """%chk=peroxide.chk
#P RHF/STO-3G geom=connectivity

H2O2

0 1
 O
 O    1    B1
 H    1    B2    2    A1
 H    2    B2    1    A1    3    -D1    0

   B1     1.45
   B2     0.97 F
   A1     100.
   D1     115.0 S 10 5.0

 1 2 1.0 3 1.0
 2 4 1.0
 3
 4

"""
LABELLED = """0,1
O1
O2,O1,roo
H1,O1,roh,O2,a ! the first hydrogen
h2,o2,ROH,o1,a,h1,d
Variables:
roo=1.45, roh=0.97
Constants:
a= 1.0D2
d -115
"""
PSI4 = """memory 600 mb
molecule peroxide {
  R = 1.45
  0 1
  O
  O 1 R
  H 1 s 2 100   # a comment

  H 2 s 1 100 3 -115
  s = 0.97
  units angstrom
  symmetry c1
  no_reorient
}
set basis sto-3g
energy('scf')
"""
FORMS = {
    "pyscf": PEROXIDE,
    "one line": PEROXIDE.replace("\n", "; "),
    "spreadsheet": PEROXIDE.replace(" ", ";"),
    "atomic numbers": PEROXIDE.replace("O", "8").replace("H", "1"),
    "orca": f"! HF\n* gzmt 0 1\n{PEROXIDE}*\n",
    "gaussian": GAUSSIAN,
    "labelled": LABELLED,
    "psi4": PSI4,
}


def positions(text):
    return np.array([atom[1:] for atom in inline_frame(text).atoms])


def pyscf_positions(text):
    return np.array([position for _, position in gto.mole.from_zmatrix(text)])


def stated(text):
    return follow_remarks(inline_frame(text), {}, "text")


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_pyscfs_positions(form, tmp_path):
    (tmp_path / "input").write_text(FORMS[form], "utf-16", newline="\r\n")
    frame = read_frame(tmp_path / "input")
    assert [atom.symbol for atom in frame.atoms] == ["O", "O", "H", "H"]
    found = [atom[1:] for atom in frame.atoms]
    np.testing.assert_allclose(found, pyscf_positions(PEROXIDE), atol=1e-12)
    assert not follow_remarks(frame, {}, "input")[1]


@given(st.integers(0, 10**6))
def test_random_zmatrices_agree_with_pyscf(seed):
    rng, rows = np.random.default_rng(seed), []
    for index in range(7):
        values = rng.uniform([1, 10, -180], [2, 170, 180])
        pairs = zip(rng.permutation(index) + 1, values, strict=False)
        rows.append(" ".join(["C", *(f"{atom} {value}" for atom, value in pairs)]))
    text = "\n".join(rows)
    np.testing.assert_allclose(positions(text), pyscf_positions(text), atol=1e-8)


def test_dummy_atoms_are_dropped_and_ghosts_are_kept():
    text = "C; X 1 1; O 1 1.16 2 90; @O 1 1.16 2 90 3 180; Xe 3 3 1 180 4 0"
    symbols = [atom.symbol for atom in inline_frame(text).atoms]
    assert symbols == ["C", "O", "ghost-O", "Xe"]
    np.testing.assert_allclose(
        positions(text), np.outer([0, 1.16, -1.16, 4.16], [0, 0, 1]), atol=1e-12
    )


@pytest.mark.parametrize("comment", ["H2 1 0.74", "1 1 -1.137", "5 100 -1.137", "H2"])
def test_an_xyz_file_is_not_taken_for_a_zmatrix(comment):
    assert inline_frame(f"2\n{comment}\nH 1 0 0\nH 1 0 0.74\n") is None


def test_charge_spin_and_unit_are_followed():
    assert stated("# HF units=(au,deg)\n\ntitle\n\n-1 3 0 2 -1 2\nO\nH 1 1.8")[0] == {
        "charge": -1,
        "spin": 2,
        "unit": "bohr",
    }
    assert stated("O\nH 1 1.8\nunits a.u.")[0] == {"unit": "bohr"}
    settled, notes = stated("1 1\nLi\n--\n1 1\nLi 1 5")
    assert settled == {"charge": 2, "spin": 0} and "charge=2" in notes[0]


def test_inline_and_file_give_pyscfs_energy(tmp_path, no_coupled_cluster):
    text = "1 1; H; H 1 r; H 1 r 2 70; r = 1.7; units bohr"
    mole = gto.M(atom="H; H 1 1.7; H 1 1.7 2 70", unit="bohr", charge=1, verbose=0)
    (tmp_path / "h3.zmat").write_text(text.replace(";", "\n"))
    rows = [["H"], ["H", 1, 1.7], ["H", 1, 1.7, 2, 70]]
    for molecule in (
        anqs.from_geometry(text),
        anqs.from_xyz(tmp_path / "h3.zmat"),
        anqs.from_geometry(rows, unit="bohr", charge=1),
    ):
        assert molecule.references.hf == pytest.approx(scf.RHF(mole).kernel())
    assert anqs.from_geometry("He").description["atoms"] == [["He", 0, 0, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("O\nH 1 r", "line 2: r has no value"),
        ("O\nH 1 r\nr = 1\nR = 2", "2 different values"),
        ("O\nH 1 0,96", "decimal point"),
        ("O\nH 1 r\nr = 0,96", "line 3.*decimal point"),
        ("O\nH 1 r\nr = 2 * 0.48", "not evaluated"),
        ("O\nH 1 open('evaluated','w')", "."),
        ("O\nH 1 exit()", "not evaluated"),
        ("O\nH 1 -1", "distance of -1"),
        ("O\nH 2 1", "earlier atom"),
        ("O\nH 1 1\nH 1 1 1 90", "named twice"),
        ("O\nH 1 1\nH 1 1 2 1045", "between 0 and 180"),
        *((f"O\nH 1 1\n{row}", "line 3: atom 3") for row in ("H", "H 1", "H 1 1", "H 1 1 2")),
        ("O\nH 1 1\nQq 1 1 2 90", "unknown element 'Qq'"),
        ("H\nH 1 1\nO H 1 2 90", "several atoms"),
        ("X\nX 1 1", "only dummy"),
        ("O\nH 1 1\nH 1 1 2 90\nH 1 1 2 90 3 90 1", "two bond angles"),
        ("C\nC 1 1\nC 2 1 1 180\nH 1 1 2 90 3 0\nH 3 1 2 90 1 0", "line 5.*on a line"),
        ("# units=rad\nO\nH 1 1", "radians"),
        ("O\nH 1 1\n}\nO\nH 1 2", "second Z-matrix"),
        ("O 0 0 0\nH 1 r\nr = 1", "mixed"),
        ("O 0 0 0\nH 0 0 1\nH 0 1 0\nH 1 1.0 2 90.0 3 90.0", "mixed"),
    ],
)
def test_bad_zmatrices_are_refused(text, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "input").write_text(text)
    with pytest.raises(InputError, match=message):
        read_frame("input")
    assert not (tmp_path / "evaluated").exists()
