import pytest
from pyscf import gto, scf
from pyscf.gto.basis.parse_nwchem import convert_basis_to_nwchem
from pyscf.gto.basis.parse_nwchem_ecp import convert_ecp_to_nwchem

import anqs
from anqs.chemistry.formats.basis_file import read_basis_file
from anqs.errors import InputError

H2 = "H 0 0 0; H 0 0 0.74"
NWCHEM = """# Made up for this test.
BASIS "ao basis" SPHERICAL PRINT
#BASIS SET: (3s,1p,1d) -> [2s,1p,1d]
H    S
      0.45E+01       0.16E+00
      0.68E+00       0.90E+00
H    SP
      0.18E+00       1.0       1.0
H    D
      1.0            1.0
END
"""
GAUSSIAN = """! The same, with a scale factor.
H     0
S    2   1.00
      0.45D+01       0.16D+00
      0.68D+00       0.90D+00
SP   1   1.00
      0.18D+00       1.0       1.0
D    1   2.00
      0.25           1.0
****
"""
OTHERS = {
    "GAMESS": "$DATA\nHYDROGEN\nS 2\n1 4.5 0.16\n2 0.68 0.9\nL 1\n1 0.18 1 1\nD 1\n1 1. 1.\n\n$END",
    "ORCA": "NewGTO H\nS 2\n1 4.5 0.16\n2 0.68 0.9\nL 1\n1 0.18 1 1\nD 1\n1 1.0 1.0\nend",
    "Turbomole": "$basis\n*\nh own\n# (3s)\n*\n2 s\n4.5 .16\n.68 .9\n1 s\n.18 1.\n1 p\n.18 1.\n"
    "1 d\n1. 1.\n*\n$end",
    "Molpro": "basis={\ns, H , 4.5, 0.68, 0.18; c, 1.2, 0.16, 0.9\np,H,0.18\nd,H,1.0\nc,1.1,1.0\n}",
}
# The ccECP of lithium: the power of r, the exponent and the coefficient of each term.
LOCAL = [(1, 15.0, 1.0), (3, 15.0479971422127, 15.0), (2, 1.80605426846072, -1.24272969818004)]
S_WAVE = [(2, 1.33024777689591, 6.75286789026804)]


def potential(layout, row):
    terms = ("\n".join(row.format(*term) for term in channel) for channel in (LOCAL, S_WAVE))
    return layout.format(*terms)


POTENTIALS = {
    "bare": potential("Li nelec 2\nLi ul\n{}\nLi s\n{}\n", "{} {} {}"),
    "Gaussian": potential("Li 0\nccECP 1 2\np and up\n3\n{}\ns - p\n1\n{}", "{} {} {}"),
    "GAMESS": potential("$ECP\nLi-ccECP GEN 2 1\n3\n{}\n1 -- s-p --\n{}\n$END", "{2} {0} {1}"),
    "ORCA": potential("NewECP Li\nN_core 2\nlmax p\ns 1\n{1}\np 3\n{0}\nend", "1 {1} {2} {0}"),
    "Turbomole": potential("$ecp\n*\nli a\n*\nncore=2 lmax=1\np\n{}\ns-p\n{}\n$end", "{2} {0} {1}"),
    "Molpro": potential("ECP,Li,2,1;\n3; ! ul\n{}\n1;{}", "{},{},{};"),
}


def hf(atoms, **options):
    return anqs.from_geometry(atoms, references="none", **options).references.hf


def pyscf_hf(atoms, **options):
    return scf.RHF(gto.M(atom=atoms, verbose=0, **options)).kernel()


def in_nwchem_format(name, elements):
    shells = [convert_basis_to_nwchem(e, gto.basis.load(name, e)) for e in elements]
    potential = convert_ecp_to_nwchem(elements[0], gto.basis.load_ecp(name, elements[0]))
    return "\n".join(['BASIS "ao basis" PRINT', *shells, "END", "ECP", potential, "END"])


def in_gaussian_format(name, elements):
    lines = []
    for element in elements:
        lines.append(f"{element} 0")
        for momentum, *rows in gto.basis.load(name, element):
            for column in range(1, len(rows[0])):
                lines += [f"{'SPD'[momentum]} {len(rows)} 1.00"]
                lines += [f"{row[0]} {row[column]}" for row in rows]
        lines.append("****")
    n_core, channels = gto.basis.load_ecp(name, elements[0])
    lines += ["", f"{elements[0]} 0", f"{elements[0]}-ECP {len(channels) - 1} {n_core}"]
    for _, by_power in channels:
        terms = [f"{n} {a} {c}" for n, pairs in enumerate(by_power) for a, c in pairs]
        lines += ["s-d potential", str(len(terms)), *terms]
    return "\n".join(lines)


@pytest.mark.parametrize(
    "text", [NWCHEM, GAUSSIAN, "spherical\n\n****\n" + GAUSSIAN, *OTHERS.values()]
)
def test_every_format_gives_pyscfs_energy(text, tmp_path):
    (tmp_path / "My Basis").write_text(text, "utf-8-sig", newline="\r\n")
    expected = pyscf_hf(H2, basis=gto.basis.parse(NWCHEM.split("PRINT")[1].replace("END", "")))
    assert hf(H2, basis=tmp_path / "My Basis", active_space=[2, 2]) == pytest.approx(expected)


@pytest.mark.parametrize("form", POTENTIALS)
def test_a_potential_alone_gives_pyscfs_energy(form, tmp_path):
    (tmp_path / "li.ecp").write_text(POTENTIALS[form])
    atoms = "Li 0 0 0; H 0 0 1.6"
    expected = pyscf_hf(atoms, ecp={"Li": "ccecp"})
    assert hf(atoms, ecp=tmp_path / "li.ecp", irrep="hf") == pytest.approx(expected, abs=1e-8)


def test_cartesian_functions_are_followed_with_a_warning(tmp_path):
    (tmp_path / "basis.nw").write_text(NWCHEM.replace("SPHERICAL", "CARTESIAN"))
    options = {"basis": str(tmp_path / "basis.nw"), "active_space": [2, 2], "references": "none"}
    molecule = anqs.from_geometry(H2, **options)
    expected = pyscf_hf(H2, basis=gto.basis.parse(NWCHEM.split("PRINT")[1][:-4]), cart=True)
    assert molecule.references.hf == pytest.approx(expected, abs=1e-9)
    assert "CARTESIAN" in molecule.notes[0]
    with pytest.raises(InputError, match="mixes Cartesian and spherical"):
        hf("H 0 0 0; Li 0 0 2", basis={"H": tmp_path / "basis.nw", "Li": "cc-pvdz"})


@pytest.mark.parametrize("write", [in_nwchem_format, in_gaussian_format])
def test_core_potentials_come_with_the_basis(write, tmp_path):
    atoms, path = "Na 0 0 0; H 0 0 1.9", tmp_path / "basis"
    path.write_text(write("lanl2dz", ["Na", "H"]))
    expected = pyscf_hf(atoms, basis="lanl2dz", ecp="lanl2dz")
    assert hf(atoms, basis=path, active_space=[2, 2]) == pytest.approx(expected, abs=1e-7)
    assert hf(atoms, basis="lanl2dz", ecp=path, active_space=[2, 2]) == pytest.approx(expected)
    path.write_text(path.read_text().split("\nECP")[0].split("\n\n")[0])
    with pytest.raises(InputError, match=r"valence basis for Na.*no core potential"):
        hf(atoms, basis=path)


def test_the_cache_and_the_identity_follow_the_content(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = []
    for name, exponent in (("Own", 0.3), ("Own", 0.4), ("other.nw", 0.3)):
        (tmp_path / name).write_text(f"# {name}\nH S\n{exponent} 1.0\n")
        found.append(anqs.from_geometry(H2, basis=name))
        expected = pyscf_hf(H2, basis=[[0, [exponent, 1.0]]])
        assert found[-1].references.hf == pytest.approx(expected)
    assert found[0].description == found[2].description != found[1].description


def test_a_missing_element_or_file_is_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own").write_text(GAUSSIAN)
    for options, message in (
        ({"basis": "own"}, "own has no basis for Li; it has H"),
        ({"basis": "absent.gbs"}, "Cannot read absent.gbs"),
        ({"ecp": "own"}, "own has no core potential"),
        ({"basis": "own@1s"}, "file own hides"),
    ):
        with pytest.raises(InputError, match=message):
            hf("Li 0 0 0; H 0 0 1.6", **options)


@pytest.mark.parametrize("text", [NWCHEM, GAUSSIAN, *OTHERS.values()])
def test_a_file_cut_anywhere_is_refused(text, tmp_path):
    for length in range(len(text.rstrip())):
        (tmp_path / "cut").write_text(text[:length])
        with pytest.raises(InputError):
            read_basis_file(tmp_path / "cut")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NWCHEM.replace("0.16E+00", "1+exit()"), "line 5.*not a finite number"),
        (GAUSSIAN.replace("0.16D+00", "exit()"), "line 4.*not a finite number"),
        (NWCHEM.replace("0.16E+00", "0,16"), "decimal point"),
        (NWCHEM.replace("0.90E+00", ""), "line 6.*1 coefficient"),
        (NWCHEM.replace("0.45", "-0.45"), "positive exponent"),
        (NWCHEM.replace("H    D", "H Q"), "line 9.*shell from S to I"),
        (NWCHEM.replace("1.0            1.0", "1.0 0.0"), "zero"),
        (GAUSSIAN.replace("S    2", "S 3"), "line 3 announces 3 rows, but 2"),
        (NWCHEM * 2, "H has a second basis"),
        (GAUSSIAN * 2, "H has a second basis"),
        ("BASIS\n* library 6-31g\nEND", "library"),
        (NWCHEM + "SO\nEND", "spin-orbit"),
        (NWCHEM + "ECP\nH nelec 2\nEND", "2 electrons in its core"),
        ("just words", "holds no basis set"),
        ("H:STO-3G\nown\n\n1\n0\n1\n1\n\n0.3\n\n1.0", "CFOUR's format"),
        ("$DATA\nHYDROGENE\nS 1\n1 0.3 1.0\n$END", "line 2: expected an element"),
        (OTHERS["GAMESS"].replace("D 1", "K 1"), "line 8"),
        (OTHERS["ORCA"].replace("S 2", "S 1"), "announces 1 rows"),
        (OTHERS["Molpro"].replace("1.2,", "1.4,"), "range of the exponents"),
        ("basis={\nspd,H,vdz\ns,H,0.1\n}", "line 2"),
        ("Li nelec 2\nLi ul\n2 1.0 1.0\nLi ul\n2 1.0 1.0", "new channel"),
        (POTENTIALS["Molpro"].replace("2,1;", "2,2;", 1), "needs 3 channels"),
    ],
)
def test_bad_files_are_refused(text, message, tmp_path):
    (tmp_path / "basis").write_text(text)
    with pytest.raises(InputError, match=message):
        read_basis_file(tmp_path / "basis")
