from functools import partial

import pytest
import torch

import anqs
from anqs.errors import InputError
from anqs.runs import stored
from anqs.runs.networks import stored_network

SHORT = {"max_steps": 2}


class Activated(anqs.Ansatz):
    def __init__(self, sector, pruning, reference, activation=torch.nn.Tanh, note="Tanh"):
        super().__init__(sector, pruning, reference, qubits_per_level=2)
        self.first = anqs.LevelLinear(self.masks.n_levels, self.masks.n_qubits, 8)
        self.activation = activation() if isinstance(activation, type) else activation
        assert note == "Tanh"

    def logits(self, prefixes, counts):
        return self.activation(self.first(prefixes, counts)).unflatten(1, (2, -1))


def is_the_same_network(result):
    return result.evaluate(result.occupations) == pytest.approx(result.amplitudes, abs=1e-6)


@pytest.mark.parametrize("activation", [torch.nn.Tanh, torch.nn.GELU, torch.nn.functional.silu])
def test_an_ansatz_with_a_class_or_function_among_its_options_loads(activation, lih, tmp_path):
    recipe = anqs.Recipe(ansatz=partial(Activated, activation=activation))
    anqs.solve(lih, recipe=recipe, directory=tmp_path, trainer=SHORT)
    result = anqs.load(tmp_path)
    assert is_the_same_network(result)
    as_version_1 = stored.read_checkpoint(tmp_path)
    del as_version_1["anqs"]["named_options"]
    network = stored_network(as_version_1, result.problem)
    assert network.log_psi(result.bits) == pytest.approx(result.network.log_psi(result.bits))


@pytest.mark.parametrize("activation", [lambda x: x.sin(), torch.nn.LeakyReLU(0.5)])
def test_an_option_that_no_name_restores_is_asked_for(activation, lih, tmp_path):
    ansatz = partial(Activated, activation=activation)
    solved = anqs.solve(lih, recipe=anqs.Recipe(ansatz=ansatz), directory=tmp_path, trainer=SHORT)
    assert anqs.load(tmp_path).energy == solved.energy
    with pytest.raises(InputError, match=r"anqs.load\(DIR, ansatz="):
        anqs.load(tmp_path).sample(10)
    assert is_the_same_network(anqs.load(tmp_path, ansatz=ansatz))


def test_continuing_sees_every_setting_that_affects_the_result(water, water_run, tmp_path):
    options = {"directory": tmp_path, "trainer": SHORT}
    anqs.solve(water, evaluation=anqs.Evaluation(correction=False), **options)
    with pytest.raises(InputError, match="init_from was None"):
        anqs.solve(water, init_from=water_run, **options)
    with pytest.raises(InputError, match="gradient_clip_val was"):
        anqs.solve(water, directory=tmp_path, trainer=SHORT | {"gradient_clip_val": 0.1})
    assert anqs.solve(water, **options).summary["correction"] is not None


def test_a_checkpoint_is_read_once(lih, tmp_path, monkeypatch):
    anqs.solve(lih, directory=tmp_path, trainer=SHORT)
    reads, load = [], torch.load
    monkeypatch.setattr(torch, "load", lambda *a, **k: reads.append(a) or load(*a, **k))
    for expected in (1, 2):
        assert anqs.solve(lih, directory=tmp_path, trainer={"max_steps": 4}).summary["steps"] == 4
        assert len(reads) == expected


@pytest.mark.parametrize("bad", [{"memory_gb": 0.1}, {"trainer": {"accelerator": "abacus"}}])
def test_a_refusal_leaves_no_trace(bad, lih, tmp_path):
    with pytest.raises(InputError):
        anqs.solve(lih, directory=tmp_path, **bad)
    assert not list(tmp_path.iterdir())


def test_a_basis_by_element_is_another_run_than_one_by_name(tmp_path):
    atoms, brief = "H 0 0 0; H 0 0 0.74", {"trainer": {"max_steps": 1}, "directory": tmp_path}
    anqs.solve(anqs.from_geometry(atoms), **brief)
    with pytest.raises(anqs.AnqsError, match="holds a different run"):
        anqs.solve(anqs.from_geometry(atoms, basis={"H": "sto-6g"}), **brief)
