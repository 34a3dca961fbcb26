"""The network learns from its own samples."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytorch_lightning import Callback

import anqs
from anqs.core.references import CHEMICAL_ACCURACY, References
from anqs.sampling.frontier import Frontier
from anqs.subspace import matrix_cache, selection
from anqs.subspace.matrix import Subspace
from tests.helpers import PRUNINGS, problem_of, pyscf_energy, random_network, read_rows
from tests.twins import dense
from tests.wandb_log import offline_runs

PLAIN = anqs.Evaluation(correction=False)


def network_error(result, molecule):
    return result.summary["network_energy"]["value"] - molecule.references.fci


@pytest.fixture(scope="module")
def n2():
    return anqs.from_geometry("N -0.556 0 0; N 0.556 0 0")


def test_n2_is_learnt_from_fresh_samples_alone(n2, monkeypatch):
    drawn, trained = [], []

    @dataclass(frozen=True)
    class Watched(anqs.BinomialSampler):
        def draw(self, ansatz, n_samples, *rest):
            samples = super().draw(ansatz, n_samples, *rest)
            drawn.append((n_samples, samples.bits))
            return samples

    class Watcher(Callback):
        def on_train_start(self, *_):
            drawn.clear()

        def on_train_batch_start(self, trainer, module, batch, _):
            trained.append(batch.strings.bits)

    blind = problem_of(replace(n2, references=References())).system
    monkeypatch.setattr(Subspace, "lowest", lambda *_: pytest.fail("H was diagonalised."))
    monkeypatch.setattr(selection, "propose", lambda *_: pytest.fail("H proposed strings."))
    recipe = replace(anqs.Recipe.vmc(), sampler=Watched(power=0.5))
    result = anqs.solve(blind, recipe=recipe, evaluation=PLAIN, trainer={"callbacks": [Watcher()]})
    assert result.summary["stopped_by"] == "convergence"
    assert 0 < network_error(result, n2) < 3e-4
    assert result.summary["vmc_energy"] == result.energy
    assert [n for n, _ in drawn] == list(map(anqs.Schedule(), range(result.summary["steps"])))
    assert all(bits is used for (_, bits), used in zip(drawn, trained, strict=True))


def test_with_the_sampler_starved_it_fails(n2):
    recipe = replace(anqs.Recipe.vmc(), sampler=anqs.BinomialSampler(power=0.5, max_distinct=3))
    with pytest.warns(anqs.NotConvergedWarning):
        result = anqs.solve(n2, recipe=recipe, trainer={"max_steps": 300})
    assert network_error(result, n2) > 20 * CHEMICAL_ACCURACY


def test_the_cap_grows_as_needed_and_no_further_than_allowed(n2, tmp_path):
    samples = anqs.FreshSamples(cap=10, every=5, max_cap=450, smoothing=1)
    recipe = replace(anqs.Recipe.vmc(), samples=samples)
    anqs.solve(n2, recipe=recipe, directory=tmp_path, trainer={"max_steps": 40})
    sizes = [int(row["distinct_samples"]) for row in read_rows(tmp_path / "metrics.csv")]
    assert max(sizes[:5]) < 300 < max(sizes) <= 450


def test_the_default_samples_and_then_refines(train, tmp_path, capsys):
    train("molecule=h2o", "selection.tolerance=1e-9", "hydra.run.dir=refined")
    output = capsys.readouterr().out
    train("molecule=h2o", "recipe=vmc", "ansatz=real_nade", "logger=csv", "hydra.run.dir=vmc")
    refined, vmc = anqs.load("refined").summary, anqs.load("vmc").summary
    assert [stage["name"] for stage in refined["stages"]] == ["vmc", "fit", "energy"]
    assert refined["vmc_energy"] == pytest.approx(pyscf_energy(tmp_path / "vmc"), abs=1e-7)
    assert (refined["stages"][0]["steps"], refined["error"] < 1e-5) == (vmc["steps"], True)
    assert f"{refined['vmc_energy']:.7f}" in output
    (run,) = offline_runs(tmp_path)
    assert (
        run["summary"]["stages.vmc.energy"] == run["summary"]["vmc_energy"] == refined["vmc_energy"]
    )
    assert {row.get("stage") for row in run["history"]} >= {0, 1, 2}


@pytest.mark.filterwarnings("always::anqs.errors.AnqsWarning")
@pytest.mark.parametrize(("recipe", "warns"), [("fast", True), ("refined", False)])
def test_a_sweep_of_pruning_warns_where_it_cannot_matter(recipe, warns, train, capsys):
    train(
        "-m",
        "molecule=h2",
        f"recipe={recipe}",
        "pruning=mu,du",
        "trainer.max_steps=1",
        "logger=csv",
    )
    assert ("hardly matter" in capsys.readouterr().err) == warns


def test_the_objective_is_at_rest_on_the_ground_state_and_repairs_a_sign(water):
    state = anqs.VariationalState.of(water)
    bits = state.network.masks.sector.strings()
    energies, vectors = np.linalg.eigh(dense(state.hamiltonian, bits))

    def estimate(psi):
        batch = anqs.Batch(state.string_set(bits).evaluated(psi * np.exp(0.7j)))
        return anqs.PreconditionedEnergy(leak_weight=0)(batch, None, None)

    ground = vectors[:, 0]
    assert estimate(ground).energy == pytest.approx(energies[0], abs=1e-10)
    assert np.abs(estimate(ground).derivative).max() < 1e-8
    wrong, row = ground.copy(), np.argsort(-abs(ground))[3]
    wrong[row] *= -1e-6
    target = estimate(wrong).target.vector
    assert target[row] * np.sign(target @ ground) == pytest.approx(ground[row], rel=0.3)


@pytest.mark.parametrize("is_complex", [False, True])
@given(seed=st.integers(0, 2**31))
def test_the_cache_gives_the_matrix_of_each_set(is_complex, water, seed):
    rng = np.random.default_rng(seed)
    if is_complex:
        from anqs.hamiltonian.pauli import PauliHamiltonian
        from anqs.symmetry.sector import Sector

        terms = [(rng.normal(), {q: "X", (q + 1) % 7: "Y"}) for q in range(7)]
        hamiltonian, strings = PauliHamiltonian.from_terms(terms), Sector.of(7, []).strings()
    else:
        problem = anqs.VariationalState.of(water)
        hamiltonian, strings = problem.hamiltonian, problem.network.masks.sector.strings()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(matrix_cache, "SMALL", 0)
        patch.setattr(matrix_cache, "LARGE", 40)
        kept = matrix_cache.MatrixCache(hamiltonian, strings[:1])
        for size in rng.integers(1, 60, 6):
            bits = strings[np.sort(rng.choice(len(strings), size, replace=False))]
            vector = rng.normal(size=size) + 1j * rng.normal(size=size)
            found = kept.among(bits).multiply(vector)
            np.testing.assert_allclose(found, dense(hamiltonian, bits) @ vector, atol=1e-10)
        rebuilt = matrix_cache.MatrixCache(hamiltonian, kept.index.bits)
        assert np.array_equal(
            rebuilt.among(bits).multiply(vector), kept.among(bits).multiply(vector)
        )


@pytest.mark.parametrize("width", [1, 2, 4])
@pytest.mark.parametrize("pruning", PRUNINGS, ids=lambda pruning: pruning.name)
def test_smoothing_equals_its_slow_twin(width, pruning, lih):
    network = random_network(anqs.RealNADE, problem_of(lih), pruning, qubits_per_level=width)
    frontier = Frontier(network)
    for _ in range(network.masks.n_levels):
        plain, shares = frontier.weights(0.5), np.linspace(0.1, 2, len(frontier))
        halves = plain.reshape(len(plain), -1, 2 ** (width // 2))
        product = (halves.sum(2)[:, :, None] * halves.sum(1)[:, None]).reshape(plain.shape)
        product *= frontier.physical
        expected = plain + product * (shares * plain.sum(1) / product.sum(1))[:, None]
        np.testing.assert_allclose(frontier.weights(0.5, shares), expected, atol=1e-30)
        frontier.extend(*np.nonzero(frontier.physical))


@pytest.mark.parametrize("pruning", PRUNINGS, ids=lambda pruning: pruning.name)
def test_samples_are_either_kept_or_discarded(pruning, lih):
    network = random_network(anqs.RealNADE, problem_of(lih), pruning)
    samples = anqs.BinomialSampler(smoothing=1).draw(network, 10**6, np.random.default_rng(0))
    assert samples.counts.sum() + samples.discarded == 10**6
    assert (samples.discarded > 0, samples.born) == (pruning.depth != 0, False)
