"""Runs under projection, against exact diagonalisation."""

from dataclasses import replace

import numpy as np
import pytest
import torch

import anqs
from anqs.errors import InputError
from anqs.subspace.matrix import Subspace
from tests.helpers import problem_of, read_rows

FEW = anqs.Evaluation(samples=2048)
Z = [(1.0, {0: "Z"})]


def solve(system, name, steps, projection=None, **options):
    recipe = replace(anqs.Recipe.named(name), steps=steps, schedule=anqs.Schedule([128], []))
    recipe = replace(recipe, projection=replace(recipe.projection, **projection or {}))
    return anqs.solve(system, recipe=recipe, evaluation=FEW, pruning=anqs.Pruning(0), **options)


@pytest.fixture(scope="module")
def moving(tmp_path_factory):
    symmetry, directory = anqs.SymmetrySet(momentum=[1]), tmp_path_factory.mktemp("moving")
    return solve(anqs.heisenberg(8), "rbm", 200, symmetry=symmetry, directory=directory)


def test_an_asked_momentum_gives_its_lowest_state(moving):
    summary, strings = moving.summary, moving.problem.sector.strings()
    levels = np.linalg.eigvalsh(Subspace(moving.problem.system.hamiltonian, strings).dense())
    assert np.isclose(levels, moving.references.fci).sum() == 2
    assert moving.references.fci > levels[0] + 1
    assert 0 < summary["error"] < 0.005
    assert summary["projection"]["momentum"] == [1] and summary["converged"] is not False
    rows = read_rows(moving.directory / "metrics.csv")
    assert all(1 <= float(row["effective_samples"]) <= 128 for row in rows)


def test_the_network_does_not_collapse_behind_its_projection():
    summary = solve(anqs.heisenberg(8), "rbm", 100, symmetry=anqs.SymmetrySet(momentum=[0])).summary
    assert summary["error"] < 0.005


def test_a_loaded_run_is_the_projected_state(moving):
    loaded = anqs.load(moving.directory)
    assert isinstance(loaded.network, anqs.RBM)
    np.testing.assert_allclose(loaded.evaluate(loaded.occupations), moving.amplitudes, atol=1e-5)
    shifted = loaded.evaluate(np.roll(loaded.occupations, -1, axis=1))
    np.testing.assert_allclose(shifted, np.exp(-2j * np.pi / 8) * moving.amplitudes, atol=1e-5)
    assert loaded.sample(500, seed=0)[1].sum() == 500


def test_another_momentum_is_another_run(moving):
    with pytest.raises(InputError, match=r"symmetry.momentum was \[1\] and is now \[2\]"):
        symmetry = anqs.SymmetrySet(momentum=[2])
        solve(anqs.heisenberg(8), "rbm", 200, symmetry=symmetry, directory=moving.directory)


class Ordered(anqs.WaveFunction):
    """A product state that starts on one branch of the ordered Ising chain."""

    def __init__(self, sector, pruning, reference):
        super().__init__(sector, pruning, reference)
        self.fields = torch.nn.Parameter(torch.ones(sector.n_qubits))

    def log_amplitudes(self, spins):
        return spins @ self.fields


def ordered(**projection):
    recipe = replace(anqs.Recipe.rbm(), ansatz=Ordered, steps=30)
    recipe = replace(recipe, projection=anqs.Projection(**projection) if projection else None)
    return anqs.solve(anqs.ising(12, h=0.3), recipe=recipe, evaluation=FEW)


def test_the_last_stage_restores_a_broken_symmetry():
    result = ordered(share=0.3)
    assert [stage["name"] for stage in result.summary["stages"]] == ["vmc", "projected"]
    assert result.summary["steps"] == 30 and result.summary["projection"]["spin_flip"] == 1
    assert "projected on spin_flip=1" in " ".join(result.summary["notes"])
    assert abs(result.expect(Z, 4096, seed=0).value) < 0.1


class Mixed(anqs.WaveFunction):
    """The ring's singlet at k = 0, and a little more of its triplet at k = pi."""

    def __init__(self, sector, pruning, reference):
        super().__init__(sector, pruning, reference)
        strings, hamiltonian = sector.strings(), anqs.heisenberg(8).hamiltonian
        vectors = np.linalg.eigh(Subspace(hamiltonian, strings).dense())[1]
        psi = np.ones(256, complex)
        psi[strings[:, 0] >> np.uint64(56)] = vectors[:, :2] @ [0.68j, 0.73]
        self.table, self.scale = torch.tensor(np.log(psi)), torch.nn.Parameter(torch.ones(1))

    def log_amplitudes(self, spins):
        return self.scale * self.table[((spins < 0) * 2 ** torch.arange(7, -1, -1)).sum(dim=1)]


def test_the_energy_decides_between_momenta_that_keep_equal_shares():
    problem = problem_of(anqs.heisenberg(8))
    state = anqs.VariationalState.of(problem.system, ansatz=Mixed)
    group, _ = anqs.Projection().last_group(problem, state, 0)
    assert problem.operations.summary(group)["momentum"] == [0]


def test_spins_also_take_the_symmetries_that_they_have_not_broken():
    problem = problem_of(anqs.heisenberg(8))
    state = anqs.VariationalState.of(problem.system, ansatz=anqs.RBM)
    for weight in state.network.parameters():
        torch.nn.init.zeros_(weight)
    assert len(anqs.Projection(unbroken=16).last_group(problem, state, 0)[0]) == 1
    group, stretch = anqs.Projection(unbroken_spins=16, stretch=4).last_group(problem, state, 0)
    assert len(group) == 16 and problem.operations.summary(group)["momentum"] == [0]
    assert stretch == pytest.approx((8 / 6) ** 0.5)


def test_without_it_the_run_warns():
    with pytest.warns(anqs.AnqsWarning, match="not symmetric.* under spin_flip"):
        assert ordered().expect(Z, 4096, seed=0).value > 0.9


@pytest.mark.parametrize("name", ["recurrent", "fast", "vmc"])
@pytest.mark.filterwarnings("ignore::anqs.AnqsWarning")
def test_the_ordered_ising_chain_is_symmetric_or_the_run_says_so(name):
    recipe = replace(anqs.Recipe.named(name), steps=150)
    result = anqs.solve(anqs.ising(12, h=0.3), recipe=recipe, evaluation=FEW)
    is_said = any("not symmetric" in warning for warning in result.summary["warnings"])
    assert is_said or abs(result.expect(Z, 4096, seed=0).value) < 0.5
    assert name != "recurrent" or not is_said


def test_a_symmetric_network_is_left_alone():
    projected = solve(anqs.heisenberg(8), "rbm", 100)
    assert projected.summary["projection"] is None
    plain = solve(anqs.heisenberg(8), "rbm", 100, {"share": 0})
    np.testing.assert_array_equal(projected.psi, plain.psi)


@pytest.mark.parametrize("cut", [8, 16])
def test_a_run_resumes_exactly_before_and_within_its_projected_stage(cut, tmp_path):
    system = anqs.hubbard(6, periodic=True)
    solve(system, "backflow", 20, directory=tmp_path, trainer={"max_steps": cut})
    resumed, straight = (
        solve(None, "backflow", 20, directory=tmp_path),
        solve(system, "backflow", 20),
    )
    assert resumed.summary["projection"]["order"] >= 6
    np.testing.assert_array_equal(resumed.psi, straight.psi)


def test_an_odd_spin_flip_gives_the_triplet():
    system = anqs.hubbard(shape=[2, 3])
    triplet = problem_of(anqs.hubbard(shape=[2, 3], n_up=4, n_down=2)).references.fci
    result = solve(system, "backflow", 150, symmetry=anqs.SymmetrySet(spin_flip=-1))
    assert 0 < result.energy - triplet < 0.02


def test_frustrated_spins_are_solved_as_fermions():
    system = anqs.heisenberg(shape=[3, 4], lattice="triangular")
    result = solve(system, "backflow", 150, {"max_order": 4})
    assert 0 < result.summary["error"] < 0.02 * abs(result.references.fci)


def test_a_recipe_on_a_set_refuses_to_project():
    with pytest.raises(InputError, match="recipe=recurrent or rbm"):
        anqs.solve(anqs.heisenberg(6), symmetry=anqs.SymmetrySet(momentum=[1]))
    with pytest.raises(InputError, match="one state at a time"):
        anqs.solve(anqs.heisenberg(6), symmetry=anqs.SymmetrySet(momentum=[1]), states=2)
    on_a_set = replace(anqs.Recipe.recurrent(), objective=anqs.SampledSpaceEnergy())
    assert [stage.name for stage in on_a_set.stages] == ["vmc"]
