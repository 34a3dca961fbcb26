import numpy as np
import pennylane as qml
import pytest
from pyscf import fci, gto, scf

import anqs
from anqs.hamiltonian.molecular import MolecularHamiltonian
from anqs.runs.pennylane import qubit_operator
from tests.helpers import problem_of
from tests.twins import all_strings, dense

H4 = [["H", 0, 0, 0], ["H", 0, 0, 0.9], ["H", 0, 1.1, 1.3], ["H", 0.7, 0.2, 2.1]]


def test_matrix_equals_pennylanes_jordan_wigner_expansion():
    integrals = anqs.from_geometry(H4).integrals
    expected = qml.matrix(qubit_operator(integrals), wire_order=range(8))
    found = dense(MolecularHamiltonian(integrals), all_strings(8))
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_spectrum_equals_that_of_pennylanes_own_integrals():
    """Orbitals differ in sign between two programs, which leaves the spectrum alone."""
    coordinates = np.array([atom[1:] for atom in H4])
    operator, _ = qml.qchem.molecular_hamiltonian(["H"] * 4, coordinates, unit="angstrom")
    found = dense(MolecularHamiltonian(anqs.from_geometry(H4).integrals), all_strings(8))
    expected = np.linalg.eigvalsh(operator.sparse_matrix().toarray())
    np.testing.assert_allclose(np.linalg.eigvalsh(found), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("atoms", "spin"),
    [("Li 0 0 0; H 0 0 1.6", 0), ("O 0 0 0; H 0 0 0.97", 1), ("O 0 0 0; O 0 0 1.21", 2)],
)
def test_lowest_eigenvalue_equals_pyscf_fci(atoms, spin):
    problem = problem_of(anqs.from_geometry(atoms, spin=spin))
    matrix = dense(problem.system.hamiltonian, problem.sector.strings())
    mean_field = scf.RHF(gto.M(atom=atoms, spin=spin, verbose=0)).run()
    expected = min(fci.FCI(mean_field).kernel(nroots=3)[0])
    assert np.linalg.eigvalsh(matrix)[0] == pytest.approx(expected, abs=1e-7)
