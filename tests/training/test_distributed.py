import os
from copy import deepcopy
from dataclasses import replace
from functools import partial

import numpy as np
import psutil
import pytest
import torch
from torch import distributed

import anqs
from anqs.core.memory import MemoryBudget
from anqs.core.shards import ALONE, Shards
from anqs.measurement.observables import sampled_observables
from anqs.runs import stored
from anqs.sampling import local_energy
from anqs.subspace.proposals import second_order
from anqs.systems.system import System
from anqs.training.module import VMCModule
from anqs.variational.batch import Batch
from anqs.variational.driver import Driver
from anqs.variational.sampling import Sampling
from tests.helpers import (
    finish,
    flat_gradient,
    problem_of,
    pyscf_energy,
    read_rows,
    run_command,
    sampling_of,
    start_command,
    wait_for_steps,
)
from tests.wandb_log import offline_runs

DDP = ["trainer=ddp", "trainer.devices=2", "trainer.accelerator=cpu", "threads=1"]


def figures_on_fixed_sets(molecule, shards):
    """With 20 strings the second rank has none."""
    problem, found = problem_of(molecule), []
    local_energy.SMALL_SECTOR, usual = 0, local_energy.SMALL_SECTOR
    for recipe in (anqs.Recipe(), anqs.Recipe(fit=None), anqs.Recipe.paper()):
        for size in (20, 120):
            data = sampling_of(problem, recipe)
            data.share(shards)
            bits = problem.sector.strings()[-size:]
            strings, module = (
                data.state.string_set(bits),
                VMCModule(data),
            )
            batch = Batch(strings)
            module.training_step(batch).backward()
            target = strings.target
            state = data.state.hamiltonian, bits, target.vector, target.energy
            found.append(
                {
                    "energies": [
                        module.estimate.energy,
                        second_order(*state, max_connections=10**6, shards=shards)[0],
                    ],
                    "gradient": shards.sum(flat_gradient(module.ansatz)) / shards.size,
                    "work": [batch.tree.paths.shape[1], len(strings.subspace.matrix.values)],
                }
            )
    local_energy.SMALL_SECTOR = usual
    return found


def with_reservoir():
    samples = anqs.FreshSamples(cap=60, max_cap=60, smoothing=1, reservoir=anqs.Reservoir(30))
    return replace(anqs.Recipe.vmc(), samples=samples)


def gradients_on_kept_samples(molecule, shards):
    recipe = replace(with_reservoir(), ansatz=anqs.RealNADE, optimizer=partial(anqs.SOAP, lr=0))
    data = sampling_of(problem_of(molecule), recipe)
    data.share(shards)
    driver, gradients = Driver(data), []
    for _ in range(10):
        driver.step()
        gradients.append(flat_gradient(driver.state.network))
    assert data.source.repeated_steps
    return np.array(gradients), int(data.source.matrix_cache.indptr[-1])


def spread_steps(shards, others=(None,) * 3):
    gru = replace(anqs.Recipe.recurrent(), ansatz=partial(anqs.GRU, hidden=16))
    recipes = gru, anqs.Recipe.rbm(), anqs.Recipe.backflow()
    return [steps_of(*each, shards) for each in zip(recipes, others, strict=True)]


def steps_of(recipe, other, shards):
    """The energies of three steps and then a measured one, and the weights around each step.

    It goes on from the weights of an `other` run, as their last digits can turn a Markov chain.
    """
    system = anqs.h_chain(6, 2.0)
    state = anqs.VariationalState.of(system, ansatz=recipe.ansatz, sampler=recipe.sampler)
    for parameter in state.network.parameters() if shards.rank else ():
        parameter.data.neg_()  # The ranks must start from the first one's weights.
    sampling = Sampling(state, recipe, MemoryBudget.of(System.of(system), 4))
    sampling.share(shards)
    driver = Driver(sampling)
    if other:
        state.network.load_state_dict(other["weights"][0])
    energies, weights = [], [deepcopy(state.network.state_dict())]
    for step in range(1, 4):
        driver.step()
        energies.append(float(driver.estimate.energy))
        weights.append(deepcopy(state.network.state_dict()))
        if other:
            state.network.load_state_dict(other["weights"][step])
    figures, _ = sampled_observables(System.of(system), driver.state.draws(state.rng), 200)
    measured = figures["network_energy"]["value"], figures["n_electrons"]
    return {"figures": [*energies, *measured], "weights": weights}


def rounded_otherwise(function):
    """As another processor's library might: off in the last digits."""

    def nudged(*arguments, **options):
        found = function(*arguments, **options)
        return found * (
            1 + 4 * (torch.finfo if torch.is_tensor(found) else np.finfo)(found.dtype).eps
        )

    return nudged


def weights_under_each_optimiser(molecule, shards):
    brief, found = anqs.Convergence(max_explore_steps=8, anneal_ratio=(1, 1)), []
    opening = replace(anqs.Recipe.vmc().stages[0], convergence=brief)
    selection = anqs.Selection(initial=160, batch_size=100, every=3)
    refined = anqs.Recipe(opening=opening, selection=selection, convergence=brief)
    chains = replace(anqs.Recipe.rbm(), sampler=anqs.MetropolisSampler(n_chains=64, burn_in=2))
    for recipe in (
        *(replace(refined, optimizer=each) for each in (anqs.SOAP, anqs.MinSR, torch.optim.Adam)),
        anqs.Recipe.recurrent(),
        chains,
        with_reservoir(),
    ):
        state = anqs.VariationalState.of(molecule, ansatz=recipe.ansatz, sampler=recipe.sampler)
        memory = MemoryBudget.of(System.of(molecule), 4)
        driver = Driver(Sampling(replace(state, shards=shards), recipe, memory))
        for _ in range(25 if recipe.opening else 3):
            driver.step()
        found.append([state.network.state_dict(), driver.strings.bits, driver.plan.position()])
    return found


def unlike_rank_main(rank, molecule, directory):
    distributed.init_process_group("gloo", f"file://{directory}/store", rank=rank, world_size=2)
    if rank:
        for owner, name in (
            (torch, "bmm"),
            (torch, "cholesky_solve"),
            (np, "vdot"),
            (np.linalg, "norm"),
        ):
            setattr(owner, name, rounded_otherwise(getattr(owner, name)))
    found = weights_under_each_optimiser(molecule, Shards(rank, 2))
    stored.write_checkpoint(directory / str(rank), {"found": found})
    distributed.destroy_process_group()


def test_ranks_that_round_differently_keep_the_same_weights(tmp_path, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    molecule = anqs.from_geometry("H 0 0 0; H 0 0 1; H 0 0 2.2; H 0 0 3.1; H 0 0 4.5; H 0 0 5.6")
    torch.multiprocessing.spawn(unlike_rank_main, (molecule, tmp_path), nprocs=2)
    ranks = [stored.read_checkpoint(tmp_path / str(rank))["found"] for rank in range(2)]
    for (weights, bits, plan), (others, other_bits, other_plan) in zip(*ranks, strict=True):
        torch.testing.assert_close(weights, others, rtol=0, atol=0)
        np.testing.assert_array_equal(bits, other_bits)
        assert plan == other_plan


def rank_main(rank, molecule, directory):
    distributed.init_process_group("gloo", f"file://{directory}/store", rank=rank, world_size=2)
    found = figures_on_fixed_sets(molecule, Shards(rank, 2))
    recurrent = spread_steps(Shards(rank, 2))
    kept = gradients_on_kept_samples(molecule, Shards(rank, 2))
    saved = {"found": found, "recurrent": recurrent, "kept": kept}
    stored.write_checkpoint(directory / str(rank), saved)
    distributed.destroy_process_group()


def test_two_ranks_divide_the_work_and_equal_one_process(water, tmp_path, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    torch.multiprocessing.spawn(rank_main, (water, tmp_path), nprocs=2)
    ranks = [stored.read_checkpoint(tmp_path / str(rank))["found"] for rank in range(2)]
    for alone, first, second in zip(figures_on_fixed_sets(water, ALONE), *ranks, strict=True):
        assert first["energies"] == second["energies"] == pytest.approx(alone["energies"], abs=1e-5)
        difference = np.linalg.norm(first["gradient"] - alone["gradient"])
        assert difference < 1e-4 * np.linalg.norm(alone["gradient"])
        assert np.add(first["work"], second["work"]).tolist() == alone["work"]
    assert [found["work"][0] for found in ranks[1][:2]] == [0, 56]
    own, n_elements = gradients_on_kept_samples(water, ALONE)
    kept = [stored.read_checkpoint(tmp_path / str(rank))["kept"] for rank in range(2)]
    assert sum(held for _, held in kept) == n_elements
    for shared, held in kept:
        assert np.linalg.norm(shared - own) < 1e-4 * np.linalg.norm(own)
        assert 0.25 < held / n_elements < 0.75
    first, second = (stored.read_checkpoint(tmp_path / str(rank))["recurrent"] for rank in range(2))
    for one, other, alone in zip(first, second, spread_steps(ALONE, first), strict=True):
        assert one["figures"] == other["figures"] == pytest.approx(alone["figures"], abs=1e-4)
        torch.testing.assert_close(one["weights"], alone["weights"], rtol=0, atol=1e-4)


def test_a_dead_rank_ends_the_job_and_resuming_finishes_it(tmp_path):
    settings = [
        "molecule=h2o",
        "checkpoint.every_steps=10",
        "convergence.max_explore_steps=40",
        *DDP,
    ]
    settings += ["convergence.anneal_ratio=[1,1]", "opening.convergence.anneal_ratio=[0.5,0.5]"]
    code, output = run_command(tmp_path, *settings)
    assert code == 0, output
    assert output.count("anqs energy") == 1
    (whole,) = tmp_path.glob("outputs/*/*")
    result = anqs.load(whole)
    assert (result.summary["processes"], len(offline_runs(tmp_path))) == (2, 1)
    assert result.energy == pytest.approx(result.references.fci, abs=1.6e-3)
    assert pyscf_energy(whole) == pytest.approx(result.energy, abs=1e-7)

    parts = tmp_path / "parts"
    process = start_command(tmp_path, *settings, "logger=csv", "hydra.run.dir=parts")
    wait_for_steps(process, parts, 25)
    children = psutil.Process(process.pid).children()
    (rank_one,) = (child for child in children if "train.py" in " ".join(child.cmdline()))
    os.kill(rank_one.pid, 9)
    output = finish(process)
    assert process.returncode != 0
    assert "Traceback" not in output

    code, output = run_command(tmp_path, "resume=parts")
    assert code == 0, output
    assert anqs.load(parts).energy == pytest.approx(result.energy, abs=1e-9)
    steps = [int(row["step"]) for row in read_rows(parts / "metrics.csv")]
    assert steps == list(range(1, result.summary["steps"] + 1))
