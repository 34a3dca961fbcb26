import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf.data import elements

from anqs.chemistry import from_geometry, from_xyz
from anqs.chemistry.formats.geometry_file import read_xyz
from anqs.chemistry.geometry import ELEMENTS
from anqs.errors import InputError

pytestmark = pytest.mark.usefixtures("no_coupled_cluster")
ATOMS = "Li 0.0 0.0 -0.5\nH 0.0 0.25 1.5\n"
EXPECTED = [("Li", 0.0, 0.0, -0.5), ("H", 0.0, 0.25, 1.5)]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("xyz") / "molecule.xyz"

    def from_text(text, frame=None):
        path.write_text(text)
        return read_xyz(path, frame)

    return from_text


def test_periodic_table_agrees_with_pyscf():
    assert list(ELEMENTS) == elements.ELEMENTS[1:119]


@pytest.mark.parametrize(
    "text",
    [
        "2\nlithium hydride\n" + ATOMS,
        "\n 2 atoms\n\n" + ATOMS + "\nEND\nenergy = -7.9\n1 2 1.0 3 1.0\n",
        "2\n" + ATOMS,
        "2\n1 2\n" + ATOMS,
        "2\n7\n" + ATOMS,
        "2\n10 0.5 -7.9 0.0\n" + ATOMS,
        ATOMS,
        "element x y z\n" + ATOMS,
        "2\n\nLI\t0\t0\t-5.0D-01\nh\t0\t.25\t+15e-1",
        "2\n\n3 0 0 -0.5\n1 0 0.25 1.5\n",
        "2\n\nLi1 0 0 -0.5 0.3 x\nH_a 0 0.25 1.5 # hydride\n",
        "2\n\nLi 0.0 0.0 -0.5 0.3\nH 0 0.25 1.5 -0.3\n",
        "2\nProperties=species:S:1:flag:I:1:pos:R:3\nLi 0 0.0 0.0 -0.5\nH -1 0.0 0.25 1.5\n",
        "2\ntitle\n1 2\n" + ATOMS,
        "2\n\nLi,0,0,-0.5\nD, 0, 0.25, 1.5\n",
        "2\nProperties=id:I:1:pos:R:3:Z:I:1\n1 0 0 -0.5 3\n2 0 0.25 1.5 1\n",
    ],
)
def test_forms_of_one_geometry(read, text):
    assert read(text) == EXPECTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("3\n\n" + ATOMS, "count of 3"),
        ("1\n\n" + ATOMS, "count of 1"),
        ("3\n\n" + ATOMS + "2\n\n" + ATOMS, "count of 3"),
        ("2\n\nLi 0 0 0\nH 0 0", "line 4"),
        ("Li 0 0 0\nH 0 0", "line 2"),
        ("Li 0 0 0\nH 0 0 x", "line 2"),
        ("Qq 0 0 0\nH 0 0 1", "unknown element 'Qq'"),
        ("2\n\nLi 0,0 0,0 0,5\nH 0 0 0", "decimal point"),
        ("2\n\nLi 3.0 0 0 0\nH 1.0 0 0 1.6", "nuclear charge"),
        ("2\n\nLi 0 0.0 0.0 0.0\nH 0 0.0 0.0 1.6", "freeze code"),
        ("Li -1 0.0 0.0 0.0 H\nH 0.0 0.0 1.6", "freeze code"),
        ("2\n\nLi 0 0 0 0\nH -1 0 0 1.6", "freeze code"),
        ("1 3 0 0.0 0.0 0.0\n2 1 0 0.0 0.0 1.6", "could be x"),
        (ATOMS + "\n" + ATOMS, "frames"),
        ("just words", "no atoms"),
    ],
)
def test_unusable_files_name_the_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_one_of_several_frames_must_be_chosen(read):
    text = "1\nfirst\nHe 0 0 0\n\n2\nlast\n" + ATOMS
    assert read(text, 0) == [("He", 0, 0, 0)]
    assert read(text, 1) == read(text, -1) == EXPECTED
    for frame in (None, 2):
        with pytest.raises(InputError, match=r"molecule\.frame"):
            read(text, frame)


@settings(deadline=None, derandomize=True, database=None)
@given(
    atoms=st.lists(
        st.tuples(st.sampled_from(ELEMENTS), *[st.floats(-99, 99)] * 3), min_size=1, max_size=5
    ),
    separator=st.sampled_from([" ", "\t", ",", ", ", ";"]),
    spell=st.sampled_from([str.upper, str.lower, lambda symbol: ELEMENTS.index(symbol) + 1]),
    header=st.booleans(),
)
def test_any_geometry_round_trips(read, atoms, separator, spell, header):
    lines = [separator.join(map(str, [spell(symbol), *position])) for symbol, *position in atoms]
    assert read("\n".join([str(len(atoms)), "title"] * header + lines)) == atoms


def test_files_of_other_programs(external_files):
    water = read_xyz(external_files / "iodata_water_number.xyz")
    assert [atom.symbol for atom in water] == ["H", "O", "H"]
    last = read_xyz(external_files / "iodata_water_extended_trajectory.xyz", frame=-1)
    assert last[0] == ("O", -0.232964, -0.789588, -3.247615)


@pytest.fixture
def load(tmp_path):
    def from_text(text, **options):
        (tmp_path / "a.xyz").write_text(text)
        return from_xyz(tmp_path / "a.xyz", references="none", irrep="hf", **options)

    return from_text


@pytest.mark.parametrize(
    ("head", "meant"),
    [
        ("2\ncharge=-1\n", {"charge": -1}),
        ('2\nProperties=species:S:1:pos:R:3 total_charge="1.0"\n', {"charge": 1}),
        ("2\nCharge: 0, Multiplicity = 3\n", {"spin": 2}),
        ("2\n0 3\n", {"spin": 2}),
        ("2\ntitle\n+1 2\n", {"charge": 1}),
        ("* xyz 0 3\n", {"spin": 2}),
        ("2\nunits=bohr\n", {"unit": "bohr"}),
    ],
)
def test_statements_in_the_comment_are_followed(load, head, meant):
    molecule = load(head + ATOMS)
    assert molecule.description == from_geometry(ATOMS, irrep="hf", **meant).description
    assert "which is used" in molecule.notes[0]


@pytest.mark.parametrize(
    ("comment", "options", "warning"),
    [
        ("charge=-1", {"charge": 0}, "as asked"),
        ("units=bohr", {"unit": "angstrom"}, "as asked"),
        ("spin=1", {}, "ambiguous"),
        ("charge=0.5", {}, "ambiguous"),
        ("R = 3.8 bohr", {}, "ambiguous"),
        ('Lattice="9 0 0 0 9 0 0 0 9"', {}, "periodic"),
        ("0 1", {}, None),
        ("charge=0 mult=1 units=angstrom E=-7.9 a.u.", {}, None),
        ("Properties=species:S:1:pos:R:3:charge:R:1", {}, None),
    ],
)
def test_other_comments_change_nothing(load, comment, options, warning):
    molecule = load(f"2\n{comment}\n{ATOMS}", **options)
    plain = load(ATOMS)
    assert molecule.description == plain.description
    added = [note for note in molecule.notes if note not in plain.notes]
    assert [warning in note for note in added] == [True] * bool(warning)


def test_unlikely_geometries_are_noted(load, water_atoms):
    in_bohr = "O 0 0 0.2217\nH 0 1.4309 -0.8867\nH 0 -1.4309 -0.8867"
    water = water_atoms.replace(";", "\n")
    assert load(in_bohr, unit="bohr").notes == load(water).notes == ()
    assert "unit=bohr" in load(in_bohr).notes[0]
    assert "unit=bohr" in from_geometry(in_bohr, references="none", irrep="hf").notes[0]
    assert load("H 0 0 0\nH 0 0 1.0").notes == ()
    assert "unit=bohr" in load("H 0 0 0\nH 0 0 1.4").notes[0]
    assert "in Angstrom" in load(water, unit="bohr").notes[0]
    assert "so short" in load("Li 0 0 0\nH 0 0 0.5").notes[0]
    assert "HE1 is read as He, not H" in load(water.replace("H", "HE1", 1)).notes[0]
