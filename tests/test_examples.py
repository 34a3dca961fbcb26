"""The commands in the examples' docstrings."""

import importlib
import shlex
from dataclasses import replace

import numpy as np
import pytest

import anqs
from examples.custom_ansatz import ShallowNADE
from examples.custom_objective import FreeEnergy
from examples.custom_sampler import BeamSearch
from examples.recurrent_ansatz import SmallGRU
from examples.unnormalised_ansatz import Perceptron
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


def test_unnormalised_ansatz(train, tmp_path):
    result = run_example("unnormalised_ansatz", train, tmp_path, "steps=200")
    assert type(result.network).__name__ == "Perceptron"
    assert 0 < result.summary["error"] < 3e-3 * abs(result.energy)


@pytest.mark.parametrize("recipe", ["fast", "vmc", "refined", "paper", "recurrent", "rbm"])
@pytest.mark.parametrize(
    "part",
    [
        {"ansatz": ShallowNADE},
        {"ansatz": SmallGRU},
        {"ansatz": Perceptron, "sampler": anqs.MetropolisSampler(n_chains=32, max_samples=128)},
        {"objective": FreeEnergy()},
        {"sampler": BeamSearch(), "ansatz": ShallowNADE},
    ],
    ids=["NADE", "GRU", "unnormalised", "objective", "sampler"],
)
def test_every_example_trains_under_every_recipe(part, recipe):
    recipe = replace(anqs.Recipe.named(recipe), steps=25, **part)
    system, brief = anqs.ising(6, h=2.0), anqs.Evaluation(samples=100)
    if recipe.is_for_spread_states and isinstance(recipe.sampler, BeamSearch):
        with pytest.raises(anqs.AnqsError, match="needs samples of"):
            anqs.solve(system, recipe=recipe)
        return
    first, last = (
        anqs.solve(system, recipe=recipe, evaluation=brief, trainer={"max_steps": steps}).summary
        for steps in (1, 25)
    )
    assert -1e-9 < last["error"] < first["error"]
