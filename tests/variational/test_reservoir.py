"""Samples that are kept between draws, at a size that suits a small molecule."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import anqs
from anqs.ansatz.real_nade import usual_width
from anqs.core.references import CHEMICAL_ACCURACY
from anqs.errors import InputError
from anqs.subspace import selection
from anqs.subspace.matrix import Subspace, nearest_real
from anqs.variational import reservoir
from anqs.variational.driver import Driver
from tests.helpers import problem_of, pyscf_energy, read_rows, sampling_of

PLAIN = anqs.Evaluation(correction=False)


def small(steps=None, even_spin=None, **changes):
    recipe = anqs.Recipe.vmc()
    recipe = replace(recipe, ansatz=partial(recipe.ansatz, even_spin=even_spin))
    options = {"cap": 100, "reservoir": anqs.Reservoir(batch_size=150, worth=1e-6)} | changes
    return replace(recipe, samples=replace(recipe.samples, **options), steps=steps)


@pytest.fixture(scope="module")
def n2():
    return anqs.from_geometry("N -0.556 0 0; N 0.556 0 0")


@pytest.mark.parametrize("even_spin", [False, True])
def test_n2_is_learnt_from_kept_samples_and_all_are_exported(n2, even_spin, tmp_path, monkeypatch):
    monkeypatch.setattr(reservoir, "SMALL_SECTOR", 0)
    monkeypatch.setattr(Subspace, "davidson", lambda *_: pytest.fail("H was diagonalised."))
    monkeypatch.setattr(selection, "propose", lambda *_: pytest.fail("H proposed strings."))
    result = anqs.solve(n2, recipe=small(500, even_spin), evaluation=PLAIN, directory=tmp_path)
    rows, summary = read_rows(tmp_path / "metrics.csv"), result.summary
    assert 0 < summary["network_energy"]["value"] - n2.references.fci < CHEMICAL_ACCURACY
    assert len(rows) < summary["steps"] / 2
    assert summary["n_determinants"] == int(rows[-1]["determinants"]) > 3 * 150
    assert result.energy == pytest.approx(pyscf_energy(tmp_path), abs=1e-7)
    assert summary["stopped_by"] == "convergence"
    assert any("even total spin" in note for note in summary["notes"]) == even_spin


def test_minibatches_of_leading_strings_stand_for_the_whole_set(n2):
    driver = Driver(
        sampling_of(problem_of(n2), small(None, True, reservoir=anqs.Reservoir(20, worth=0)))
    )
    for _ in range(5):  # Later the probability may lie nearly all inside, or all outside.
        driver.step()
    source, network = driver.sampling.source, driver.state.network
    source.options = replace(source.options, batch_size=8, sweeps=1e9)
    source.load_state_dict(source.state_dict())  # This gives each string its chance anew.
    source._expect(source.chances.clip(0.6, 0.9))  # Rarer strings would make the bars unreliable.
    source.exits.lost_price = source.price
    inside, found = np.exp(2 * network.log_psi(source.strings.bits).real), []
    for _ in range(3000):
        batch = source.sample(0, None)
        price = source.exits.forward(batch.tree, batch.rows)[1].item()
        found.append([batch.inverse_chance @ inside[batch.rows], price / source.price])
    bars, exact = np.std(found, axis=0) / len(found) ** 0.5, [inside.sum(), 1 - inside.sum()]
    assert (abs(np.mean(found, axis=0) - exact) < 4 * bars).all()
    assert 1e-6 < bars.min() <= bars.max() < 0.05 * min(exact)


def test_the_target_lies_below_the_network_at_a_stretched_bond():
    stretched = anqs.from_geometry("N 0 0 0; N 0 0 2.4")
    recipe = replace(small(), objective=anqs.PreconditionedEnergy(shift=0.1))
    driver = Driver(sampling_of(problem_of(stretched), recipe))
    driver.step()
    for _ in range(30):
        driver.step()
        if estimate := driver.estimate:
            vector, strings = estimate.target.vector, driver.strings
            real = nearest_real(strings.psi)
            start = real @ strings.subspace.multiply(real) / (real @ real)
            assert vector @ strings.subspace.multiply(vector) < start


@pytest.mark.parametrize("kept", [None, anqs.Reservoir(batch_size=100)])
def test_a_run_that_its_cap_holds_back_says_so(n2, kept):
    with pytest.warns(anqs.AnqsWarning, match="samples.max_cap held the run back"):
        result = anqs.solve(n2, recipe=small(120, max_cap=120, reservoir=kept), evaluation=PLAIN)
    assert result.summary["stopped_by"] == "cap"


def test_it_works_with_an_optimiser_that_reads_no_gradient(n2):
    recipe = replace(small(60), optimizer=anqs.MinSR)
    assert anqs.solve(n2, recipe=recipe, evaluation=PLAIN).energy < n2.references.hf


@pytest.mark.parametrize(
    ("n_qubits", "n_electrons", "width"),
    [
        (20, 14, 80),
        (30, 14, 80),
        (36, 28, 80),
        (88, 4, 80),
        (48, 10, 128),
        (52, 10, 144),
        (256, 128, 192),
    ],
)
def test_the_width_that_stored_runs_rely_on(n_qubits, n_electrons, width):
    assert usual_width(np.arange(n_qubits) < n_electrons) == width


def test_a_run_that_names_no_width_takes_that_of_the_earlier_run(water, tmp_path):
    recipe, solve = anqs.Recipe.vmc(), partial(anqs.solve, water, evaluation=PLAIN)
    narrow = partial(recipe.ansatz, hidden=32)
    earlier = replace(recipe, ansatz=narrow, samples=replace(recipe.samples, max_cap=30_000))
    first = solve(recipe=earlier, directory=tmp_path, trainer={"max_steps": 2})
    for start in ({"init_from": first}, {"init_from": tmp_path}, {"directory": tmp_path}):
        later = solve(recipe=recipe, trainer={"max_steps": 4}, **start)
        assert later.summary["n_weights"] == first.summary["n_weights"]
    assert anqs.load(tmp_path).network.second.weight.shape[-1] == 32


def test_kept_samples_are_not_dropped_in_silence(n2, tmp_path):
    anqs.solve(n2, recipe=small(), directory=tmp_path, trainer={"max_steps": 5}, evaluation=PLAIN)
    with pytest.raises(InputError, match=r"samples\.reservoir"):
        anqs.solve(n2, recipe=small(reservoir=None), directory=tmp_path)
