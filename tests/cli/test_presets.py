"""Molecules by name, ours and the user's, on the command line and in Python."""

import pytest
from hydra import compose, initialize_config_dir

import anqs
from anqs.errors import InputError

SHORT = ["trainer.max_steps=1", "logger=csv", "hydra.run.dir=run"]
ATOMS = "atoms: He 0 0 0; H 0 0 0.8\ncharge: 1\n"


@pytest.fixture
def own(tmp_path):
    folder = tmp_path / "my conf" / "molecule"
    folder.mkdir(parents=True)

    def write(name, text):
        (folder / f"{name}.yaml").write_text(text, encoding="latin-1")
        return folder.parent

    return write


@pytest.mark.parametrize("head", ["defaults: [inline, _self_]\n", ""])
def test_a_users_file_is_the_same_molecule_in_both(head, own, train):
    directory = own("heh", head + ATOMS)
    train("molecule=heh", "--config-dir", directory, *SHORT)
    expected = anqs.from_geometry("He 0 0 0; H 0 0 0.8", charge=1).references.fci
    assert anqs.load("run").references.fci == expected
    assert anqs.from_preset("heh", config_dir=directory).references.fci == expected
    train("resume=run", "trainer.max_steps=2")
    assert anqs.load("run").summary["steps"] == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("basis: 6-31g\n", r"defaults: \[inline, _self_\]"),
        (ATOMS + "bassis: 6-31g\n", "Did you mean 'molecule.basis'"),
        (ATOMS + "name: NO\n", "in quotes"),
        ("# in Ångström\n" + ATOMS, "bad.yaml is not UTF-8"),
        ("", "no _target_|molecule=NAME"),
        ("atoms: [\n", "line 2"),
        ("defaults: [inlin, _self_]\n", "inlin"),
    ],
)
def test_a_bad_file_is_told_what_is_wrong(text, message, own, train):
    directory = own("bad", text)
    with pytest.raises(SystemExit, match=message):
        train("--config-dir", directory, "molecule=bad", *SHORT)
    with pytest.raises(InputError, match=message):
        anqs.from_preset("bad", config_dir=directory)


@pytest.mark.filterwarnings("always::anqs.errors.AnqsWarning")
def test_a_file_that_a_preset_hides_is_pointed_out(own, train, capsys):
    directory = own("h2", ATOMS)
    train("--config-dir", directory, "molecule=h2", *SHORT)
    assert "h2.yaml is not used" in capsys.readouterr().err
    with pytest.warns(anqs.AnqsWarning, match="Rename your file"):
        anqs.from_preset("h2", config_dir=directory)


def test_options_replace_the_keys_of_a_preset():
    stretched = anqs.from_preset("h2", basis="6-31g", bond_length=1.5, name="${text}")
    expected = anqs.from_geometry("H 0 0 0; H 0 0 1.5", basis="6-31g").references.fci
    assert (stretched.name, stretched.references.fci) == ("${text}", pytest.approx(expected))
    assert anqs.from_preset("heisenberg", shape=(2, 3), periodic=False).n_qubits == 6


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [("N2", {}, "Did you mean 'n2'"), ("xyz", {}, "needs path="), ("h2", {"spinn": 2}, "spin'")],
)
def test_a_bad_call_is_refused(name, options, message):
    with pytest.raises(InputError, match=message):
        anqs.from_preset(name, **options)


def test_a_preset_leaves_the_callers_hydra_alone(tmp_path):
    (tmp_path / "theirs.yaml").write_text("answer: 42\n")
    with initialize_config_dir(str(tmp_path), version_base="1.3"):
        assert anqs.from_preset("h2").name == "h2"
        assert compose("theirs").answer == 42


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_a_file_with_any_byte_order_mark_is_read(encoding, own, train, tmp_path):
    directory = own("heh", "")
    text = f"\N{BYTE ORDER MARK}# @package molecule\n{ATOMS}name: Ångström\n".replace("\n", "\r\n")
    (directory / "molecule/heh.yaml").write_bytes(text.encode(encoding))
    assert anqs.from_preset("heh", config_dir=directory).name == "Ångström"
    if encoding == "utf-16-be":
        train("molecule=heh", "--config-dir", directory, *SHORT)
        saved = tmp_path / "run/config.yaml"
        saved.write_text(saved.read_text(), encoding="utf-16")
        train("resume=run", "trainer.max_steps=2")
        assert anqs.load("run").summary["name"] == "Ångström"
