import re
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pennylane as qml
import pytest

import anqs
from anqs.cli.table import final_table
from anqs.errors import InputError
from anqs.variational import fresh_samples
from anqs.variational.recipe import warn_of_another_recipe
from tests.helpers import problem_of, pyscf_energy, read_json, read_rows
from tests.wandb_log import offline_runs

FEW = anqs.Evaluation(samples=2000)


def solve(system, steps, ansatz=None, **options):
    recipe = replace(anqs.Recipe.recurrent(steps), ansatz=ansatz or partial(anqs.GRU, hidden=16))
    return anqs.solve(
        system, recipe=recipe, **{"pruning": anqs.Pruning(0), "evaluation": FEW} | options
    )


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    """H6, as if its sector were too large to export."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fresh_samples, "SMALL_SECTOR", 0)
        patch.setattr(fresh_samples, "EXPORTED_SPREAD_STRINGS", 30)
        directory = tmp_path_factory.mktemp("chain")
        return solve(anqs.h_chain(6, 2.0), 250, directory=directory, logger=anqs.Wandb())


def test_a_spread_state_is_led_by_the_network(chain):
    summary, network = chain.summary, chain.summary["network_energy"]
    assert summary["spread"] and summary["error"] > 0.02
    assert summary["energy"] == pytest.approx(pyscf_energy(chain.directory), abs=1e-8)
    assert -5 * network["error"] < network["value"] - chain.references.fci < 0.015
    assert re.search(f"anqs, whole network +{network['value']:.7f}", final_table(summary, None))
    assert offline_runs(chain.directory)[0]["summary"]["energy"] == network["value"]
    anqs.write_report(chain.directory)
    assert f"{network['value']:.7f} ±" in (chain.directory / "report.html").read_text("utf-8")
    assert (chain.directory / "correlations.png").read_bytes().startswith(b"\x89PNG")


def test_no_property_of_the_cut_state_passes_for_the_networks(chain):
    loaded, summary = anqs.load(chain.directory), chain.summary
    bits = chain.problem.sector.strings()
    model = chain.problem.system.model
    occupations, signs = model.strings(bits)
    psi = loaded.evaluate(occupations) * signs
    whole = model.densities(bits, psi / np.linalg.norm(psi))
    np.testing.assert_allclose(loaded.rdm1s(), whole.one_particle, atol=0.06)
    np.testing.assert_array_equal(loaded.correlations().spin, chain.correlations().spin)
    assert abs(summary["spin_square"] - whole.spin_square) < 5 * summary["spin_square_error"]
    assert summary["natural_occupations"] is summary["dipole"] is None
    with pytest.raises(InputError, match="no rdm2"):
        loaded.rdm2()
    with pytest.warns(anqs.AnqsWarning, match="cut to 30 strings"):
        loaded.state_vector()


def test_a_lattice_converges_and_gives_any_expectation_value():
    result = solve(anqs.heisenberg(8), 150)
    assert 0 < result.summary["error"] < 2e-3 * abs(result.energy)
    variance, v_score = (result.summary[key]["value"] for key in ("variance", "v_score"))
    assert v_score == pytest.approx(8 * variance / result.energy**2, rel=0.02)
    operator, vector = (
        qml.X(0) @ qml.X(3) + 0.5 * qml.Z(1) @ qml.Z(2) + qml.Y(4),
        result.state_vector(),
    )
    exact = np.vdot(vector, qml.matrix(operator, range(8)) @ vector).real
    value, error = result.expect(operator, 4000, seed=0)
    assert abs(value - exact) < 5 * error < 0.2
    assert result.expect([(1.0, {0: "X"})], 100) == (0, 0)
    with pytest.raises(InputError, match="acts on 8, which is none"):
        result.expect(qml.Z(8))


def test_a_phase_is_learned_where_no_rule_is_exact():
    ansatzes = (partial(anqs.GRU, hidden=16, phase=phase) for phase in (None, False))
    learned, fixed = (solve(anqs.heisenberg(5), 300, each).summary["error"] for each in ansatzes)
    assert learned < fixed / 2


def test_a_cut_run_resumes_exactly(tmp_path):
    system, brief = anqs.hubbard(shape=[2, 2]), {"evaluation": anqs.Evaluation(samples=100)}
    straight = solve(system, 30, directory=tmp_path / "straight", **brief)
    with pytest.warns(anqs.NotConvergedWarning, match="not annealed"):
        solve(system, 30, directory=tmp_path / "cut", trainer={"max_steps": 13}, **brief)
    resumed = solve(None, 30, directory=tmp_path / "cut", **brief)
    np.testing.assert_array_equal(resumed.psi, straight.psi)
    energies = [
        [row["energy"] for row in read_rows(r.directory / "metrics.csv")]
        for r in (resumed, straight)
    ]
    assert energies[0] == energies[1] and len(energies[0]) >= 30


def test_the_command_grows_a_chain(train, tmp_path):
    options = "recipe=recurrent", "ansatz.hidden=16", "evaluation.samples=100", "logger=csv"
    for name, grow in (("cold", "null"), ("grown", "[{n_sites:24}]")):
        model = "molecule=heisenberg", "molecule.n_sites=40", "convergence.max_explore_steps=6"
        train(*model, *options, f"grow={grow}", f"hydra.run.dir={name}")
    cold, grown = (
        float(read_rows(tmp_path / name / "metrics.csv")[0]["energy"]) for name in ("cold", "grown")
    )
    exact = read_json(tmp_path / "grown" / "result.json")["references"]["fci"]
    assert abs(grown - exact) < (cold - exact) / 3


def test_the_transformer_trains_under_spring():
    ansatz = partial(anqs.Transformer, hidden=8, layers=1, heads=2)
    result = solve(anqs.heisenberg(8), 50, ansatz)
    assert 0 < result.summary["error"] < 0.1 * abs(result.energy)


def test_the_gru_trains_under_vmc(lih):
    recipe = replace(anqs.Recipe.vmc(), ansatz=partial(anqs.GRU, hidden=16))
    assert 0 < anqs.solve(lih, recipe=recipe, trainer={"max_steps": 100}).summary["error"] < 5e-3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ansatz": anqs.RBM}, "sampler=metropolis"),
        ({"sampler": anqs.BinomialSampler(power=0.5)}, "sampler.power=1"),
        ({"schedule": anqs.Schedule([1e8], [])}, "schedule.n_samples"),
    ],
)
def test_parts_that_do_not_fit_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        anqs.solve(anqs.heisenberg(8), recipe=replace(anqs.Recipe.recurrent(), **change))


def test_other_recipes_name_the_command_for_a_spread_state():
    ring = problem_of(anqs.heisenberg(40))
    with pytest.warns(anqs.AnqsWarning, match="same command with recipe=recurrent "):
        warn_of_another_recipe(ring, anqs.Recipe.refined())
    with warnings.catch_warnings(action="error"):
        warn_of_another_recipe(ring, anqs.Recipe.recurrent())
        warn_of_another_recipe(problem_of(anqs.ising(40, h=0.1)), anqs.Recipe())


@pytest.mark.parametrize(
    "system",
    [
        lambda: anqs.ising(3, h=0.0),
        lambda: anqs.heisenberg(6, magnetisation=3.0),
        lambda: anqs.from_geometry("H 0 0 0; H 0 0 0.74"),
    ],
    ids=["diagonal", "one string", "one level"],
)
def test_trivial_systems_run(system):
    summary = solve(system(), 20, evaluation=anqs.Evaluation(samples=100)).summary
    assert -1e-9 < summary["error"] < 3
    assert np.isfinite(summary["variance"]["value"])
