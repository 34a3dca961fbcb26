import re
from itertools import product

import numpy as np
import pytest
from pyscf import gto, scf
from pyscf.tools import fcidump

from anqs.chemistry import from_fcidump, from_geometry, write_fcidump
from anqs.errors import InputError

HEADER = " &FCI NORB=2,NELEC=2,MS2=0,\n  ORBSYM=1,5,\n  ISYM=1,\n &END\n"
BODY = """\
 0.67 1 1 1 1
 0.18 2 1 2 1
 0.66 2 2 1 1
 0.70 2 2 2 2
-1.25 1 1 0 0
-0.48 2 2 0 0
 0.71 0 0 0 0
"""
# The two closed shells, coupled by the exchange integral.
GROUND = 0.71 + np.linalg.eigvalsh([[-2.5 + 0.67, 0.18], [0.18, -0.96 + 0.70]])[0]
TRIPLET = 0.71 - 1.25 - 0.48 + 0.66 - 0.18


@pytest.fixture
def load(tmp_path):
    def from_text(text, **options):
        (tmp_path / "FCIDUMP").write_text(text)
        return from_fcidump(tmp_path / "FCIDUMP", **options)

    return from_text


@pytest.mark.parametrize(
    "text",
    [
        HEADER + BODY,
        "&fci norb = 2 nelec = 2 uhf=.false. /\n" + BODY,
        "$FCI NORB=2,NELEC=2,ORBSYM=0,5,ISYM=1,IUHF=0 $END\n" + BODY,
        "A title\n&FCI NORB=2, ! from a/b\nNELEC=2,ORBSYM=2*1,PNTGRP=C1,\n&\n" + BODY,
        HEADER + re.sub(r"(\.\d+)", r"\1D+00", BODY),
        HEADER + BODY.replace(" ", "\t") + "\n\n# done\n",
        HEADER + re.sub(r"(\d) ", r"\1, ", BODY),
        HEADER + "0.18 1 2 1 2\n0.66 1 1 2 2\n-0.58 1 0 0 0\n" + BODY,
        HEADER + "\n".join(BODY.splitlines()[::-1]),
        HEADER + BODY.replace(" 1", " x").replace(" 2", " 1").replace(" x", " 2"),
    ],
    ids=[
        "plain",
        "slash",
        "dollar",
        "comments",
        "fortran",
        "tabs",
        "commas",
        "repeats",
        "reversed",
        "swapped",
    ],
)
def test_dialects_give_the_same_ground_state(load, text):
    molecule = load(text)
    assert molecule.references.fci == pytest.approx(GROUND)
    assert molecule.reference.tolist() == [[1, 0], [1, 0]]
    assert molecule.notes == ()


def test_wrong_isym_is_overruled_unless_asked_for(load):
    text = HEADER.replace("ISYM=1", "ISYM=5") + BODY
    assert load(text).references.fci == pytest.approx(GROUND)
    assert "ISYM=5" in load(text).notes[0]
    assert load(text, irrep=5).references.fci == pytest.approx(TRIPLET)
    assert load(text, spin=2).references.fci == pytest.approx(TRIPLET)


def test_wrong_orbsym_is_ignored_and_cannot_name_an_irrep(load):
    text = HEADER + "0.1 2 1 0 0\n" + BODY
    assert "ORBSYM" in load(text).notes[0]
    with pytest.raises(InputError, match="ORBSYM"):
        load(text, irrep=1)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("&FCI", "", "not an FCIDUMP"),
        ("NORB=2,", "", "NORB"),
        ("NORB=2", "NORB=100000", "128 orbitals"),
        ("NELEC=2", "NELEC=3", "MS2"),
        ("NELEC=2", "NELEC=6", "6 electrons"),
        ("ISYM=1", "UHF=.TRUE.", "unrestricted"),
        ("ISYM=1", "SYMLZ=1,-1", "SYMLZ"),
        ("0.70 2 2 2 2", "0.70 4 4 4 4", "unrestricted"),
        ("0.70 2 2 2 2", "0.0 0 0 0 0", "unrestricted"),
        ("0.70 2 2 2 2", "0.70 1 2 2 1", "8-fold"),
        ("0.70 2 2 2 2", "0.70 0 1 0 1", "counted from 1"),
        ("0.70", "(0.70,0.1)", "complex"),
        ("0.70", "NaN", "line 8"),
        ("0.70", "0,70", "decimal point"),
    ],
)
def test_unusable_files_name_the_cause(load, old, new, cause):
    with pytest.raises(InputError, match=cause):
        load((HEADER + BODY).replace(old, new))


def test_a_file_cut_anywhere_is_refused(load):
    text = (HEADER + BODY).rstrip()
    for length in range(len(" &FCI"), len(text)):
        with pytest.raises(InputError, match="truncated"):
            load(text[:length])


@pytest.mark.parametrize(
    ("atoms", "options"),
    [
        ("H 0 0 0", {}),
        ("O 0 0 0; O 0 0 1.2", {"spin": 2, "frozen_core": 2}),
        ("O 0 0 0; H 0 0 1", {}),
        ("N 0 0 0; N 0 0 2.1", {"active_space": [6, 6]}),
        ("Li 0 0 0; H 0 0 1.6", {"orbitals": "natural"}),
    ],
)
def test_written_file_holds_the_same_problem(tmp_path, atoms, options, no_coupled_cluster):
    molecule, path = from_geometry(atoms, **options), tmp_path / "FCIDUMP"
    write_fcidump(path, molecule)
    state, read = molecule.to_state(), fcidump.read(str(path), verbose=False)
    again = from_fcidump(path)
    for ours, theirs in (("one_body", "H1"), ("two_body", "H2"), ("constant", "ECORE")):
        np.testing.assert_array_equal(read[theirs], state[ours])
        np.testing.assert_array_equal(again.to_state()[ours], state[ours])
    np.testing.assert_array_equal(again.reference, molecule.reference)
    assert again.references.fci == pytest.approx(molecule.references.fci, abs=1e-9)
    assert again.notes == ()


def test_written_isym_names_the_target_irrep(tmp_path, water_atoms):
    molecule, path = from_geometry(water_atoms, irrep="A2"), tmp_path / "FCIDUMP"
    write_fcidump(path, molecule)
    again = from_fcidump(path, irrep=fcidump.read(str(path), verbose=False)["ISYM"])
    assert again.references.fci == pytest.approx(molecule.references.fci, abs=1e-9)


@pytest.mark.parametrize("molpro_numbering", [False, True])
def test_files_of_pyscf(tmp_path, water_rhf, water_fci, molpro_numbering):
    fcidump.from_scf(water_rhf, str(tmp_path / "FCIDUMP"), molpro_orbsym=molpro_numbering)
    molecule = from_fcidump(tmp_path / "FCIDUMP")
    assert molecule.references.fci == pytest.approx(water_fci, abs=1e-8)
    assert molecule.notes == ()


@pytest.mark.parametrize(
    ("name", "energy"),
    [
        ("hande_qchem_h2o", -72.78619619),
        ("hande_molpro_o2_triplet", -147.74682507),
        ("iodata_molpro_h2", -1.14781313),
        ("block2_n2_sto3g", -107.65412245),
        ("dice_o2_triplet", -149.59947888),
    ],
)
def test_files_of_other_programs(external_files, name, energy):
    molecule = from_fcidump(external_files / f"{name}.fcidump")
    assert molecule.references.fci == pytest.approx(energy, abs=2e-8)
    assert any("ISYM" in note for note in molecule.notes) == name.startswith("dice")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("neci_hubbard_momentum", "complex orbitals"),
        ("neci_uhf_c", "unrestricted"),
        ("qiskit_oh_uhf", "unrestricted"),
        ("neci_ne_lz", "SYMLZ"),
    ],
)
def test_unsupported_files_of_other_programs(external_files, name, cause):
    with pytest.raises(InputError, match=cause):
        from_fcidump(external_files / f"{name}.fcidump")


@pytest.mark.parametrize("n_sites", [3, 4, 5])
@pytest.mark.parametrize("each_once", [False, True])
def test_momentum_orbitals_are_refused(load, n_sites, each_once):
    lines = [f"&FCI NORB={n_sites},NELEC=2 /"]
    for p, q, r, s in product(range(1, n_sites + 1), repeat=4):
        is_first = (p, q, r, s) <= min((r, s, p, q), (q, p, s, r), (s, r, q, p))
        if (p - q + r - s) % n_sites == 0 and (is_first or not each_once):
            lines.append(f"1.0 {p} {q} {r} {s}")
    with pytest.raises(InputError, match="4-fold symmetry of complex orbitals"):
        load("\n".join([*lines, "-2.0 1 1 0 0", "0.0 0 0 0 0"]))


@pytest.mark.parametrize("order", ["every", "crossed", "random"])
def test_real_integrals_are_read_in_any_index_order(load, lih, order):
    rng, two_body = np.random.default_rng(0), lih.integrals.unpacked_two_body()
    lines = ["&FCI NORB=6,NELEC=4 /"]
    for p, q, r, s in np.argwhere(two_body) + 1:
        if order == "every" or (p >= q and r >= s and (p, q) >= (r, s)):
            swap = order == "crossed" or (order == "random" and rng.random() < 0.5)
            last = f"{s} {r}" if swap else f"{r} {s}"
            lines.append(f"{two_body[p - 1, q - 1, r - 1, s - 1]} {p} {q} {last}")
    lines += [f"{h} {p + 1} {q + 1} 0 0" for (p, q), h in np.ndenumerate(lih.integrals.one_body)]
    molecule = load("\n".join([*lines, f"{lih.integrals.constant} 0 0 0 0"]))
    assert molecule.references.fci == pytest.approx(lih.references.fci)


def test_a_file_without_a_core_energy(load):
    dimer = "&FCI NORB=2,NELEC=2,MS2=0,\n&END\n4.0 1 1 1 1\n4.0 2 2 2 2\n-1.0 2 1 0 0\n"
    assert load(dimer).references.fci == pytest.approx(2 - 8**0.5)
    assert "core_energy=0" in load(dimer).notes[0]
    assert load(dimer, core_energy=0).notes == ()
    molecule = HEADER + BODY.replace(" 0.71 0 0 0 0", "")
    with pytest.raises(InputError, match="core_energy=0"):
        load(molecule)
    assert load(molecule, core_energy=0.71).references.fci == pytest.approx(GROUND)
    with pytest.raises(InputError, match="its own core energy"):
        load(HEADER + BODY, core_energy=0)


def test_isym_is_compared_in_its_own_numbering(tmp_path):
    mole = gto.M(atom="O 0 0 0; O 0 0 1.2", spin=2, symmetry="D2h", verbose=0)
    fcidump.from_scf(scf.RHF(mole).run(), str(tmp_path / "FCIDUMP"))
    (note,) = from_fcidump(tmp_path / "FCIDUMP", references="none").notes
    assert re.search(r"says ISYM=1.*has ISYM=2.*irrep=0 \(this ORBSYM counts from 0", note)
