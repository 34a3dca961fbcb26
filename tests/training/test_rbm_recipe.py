from dataclasses import replace

import numpy as np
import pytest

import anqs
from anqs.core.bits import pack, unpack
from tests.helpers import problem_of, read_rows

FEW = anqs.Evaluation(samples=4096)


def solve(system, steps, **options):
    recipe = replace(anqs.Recipe.rbm(), steps=steps)
    return anqs.solve(system, recipe=recipe, evaluation=FEW, **options)


@pytest.fixture(scope="module")
def ring(tmp_path_factory):
    """Its sector is too large to export."""
    return solve(anqs.heisenberg(20), 400, directory=tmp_path_factory.mktemp("ring"))


def test_a_ring_converges_and_its_chains_are_logged(ring):
    found = ring.summary["network_energy"]
    assert -5 * found["error"] < found["value"] - ring.references.fci < 1e-3 * abs(found["value"])
    assert found["r_hat"] < 1.1 and found["autocorrelation_time"] > 0.3
    last = read_rows(ring.directory / "metrics.csv")[-1]
    assert 0 < float(last["acceptance"]) == ring.summary["acceptance"] < 1
    assert float(last["r_hat"]) < 1.2 and float(last["autocorrelation_time"]) > 0.3


def test_it_loads_and_is_measured_like_any_other(ring):
    loaded = anqs.load(ring.directory)
    np.testing.assert_allclose(loaded.evaluate(loaded.occupations), ring.amplitudes, atol=1e-5)
    bond = loaded.expect([(0.75, {0: "Z", 1: "Z"})], 8192, seed=0)
    assert abs(bond.value - ring.references.fci / 20) < 5 * bond.error + 0.01 and bond.r_hat < 1.1
    strings, counts = loaded.sample(256, seed=0)
    assert (strings.sum(axis=1) == 10).all() and counts.sum() == 256
    np.testing.assert_array_equal(loaded.correlations().spin, ring.correlations().spin)


def test_the_weights_are_shared_over_the_translations(ring):
    moved = pack(np.roll(unpack(ring.bits, 20), 3, axis=1))
    moduli = (ring.network.log_psi(bits).real for bits in (ring.bits, moved))
    np.testing.assert_allclose(*moduli, atol=1e-4)


@pytest.mark.parametrize(
    ("system", "order"),
    [
        (lambda: anqs.heisenberg(10), 10),
        (lambda: anqs.heisenberg(10, periodic=False), 1),
        (lambda: anqs.j1j2(shape=[4, 4], periodic=True), 16),
        (lambda: anqs.hubbard(6, periodic=True), 6),
        (lambda: anqs.h_chain(4, 2.0), 1),
    ],
)
def test_the_translations_are_found(system, order):
    problem = problem_of(system())
    assert len(problem.operations.shifts()) == order


def test_a_cut_run_resumes_exactly(tmp_path):
    straight = solve(anqs.hubbard(4), 20)
    solve(anqs.hubbard(4), 20, directory=tmp_path, trainer={"max_steps": 7})
    np.testing.assert_array_equal(solve(None, 20, directory=tmp_path).psi, straight.psi)


def test_metropolis_samples_the_nade_of_another_recipe(train):
    options = "recipe=vmc", "sampler=metropolis", "sampler.max_samples=512", "steps=60"
    train("molecule=lih", *options, "logger=csv", "hydra.run.dir=run")
    result = anqs.load("run")
    assert 0 < result.summary["error"] < (result.references.hf - result.references.fci) / 2
