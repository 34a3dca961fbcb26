"""A run judges itself without references."""

import warnings
from dataclasses import replace

import pytest

import anqs
from anqs.core.references import References
from tests.helpers import ROOT

BRIEF = anqs.Convergence(max_explore_steps=20, anneal_ratio=(1, 1))
BLIND = anqs.Evaluation(correction=False, network_energy=False)


def test_a_converged_run_says_so(water_run):
    assert (water_run.summary["converged"], water_run.summary["advice"]) == (True, None)


def test_a_frustrated_lattice_that_stops_far_from_the_best_state_on_its_set(train, capsys):
    path = ROOT / "tests" / "data" / "j1j2_4x4.pauli"
    brief = ["convergence.max_explore_steps=100", "convergence.anneal_ratio=[0.1,0.1]"]
    growth = ["selection.initial=13000", "selection.every=1", "selection.batch_size=1000"]
    system = ["molecule=pauli", f"molecule.path={path}", "recipe=fast"]
    train(*system, *brief, *growth, "logger=csv", "hydra.run.dir=run")
    summary = anqs.load("run").summary
    assert summary["correction"]["subspace_energy"] == pytest.approx(-8.45792335, abs=1e-6)
    assert summary["above_subspace"] == pytest.approx(summary["energy"] + 8.45792335, abs=1e-6)
    assert (summary["stopped_by"], summary["converged"]) == ("convergence", False)
    assert " ".join(capsys.readouterr().out.split()).endswith(summary["advice"])
    assert "ansatz.hidden" in summary["advice"]


@pytest.mark.parametrize("evaluation", [None, BLIND], ids=["corrected", "uncorrected"])
@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"trainer": {"max_steps": 3}}, "above the best state.*max_steps"),
        (
            {
                "recipe": anqs.Recipe(
                    selection=anqs.Selection(max_determinants=6), convergence=BRIEF
                )
            },
            "outside the set.*max_determinants",
        ),
    ],
    ids=["cut", "small set"],
)
def test_the_cause_and_the_remedy_are_named(options, advice, evaluation, water):
    blind = replace(water, references=References())
    with pytest.warns(anqs.NotConvergedWarning, match=advice):
        result = anqs.solve(blind, evaluation=evaluation, **options)
    assert result.energy - water.references.fci > 1.6e-3


def test_a_good_run_gives_no_warning(lih):
    with warnings.catch_warnings(action="error", category=anqs.NotConvergedWarning):
        assert anqs.solve(lih, evaluation=BLIND, trainer={"max_steps": 100}).summary["converged"]


def test_a_run_that_ends_above_its_mean_field_has_not_converged():
    water = anqs.from_preset("h2o", orbitals="local")
    recipe, few = replace(anqs.Recipe.recurrent(), steps=10), anqs.Evaluation(samples=100)
    with pytest.warns(anqs.NotConvergedWarning, match="above its mean field"):
        summary = anqs.solve(water, recipe=recipe, evaluation=few).summary
    assert summary["energy"] > summary["references"]["hf"]
    assert (summary["stopped_by"], summary["converged"]) == ("convergence", False)
