"""The length of a run, the hand-over between its stages, and which of them it exports."""

from dataclasses import replace

import numpy as np
import pytest

import anqs
from tests.helpers import pyscf_energy, read_rows

BRIEF = anqs.Convergence(max_explore_steps=10, anneal_ratio=(1, 1))


@pytest.mark.parametrize(
    "recipe", ["fast", "vmc", "refined", "paper", "recurrent", "rbm", "backflow"]
)
def test_steps_sets_the_length_of_any_run(recipe, train, tmp_path):
    lattice = "molecule=hubbard", "molecule.n_sites=4", "evaluation.samples=100"
    train(*lattice, f"recipe={recipe}", "steps=41", "logger=csv", "hydra.run.dir=run")
    summary, rows = anqs.load("run").summary, read_rows(tmp_path / "run" / "metrics.csv")
    assert (summary["steps"], summary["stopped_by"]) == (41, "convergence")
    rates = [float(row["learning_rate"]) for row in rows]
    assert rates[-1] < 0.15 * max(rates)


def test_a_finished_run_goes_on_to_more_steps(lih, tmp_path):
    for steps in (10, 25):
        result = anqs.solve(lih, recipe=anqs.Recipe(steps=steps), directory=tmp_path)
    assert result.summary["steps"] == len(read_rows(tmp_path / "metrics.csv")) == 25


def test_nothing_is_refined_where_sampling_has_found_all(lih):
    summary = anqs.solve(lih, recipe=anqs.Recipe.refined()).summary
    assert [stage["name"] for stage in summary["stages"]] == [summary["exported_stage"]] == ["vmc"]
    assert summary["vmc_energy"] == summary["energy"]
    assert summary["error"] < 4e-5 and summary["converged"]


def test_refinement_starts_without_a_jump(water, tmp_path):
    recipe = replace(anqs.Recipe.refined(), selection=anqs.Selection(tolerance=1e-9))
    summary = anqs.solve(water, recipe=recipe, directory=tmp_path).summary
    rows = read_rows(tmp_path / "metrics.csv")
    refining = [float(row["energy"]) for row in rows if row["stage"] != "0"]
    assert len(refining) > 100 and max(refining) < summary["vmc_energy"] + 3e-4


def test_refinement_mends_a_state_whose_samples_were_far_too_few(water):
    capped = anqs.FreshSamples(cap=12, max_cap=12)
    recipe = anqs.Recipe(opening=replace(anqs.Recipe.vmc().stages[0], source=capped))
    summary = anqs.solve(water, recipe=recipe).summary
    assert summary["exported_stage"] == "energy"
    assert summary["error"] < 1.6e-3 < summary["vmc_energy"] - water.references.fci


class Uphill(anqs.LocalEnergy):
    def __call__(self, batch, log_psi, local_energies):
        found = super().__call__(batch, log_psi, local_energies)
        return replace(found, derivative=-found.derivative)


def test_a_run_exports_its_best_stage(lih, tmp_path):
    ruining = {"objective": Uphill(), "convergence": BRIEF, "selection": None, "fit": None}
    good = replace(anqs.Recipe.vmc().stages[0], name="good")
    result = anqs.solve(lih, recipe=anqs.Recipe(opening=good, **ruining), directory=tmp_path / "a")
    first, last = (stage["energy"] for stage in result.summary["stages"])
    assert result.summary["exported_stage"] == "good"
    assert last - 0.01 > result.energy == pytest.approx(first, abs=1e-9)
    assert pyscf_energy(tmp_path / "a") == pytest.approx(first, abs=1e-9)
    loaded = anqs.load(tmp_path / "a")
    np.testing.assert_allclose(loaded.evaluate(loaded.occupations), result.amplitudes, atol=1e-5)
    start = {"init_from": tmp_path / "a", "trainer": {"max_steps": 1}}
    again = anqs.solve(lih, recipe=anqs.Recipe.vmc(), **start)
    assert again.summary["lowest_estimate_biased_low"] == pytest.approx(first, abs=1e-4)


@pytest.mark.filterwarnings("always::anqs.errors.AnqsWarning")
@pytest.mark.parametrize(
    ("command", "idle"),
    [
        ("recipe=fast samples=growing selection.initial=50", "samples"),
        ("recipe=vmc sampler.smoothing=0.5 samples.cap=50", "sampler.smoothing"),
        ("recipe=vmc convergence.energy_share=0.5", "convergence.energy_share"),
        ("recipe=vmc steps=5 convergence.max_explore_steps=9", "convergence.max_explore_steps"),
        ("recipe=paper evaluation.samples=100", "evaluation.samples"),
        ("recipe=rbm pruning=du evaluation.samples=100", "pruning"),
        ("recipe=refined fit.leak_weight=1 opening.source.cap=50", "fit.leak_weight"),
        ("recipe=refined selection.initial=50 selection.tolerance=1e-3", "selection.initial"),
    ],
)
def test_a_key_with_no_effect_is_named(command, idle, train, capsys):
    train("molecule=h2", *command.split(), "trainer.max_steps=2", "logger=csv")
    lines = [line for line in capsys.readouterr().err.splitlines() if "has no effect" in line]
    assert [line.split()[1] for line in lines] == [idle]
