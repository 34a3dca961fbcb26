"""The commands in the examples' docstrings, and the Python in the docs."""

import importlib
import re
import shlex

import numpy as np
import pytest

import anqs
from tests.helpers import ROOT
from tests.twins import all_strings, dense


def run_example(name, train, tmp_path, *more):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    command = importlib.import_module(f"examples.{name}").__doc__.split("python train.py")[1]
    train(*shlex.split(command), "logger=csv", "hydra.run.dir=run", *more)
    return anqs.load(tmp_path / "run")


@pytest.mark.parametrize("choice", [[], ["+symmetry.sector={number:5,dipole:22}"]])
def test_custom_symmetry(choice, train, tmp_path):
    result = run_example("custom_symmetry", train, tmp_path, *choice)
    strings, sector = all_strings(10), result.summary["sector"]
    assert (result.occupations @ np.arange(10) == int(sector["dipole"])).all()
    if choice:
        strings = strings[(strings.sum(axis=1) == 5) & (strings @ np.arange(10) == 22)]
    lowest = np.linalg.eigvalsh(dense(result.problem.system.hamiltonian, strings))[0]
    assert result.energy == pytest.approx(lowest, abs=1e-4)


def test_z3_symmetry_divides_the_space_in_three():
    from examples.custom_symmetry import dipole_mod_3

    system = anqs.from_pauli(ROOT / "examples" / "pair_hopping.txt")
    symmetry = anqs.SymmetrySet(use=[], custom=[dipole_mod_3], sector={"z3": 1})
    result = anqs.solve(system, symmetry=symmetry, trainer={"max_steps": 2})
    assert result.summary["sector_size"] == (all_strings(10) @ np.arange(10) % 3 == 1).sum()


def test_custom_ansatz(train, tmp_path):
    result = run_example("custom_ansatz", train, tmp_path)
    assert type(result.network).__name__ == "ShallowNADE"
    assert result.summary["error"] < 1.6e-3


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/results.md"])
def test_python_in_the_docs_runs(page, water_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "RUN").symlink_to(water_run.directory)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})
