from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import torch
from pytorch_lightning import Callback

import anqs
from anqs.core.memory import MemoryBudget
from anqs.core.references import CHEMICAL_ACCURACY, References
from anqs.errors import InputError
from tests.helpers import problem_of, pyscf_energy, read_rows

N2 = "N -0.556 0 0; N 0.556 0 0"


def error_of(result):
    assert result.summary["error"] > -1e-8, "The energy must be variational."
    return result.summary["error"]


def test_defaults_converge_and_pyscf_confirms_the_energy(water_run):
    summary = water_run.summary
    assert error_of(water_run) < 1e-5
    assert summary["stopped_by"] == "convergence"
    assert summary["network_energy"]["value"] == pytest.approx(water_run.references.fci, abs=1e-5)
    assert pyscf_energy(water_run.directory) == pytest.approx(water_run.energy, abs=1e-7)


def test_pyscf_confirms_a_rough_open_shell_state(tmp_path):
    radical = anqs.from_geometry("O 0 0 0; H 0 0 0.97", spin=1)
    result = anqs.solve(
        radical, recipe=anqs.Recipe.paper(), trainer={"max_steps": 3}, directory=tmp_path
    )
    assert error_of(result) > 0.1
    assert pyscf_energy(tmp_path) == pytest.approx(result.energy, abs=1e-7)


@pytest.mark.parametrize("depth", [0, 2, None])
def test_n2_is_chemically_accurate_in_150_steps_without_leaking(depth):
    result = anqs.solve(
        anqs.from_geometry(N2), pruning=anqs.Pruning(depth), trainer={"max_steps": 150}
    )
    assert result.summary["steps_to_chemical_accuracy"] is not None
    assert result.summary["outside_probability"] < 0.01
    assert result.summary["stopped_by"] == "max_steps"


def test_paper_recipe_reaches_chemical_accuracy():
    h2 = anqs.from_geometry("H 0 0 0; H 0 0 0.74", basis="6-31g")
    result = anqs.solve(h2, recipe=anqs.Recipe.paper(), trainer={"max_steps": 500})
    assert error_of(result) < CHEMICAL_ACCURACY


@pytest.mark.parametrize(
    "part",
    [
        {"sampler": anqs.GumbelSampler(power=0.5)},
        {"selection": anqs.Selection(propose=False)},
        {"selection": anqs.Selection(batch_size=32)},
        {"selection": None},
        {"objective": anqs.LocalEnergy()},
        {"fit": None, "optimizer": partial(anqs.SOAP, lr=0.02)},
        {"optimizer": partial(torch.optim.Adam, lr=0.01)},
        {"optimizer": partial(anqs.MinSR, shift=1e-3)},
        {"ansatz": anqs.ComplexNADE, "optimizer": partial(anqs.SOAP, lr=0.01)},
    ],
    ids=lambda part: "-".join(part),
)
def test_each_part_can_be_replaced_alone(part, lih):
    short = anqs.Convergence(max_explore_steps=100, anneal_ratio=(1, 2))
    assert (
        error_of(anqs.solve(lih, recipe=anqs.Recipe(**part, convergence=short))) < CHEMICAL_ACCURACY
    )


@pytest.mark.parametrize(
    ("use", "size"), [([], 4096), (["number"], 495), (["number", "spin"], 225)]
)
def test_each_symmetry_set_has_its_sector(use, size, lih):
    result = anqs.solve(lih, symmetry=anqs.SymmetrySet(use=use), trainer={"max_steps": 150})
    assert (result.summary["sector_size"], result.summary["n_z2"]) == (size, 0)
    assert error_of(result) < CHEMICAL_ACCURACY


def test_batches_come_from_the_current_parameters(lih):
    drawn_with, stepped_with = [], []

    def fingerprint(network):
        return network.last.weight.sum().item()

    class Watched(anqs.BinomialSampler):
        def draw(self, ansatz, *arguments, **options):
            drawn_with.append(fingerprint(ansatz))
            return super().draw(ansatz, *arguments, **options)

    class Watcher(Callback):
        def on_train_start(self, *_):
            drawn_with.clear()

        def on_train_batch_start(self, trainer, module, *_):
            stepped_with.append(fingerprint(module.ansatz))

    recipe = replace(anqs.Recipe.paper(), sampler=Watched())
    anqs.solve(lih, recipe=recipe, trainer={"max_steps": 5, "callbacks": [Watcher()]})
    assert drawn_with == stepped_with
    assert len(set(stepped_with)) == 5


def test_steps_that_keep_no_sample_do_no_harm(lih, tmp_path):
    recipe = replace(anqs.Recipe.paper(), schedule=anqs.Schedule([20], []))
    result = anqs.solve(
        lih,
        recipe=recipe,
        pruning=anqs.Pruning(None),
        trainer={"max_steps": 20},
        directory=tmp_path,
    )
    assert "0" in {row["samples_kept"] for row in read_rows(tmp_path / "metrics.csv")}
    assert np.isfinite(result.energy)


def test_references_do_not_steer(water, water_run):
    blind = anqs.solve(replace(water, references=References()))
    assert (blind.energy, blind.summary["steps"]) == (water_run.energy, water_run.summary["steps"])
    assert blind.summary["seconds_to_chemical_accuracy"] is None


def test_seeds_differ_and_max_time_rules(lih):
    results = [anqs.solve(lih, seed=seed, trainer={"max_time": 1e-6}) for seed in (0, 1)]
    assert results[0].energy != results[1].energy
    assert (results[0].summary["stopped_by"], results[0].summary["steps"]) == ("max_time", 1)


@pytest.mark.parametrize("recipe", [anqs.Recipe(), anqs.Recipe.paper()], ids=["fast", "paper"])
@pytest.mark.parametrize("atom", ["He", "H"])
def test_a_sector_of_one_determinant(atom, recipe):
    molecule = anqs.from_geometry(f"{atom} 0 0 0")
    result = anqs.solve(molecule, recipe=recipe, trainer={"max_steps": 3})
    assert result.energy == pytest.approx(molecule.references.hf, abs=1e-10)


def test_one_electron():
    ion = anqs.from_geometry("H 0 0 0; H 0 0 1.06", basis="cc-pvdz", charge=1)
    assert anqs.solve(ion).energy == pytest.approx(ion.references.hf, abs=1e-6)


def test_more_than_64_qubits():
    lih = anqs.from_geometry("Li 0 0 0; H 0 0 1.6", basis="cc-pvtz", frozen_core=1)
    result = anqs.solve(lih, trainer={"max_steps": 120})
    assert result.summary["n_qubits"] == 86
    # With two electrons CCSD is exact.
    assert -1e-6 < result.energy - lih.references.ccsd < CHEMICAL_ACCURACY


def test_a_run_that_cannot_fit_says_so_before_it_starts(lih, tmp_path):
    with pytest.raises(InputError, match="needs at least"):
        anqs.solve(lih, memory_gb=0.2, directory=tmp_path)
    assert not (tmp_path / "metrics.csv").exists()


def test_the_memory_budget_stops_the_growth_of_the_set(monkeypatch):
    n2 = anqs.from_geometry(N2)
    budget = replace(MemoryBudget.of(problem_of(n2).system, 4), spare=2.5e5)
    monkeypatch.setattr(MemoryBudget, "of", lambda *_: budget)
    with pytest.warns(anqs.AnqsWarning, match="memory_gb"):
        result = anqs.solve(n2, recipe=anqs.Recipe(selection=anqs.Selection(initial=30)))
    assert 30 < result.summary["n_determinants"] < 100
    correction, fci = result.summary["correction"], n2.references.fci
    assert abs(correction["corrected_energy"] - fci) < 0.2 * (result.energy - fci)
