import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf.data import elements

from anqs.chemistry.geometry import ELEMENTS
from anqs.chemistry.readers.xyz import read_xyz
from anqs.errors import InputError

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
