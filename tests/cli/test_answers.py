"""What the command answers at once."""

import json
import subprocess
import sys
import tomllib
from dataclasses import fields

import pytest

import anqs
from anqs.cli import CONFIG_DIRECTORY
from anqs.cli.building import recipe_parts
from tests.helpers import ROOT, run_command

ANSWERS = {
    "--version": "anqs 0.",
    "--help": "Examples:",
    "prunning=du": "Did you mean 'pruning'?",
    "+prunning=du": "Did you mean 'pruning'?",
    "-m +sead=0,1": "Did you mean 'seed'?",
    "pruning=mu22": "Did you mean 'mu2'?",
    "ansatz.hiden=8": "Did you mean 'ansatz.hidden'?",
    "+molecule.bassis=6-31g": "Did you mean 'molecule.basis'?",
    "molecule=xyz molecule.path=absent.xyz": "Cannot read absent.xyz",
    "-m molecule=fcidump molecule.path=absent": "Cannot read absent",
    "molecule=pauli molecule.path=absent": "Cannot read absent",
    "molecule.basis=absent.nw": "Cannot read absent.nw",
    "h2o": "not KEY=VALUE",
    "molecule.name=a;b": """write 'molecule.name="a;b"'""",
    "init_from=absent": "no checkpoint at absent",
    "resume=absent": "no checkpoint to resume",
    "--config-dir absent": "absent' not found",
}
ASKER = """
import contextlib, io, json, sys
from anqs.cli import main

answers = {}
for command in sys.argv[1:]:
    sys.argv[1:] = command.split()
    with contextlib.redirect_stdout(io.StringIO()) as answer:
        try:
            main()
        except SystemExit as ending:
            print(ending)
    answers[command] = answer.getvalue(), "torch" in sys.modules
print(json.dumps(answers))
"""


def test_these_come_before_torch_is_imported(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    asked = [sys.executable, "-c", ASKER, *ANSWERS]
    answers = json.loads(subprocess.check_output(asked, cwd=tmp_path))
    for command, expected in ANSWERS.items():
        answer, has_torch = answers[command]
        assert (command, expected in answer, has_torch) == (command, True, False), answer


def test_the_version_is_the_projects(train, capsys):
    with pytest.raises(SystemExit, match="0"):
        train("--version")
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert (anqs.__version__, capsys.readouterr().out) == (version, f"anqs {version}\n")


def test_the_help_is_short_and_names_every_recipe_and_group(train, capsys):
    with pytest.raises(SystemExit, match="0"):
        train("--help")
    text = capsys.readouterr().out
    assert len(text.splitlines()) < 60
    assert all(f"\n  recipe={p.stem} " in text for p in CONFIG_DIRECTORY.glob("recipe/*.yaml"))
    assert all(path.parent.name in text for path in CONFIG_DIRECTORY.glob("*/*.yaml"))


def test_the_parts_that_are_known_without_torch_are_those_of_a_recipe():
    assert {*recipe_parts(), "steps"} == {part.name for part in fields(anqs.Recipe)}


def test_a_name_that_the_locale_cannot_print_is_escaped(tmp_path):
    command = "molecule=h2", "molecule.name='é'", "--cfg", "job"
    code, output = run_command(tmp_path, *command, PYTHONIOENCODING="ascii:strict")
    assert code == 0 and r"name: \xe9" in output


def test_start_up_loads_wandb_before_pytorch_and_no_library_that_it_can_do_without():
    program = """
import sys
from anqs.cli.job import _import_the_solver
_import_the_solver({"logger": {"mode": "offline"}})
print(*(name for name in sys.modules if name in ("wandb", "torch", "pyscf", "pennylane")))
"""
    output = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True)
    assert output.split() == ["wandb", "torch"]
