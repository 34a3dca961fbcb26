import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from pyscf import fci

import anqs
from anqs.chemistry import write_fcidump
from anqs.systems.mean_field import hubbard_terms, mean_field_of
from anqs.variational.recipe import warn_of_another_recipe
from tests.helpers import ROOT, problem_of, pyscf_energy

FE2S2 = ROOT.parent / "shared" / "files" / "li_chan_fe2s2.fcidump"
FEW = anqs.Evaluation(samples=2048)


def solve(system, steps, **options):
    small = {"schedule": anqs.Schedule([128], []), "sampler": anqs.MetropolisSampler()}
    recipe = replace(anqs.Recipe.backflow(), steps=steps, **small)
    return anqs.solve(system, recipe=recipe, evaluation=FEW, **options)


def exact_hubbard(system):
    """PySCF's energy and <S^2>."""
    (one_body, repulsion), given = hubbard_terms(system.hamiltonian), system.description
    n, nelec = len(one_body), (given["n_up"], given["n_down"])
    two_body = np.einsum("ij,ia,jb->iajb", repulsion, np.eye(n), np.eye(n))
    energy, vector = fci.direct_spin1.kernel(one_body, two_body, n, nelec, nroots=3)
    return energy[0], fci.spin_square(vector[0], n, nelec)[0]


@pytest.fixture(scope="module")
def lattice(tmp_path_factory):
    """Its sector is too large to export."""
    system = anqs.hubbard(shape=[2, 5])
    return solve(system, 150, directory=tmp_path_factory.mktemp("lattice"))


def test_a_lattice_comes_close_to_fci(lattice):
    summary, (energy, spin_square) = lattice.summary, exact_hubbard(lattice.problem.system)
    found = summary["network_energy"]
    assert -5 * found["error"] < found["value"] - energy < 0.005 * abs(energy)
    assert abs(summary["spin_square"] - spin_square) < 0.15
    assert summary["v_score"]["value"] < 0.01 and found["r_hat"] < 1.1
    assert (lattice.directory / "correlations.png").read_bytes().startswith(b"\x89PNG")


def test_the_run_says_which_symmetry_its_start_breaks(lattice):
    notes = " ".join(lattice.summary["notes"])
    assert "breaks spin symmetry" in notes and "even total spin" in notes


def test_it_loads_without_a_mean_field(lattice, monkeypatch):
    monkeypatch.setattr("anqs.systems.mean_field.lowest_uhf", None)
    loaded = anqs.load(lattice.directory)
    np.testing.assert_allclose(loaded.evaluate(loaded.occupations), lattice.amplitudes, atol=1e-5)
    found, stored = loaded.expect(None, 2048, seed=0), lattice.summary["network_energy"]
    assert abs(found.value - stored["value"]) < 5 * np.hypot(found.error, stored["error"])


def test_any_filling_and_sz_on_any_graph():
    bonds = [[0, 1], [1, 2], [2, 0], [2, 3], [3, 4, 0.7], [4, 5], [5, 3], [0, 5, -0.5]]
    system = anqs.hubbard(bonds=bonds, u=6, n_up=3, n_down=2)
    energy = exact_hubbard(system)[0]
    assert 0 < solve(system, 200).energy - energy < 0.01 * abs(energy)


def test_an_fcidump_of_local_orbitals(tmp_path):
    grid = anqs.h_grid([2, 3])
    write_fcidump(tmp_path / "grid.fcidump", grid)
    result = solve(anqs.from_fcidump(tmp_path / "grid.fcidump"), 200, directory=tmp_path / "run")
    assert result.energy == pytest.approx(pyscf_energy(tmp_path / "run"), abs=1e-8)
    assert 0 < result.energy - grid.references.fci < 1.6e-3


def test_a_cut_run_resumes_exactly(tmp_path):
    system = anqs.hubbard(shape=[2, 3])
    solve(system, 20, directory=tmp_path, trainer={"max_steps": 7})
    np.testing.assert_array_equal(solve(None, 20, directory=tmp_path).psi, solve(system, 20).psi)


def test_the_start_of_a_half_filled_square_is_the_neel_state():
    problem = problem_of(anqs.hubbard(shape=[4, 4], u=8))
    start = mean_field_of(problem.system, problem.sector)
    moments = ((start.up**2).sum(axis=1) - (start.down**2).sum(axis=1)).reshape(4, 4)
    staggered = moments * (-1.0) ** np.add.outer(range(4), range(4))
    assert (staggered * staggered[0, 0] > 0.4).all()
    assert np.count_nonzero(start.hoppings) == 48


def test_other_recipes_name_this_one_before_they_train():
    square, ring = (
        problem_of(anqs.hubbard(periodic=True, **size))
        for size in ({"shape": [4, 4]}, {"n_sites": 16})
    )
    for recipe in (anqs.Recipe.refined(), anqs.Recipe.recurrent(), anqs.Recipe.rbm()):
        with pytest.warns(anqs.AnqsWarning, match="same command with recipe=backflow "):
            warn_of_another_recipe(square, recipe)
    with warnings.catch_warnings(action="error"):
        warn_of_another_recipe(
            square, replace(anqs.Recipe.backflow(), ansatz=partial(anqs.Backflow))
        )
        warn_of_another_recipe(ring, anqs.Recipe.recurrent())


def test_it_asks_for_local_orbitals(lih):
    with pytest.warns(anqs.AnqsWarning, match="recipe=backflow molecule.orbitals=local"):
        warn_of_another_recipe(problem_of(lih), anqs.Recipe.backflow())


@pytest.mark.skipif(not FE2S2.exists(), reason="The integrals are not part of the project.")
def test_the_start_of_an_iron_sulfur_dimer_has_opposite_high_spins():
    problem = problem_of(anqs.from_fcidump(FE2S2, orbitals="local", references="none"))
    start = mean_field_of(problem.system, problem.sector)
    moments = (start.up**2).sum(axis=1) - (start.down**2).sum(axis=1)
    by_file = moments[np.argsort(problem.system.molecule.sites)]
    assert (np.outer(by_file[2:7], by_file[13:18]) < -0.5).all()
