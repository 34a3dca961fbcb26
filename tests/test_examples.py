"""The commands in the examples' docstrings."""

import importlib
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


def test_custom_objective(train, tmp_path):
    hot = "+objective.temperature=0.1"
    summary = run_example("custom_objective", train, tmp_path, hot).summary
    assert summary["settings"]["objective"]["kind"] == "FreeEnergy"
    # The fit finds the ground state, and the entropy then costs energy.
    fit, energy = (stage["energy"] - summary["references"]["fci"] for stage in summary["stages"])
    assert fit < 1.6e-3 < energy
