import numpy as np
import pennylane as qml
import pytest
from pyscf import fci, gto, scf

import anqs
from anqs.core.shards import ALONE
from anqs.errors import InputError
from anqs.measurement import observables
from tests.helpers import ci_matrix, problem_of, random_network
from tests.twins import dense

WATER = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"


@pytest.fixture(scope="module")
def rough_radical():
    """Far from converged, so that every element and the phases matter."""
    radical = anqs.from_geometry("Be 0 0 0; H 0 0 1.3", spin=1)
    with pytest.warns(anqs.AnqsWarning, match=r"<S\^2> is"):
        return anqs.solve(radical, recipe=anqs.Recipe.paper(), trainer={"max_steps": 2})


def test_density_matrices_and_spin_equal_pyscfs_for_the_same_state(rough_radical):
    matrix, *size = ci_matrix(rough_radical.occupations, rough_radical.amplitudes)

    def expected(function):
        return sum(np.array(function(part.copy(), *size)) for part in (matrix.real, matrix.imag))

    solver = fci.direct_spin1
    np.testing.assert_allclose(rough_radical.rdm1s(), expected(solver.make_rdm1s), atol=1e-10)
    two_particle = expected(lambda *state: solver.make_rdm12(*state)[1])
    np.testing.assert_allclose(rough_radical.rdm2(), two_particle, atol=1e-10)
    spin = expected(lambda part, *size: np.vdot(part, fci.spin_op.contract_ss(part, *size)))
    assert rough_radical.summary["spin_square"] == pytest.approx(spin)


def test_observables_equal_pyscf_fci(water_run):
    mean_field = scf.RHF(gto.M(atom=WATER, verbose=0)).run()
    solver = fci.FCI(mean_field)
    vector = solver.kernel()[1]
    density, orbitals = solver.make_rdm1(vector, 7, 10), mean_field.mo_coeff
    dipole = mean_field.dip_moment(dm=orbitals @ density @ orbitals.T, unit="AU", verbose=0)
    summary = water_run.summary
    np.testing.assert_allclose(summary["dipole"], dipole, atol=1e-3)
    occupations = np.linalg.eigvalsh(density)[::-1]
    np.testing.assert_allclose(summary["natural_occupations"], occupations, atol=3e-4)
    leading = summary["leading_determinants"]
    assert leading[0]["string"] == "2222200"
    weights = np.sort(vector.ravel() ** 2)[::-1][:10]
    np.testing.assert_allclose([entry["weight"] for entry in leading], weights, atol=3e-4)


def test_spin_penalty_finds_the_singlet_above_a_triplet():
    """In this sector of CH2 the triplet's S_z = 0 part lies lowest."""
    atoms = "C 0 0 0; H 0 0.99 0.43; H 0 -0.99 0.43"
    molecule = anqs.from_geometry(atoms, irrep="B1", frozen_core=1)
    with pytest.warns(anqs.AnqsWarning, match="spin_penalty"):
        triplet = anqs.solve(molecule)
    singlet = anqs.solve(molecule, spin_penalty=0.2)
    assert triplet.summary["spin_square"] == pytest.approx(2, abs=1e-3)
    assert singlet.summary["spin_square"] == pytest.approx(0, abs=1e-3)
    roots = np.linalg.eigvalsh(
        dense(singlet.problem.system.hamiltonian, singlet.problem.sector.strings())
    )
    assert [triplet.energy, singlet.energy] == pytest.approx(roots[:2], abs=5e-5)
    assert singlet.summary["correction"]["corrected_energy"] == pytest.approx(roots[1], abs=1e-6)


def test_a_loaded_run_evaluates_and_samples(water_run):
    result = anqs.load(water_run.directory)
    np.testing.assert_allclose(result.amplitudes, water_run.amplitudes)
    np.testing.assert_allclose(result.evaluate(result.occupations), result.amplitudes, atol=1e-6)
    assert result.evaluate(np.ones((1, 2, 7), int)) == 0
    strings, counts = result.sample(10**8, seed=0)
    np.testing.assert_allclose(counts / counts.sum(), abs(result.evaluate(strings)) ** 2, atol=1e-4)
    with pytest.raises(InputError, match=r"shape \[n, 2, 7\]"):
        result.evaluate([[1, 0]])


def test_sampled_network_energy_has_an_honest_error_bar(water, monkeypatch):
    problem = problem_of(water)
    network, rng = random_network(anqs.RealNADE, problem), np.random.default_rng(0)
    arguments = problem.system.hamiltonian, network, 3000, rng, ALONE, 1.0
    exact = observables.network_energy(*arguments)
    psi = np.exp(network.log_psi(problem.sector.strings()))
    matrix = dense(problem.system.hamiltonian, problem.sector.strings())
    assert exact["value"] == pytest.approx((np.vdot(psi, matrix @ psi) / np.vdot(psi, psi)).real)
    monkeypatch.setattr(observables, "EXACT_SIZE", 0)
    draws = [observables.network_energy(*arguments) for _ in range(60)]
    scores = [(draw["value"] - exact["value"]) / draw["error"] for draw in draws]
    assert abs(np.mean(scores)) < 0.5
    assert 0.7 < np.std(scores) < 1.4


def pennylane_energy(result, sparse):
    @qml.qnode(qml.device("default.qubit"))
    def circuit():
        result.to_pennylane(sparse=sparse)
        return qml.expval(hamiltonian)

    hamiltonian = result.pennylane_hamiltonian()
    return circuit()


@pytest.mark.parametrize("sparse", [False, True])
def test_pennylane_gives_the_energy_of_the_exported_state(sparse):
    chain = anqs.from_geometry("H 0 0 0; H 0 0 0.9; H 0 0 2; H 0 0 3.2")
    twisted = anqs.from_pennylane(qml.X(0) @ qml.Y(1) + 0.3 * qml.Y(1) @ qml.Z(2) + 0.7 * qml.X(2))
    for system in (chain, twisted):
        result = anqs.solve(system, trainer={"max_steps": 20})
        assert pennylane_energy(result, sparse) == pytest.approx(result.energy, abs=1e-8)
