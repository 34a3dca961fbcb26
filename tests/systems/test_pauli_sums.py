import warnings

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyscf import fci

import anqs
from anqs.errors import AnqsWarning, InputError
from anqs.hamiltonian.pauli import PauliHamiltonian
from anqs.systems.pauli_text import read_pauli, write_pauli
from tests.helpers import problem_of
from tests.twins import all_strings, dense

TERMS = [(-1.5, {}), (0.5, {0: "X", 1: "Y"}), (-1, {12: "Z"})]


@pytest.mark.parametrize(
    "text",
    [
        "-1.5 [] +\n0.5 [X0 Y1] +\n-1.0 [Z12]",
        "QubitOperator:\n(-1.5+0j) [] +\n(0.5-0j) [X0 Y1] +\n(-1+0j) [Z12]\n",
        "# by hand\r\n-15D-1[]\r\n\r\n+ .5 * [x0\ty1 I3]  # bond\r\n- [Z12]\r\n",
        "- (1.5 + 0j) [] + 5e-01 [X0 Y1] + -1+0j [Z12]",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_are_read_as_people_write_them(text, encoding, tmp_path):
    (tmp_path / "h.txt").write_bytes(text.encode(encoding))
    assert read_pauli(tmp_path / "h.txt") == TERMS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.5 [X0] +\n", "truncated"),
        ("0.5 [X0] +\n0.5 [X", "line 2.*cut short"),
        ("0,5 [X0]", "decimal point"),
        ("1 5 [X0]", "not a finite number"),
        ("nan [X0]", "not a finite number"),
        ("0.5 [0^ 1]", "no Pauli factor"),
        ("0.5 [X0 Y0]", "twice on qubit 0"),
        ("0.5j [X0]", "not Hermitian"),
        ("0.5 [X256]", "257 qubits"),
        ("0.5 [X1000000000]", "line 1: X1000000000 needs 1000000001 qubits"),
        ("0.5 []", "no qubit"),
        ("# nothing", "no term"),
    ],
)
def test_bad_files_name_the_cause(text, message, tmp_path):
    (tmp_path / "h.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        anqs.from_pauli(tmp_path / "h.txt")


words = st.dictionaries(st.integers(0, 3), st.sampled_from("XYZ"))


@given(st.lists(st.tuples(st.floats(-1e6, 1e6), words), min_size=1))
def test_written_sums_read_back_exactly(tmp_path_factory, terms):
    path, written = tmp_path_factory.mktemp("sum") / "h", PauliHamiltonian.from_terms(terms, 5)
    write_pauli(path, written)
    read = PauliHamiltonian.from_terms(read_pauli(path))
    assert (read.n_qubits, read.terms()) == (5, written.terms())


def test_pennylane_wires_may_have_any_label():
    operator = qml.X("a") @ qml.Y("b") + 0.5 * qml.Z("b")
    system = anqs.from_pennylane(operator, wire_order=["b", "idle", "a"])
    expected = qml.matrix(operator, wire_order=["b", "idle", "a"])
    np.testing.assert_allclose(dense(system.hamiltonian, all_strings(3)), expected)
    with pytest.raises(InputError, match="lacks the wire 'a'"):
        anqs.from_pennylane(operator, wire_order=["b"])
    with pytest.raises(InputError, match="pauli_decompose"):
        anqs.from_pennylane(qml.Hermitian(np.eye(2), 0))


def lowest_eigenvalue(operator):
    return np.linalg.eigvalsh(operator.sparse_matrix().toarray())[0]


@pytest.mark.parametrize("unit", [1e-4, 1e5])
def test_a_complex_sum_without_reference_or_symmetry_in_any_unit(unit):
    bonds = [(site, (site + 1) % 6) for site in range(6)]
    terms = [
        qml.X(a) @ qml.Y(b) - qml.Y(a) @ qml.X(b) + 0.6 * qml.Z(a) @ qml.Z(b) for a, b in bonds
    ]
    operator = unit * qml.sum(*terms, *(0.4 * qml.X(site) for site in range(6)))
    result = anqs.solve(anqs.from_pennylane(operator))
    assert result.summary["sector_size"] == 64
    assert result.energy == pytest.approx(lowest_eigenvalue(operator), rel=1e-4)


def test_water_as_a_pauli_sum_has_the_energy_of_its_integrals(water_run, tmp_path):
    write_pauli(tmp_path / "h2o.txt", anqs.from_pennylane(water_run.pennylane_hamiltonian()).source)
    result = anqs.solve(anqs.from_pauli(tmp_path / "h2o.txt"), directory=tmp_path / "run")
    assert result.summary["sector_size"] == water_run.summary["sector_size"]
    assert result.energy == pytest.approx(water_run.energy, abs=1e-5)
    loaded = anqs.load(tmp_path / "run")
    exported = anqs.from_pauli(tmp_path / "run" / "hamiltonian.pauli").hamiltonian
    assert exported.expectation(loaded.bits, loaded.amplitudes) == pytest.approx(result.energy)


def test_spin_chains_have_their_known_energies():
    assert problem_of(anqs.heisenberg(16)).references.fci == pytest.approx(-7.1422963606)
    # At the Majumdar-Ghosh point the ground state is a product of singlets.
    assert problem_of(anqs.j1j2(12, j2=0.5)).references.fci == pytest.approx(-3 * 12 / 8)
    assert problem_of(anqs.heisenberg(2)).references.fci == pytest.approx(-0.75)
    polarised = anqs.heisenberg(7, delta=2, periodic=False, magnetisation=3.5)
    assert problem_of(polarised).references.fci == pytest.approx(6 * 2 / 4)


@pytest.mark.parametrize(("periodic", "nelec"), [(False, (3, 3)), (True, (2, 2)), (True, (4, 1))])
def test_hubbard_equals_pyscf_fci(periodic, nelec):
    hopping = -np.eye(6, k=1) - periodic * np.eye(6, k=5)
    repulsion = np.einsum("pq,qr,rs->pqrs", *[np.eye(6)] * 3) * 4
    expected = fci.direct_spin1.kernel(hopping + hopping.T, repulsion, 6, nelec)[0]
    system = anqs.hubbard(6, periodic=periodic, n_up=nelec[0], n_down=nelec[1])
    assert problem_of(system).references.fci == pytest.approx(expected)


@pytest.mark.parametrize("system", [lambda: anqs.heisenberg(12), lambda: anqs.hubbard(6)])
def test_defaults_solve_states_that_are_not_peaked(system):
    result = anqs.solve(system())
    assert result.energy == pytest.approx(result.references.fci, rel=1e-3)


def test_z2_is_found_and_the_user_chooses_its_sector():
    operator = qml.sum(*(-qml.X(s) @ qml.X(s + 1) - 1.5 * qml.Z(s) for s in range(5)), -qml.Z(5))
    system = anqs.from_pennylane(operator)
    matrix, odd = qml.matrix(operator, wire_order=range(6)), all_strings(6).sum(axis=1) % 2 == 1
    assert problem_of(system).references.fci == pytest.approx(lowest_eigenvalue(operator))
    result = anqs.solve(system, symmetry=anqs.SymmetrySet(sector={"z2_0": -1}))
    assert result.energy == pytest.approx(np.linalg.eigvalsh(matrix[odd][:, odd])[0], abs=1e-4)
    with pytest.raises(InputError, match="sector is empty"):
        problem_of(system, sector={"z2_0": 3})


def test_a_symmetry_that_does_not_commute_is_refused_by_name():
    dipole = anqs.Symmetry.additive("dipole", [(0, site) for site in range(14)])
    with pytest.raises(InputError, match="'dipole' does not commute"):
        anqs.solve(anqs.heisenberg(14), symmetry=anqs.SymmetrySet(custom=[dipole]))


def test_a_qubit_hamiltonian_states_its_electron_count():
    geometry = np.array([[0, 0, 0], [0, 0, 1.4632]])
    operator = qml.qchem.molecular_hamiltonian(["He", "H"], geometry, charge=1)[0]
    system, matrix = anqs.from_pennylane(operator), qml.matrix(operator, wire_order=range(4))
    lowest, chosen = problem_of(system), problem_of(system, sector={"number": 2})
    assert "3 electrons" in lowest.notes[0] and "+symmetry.sector.number=N" in lowest.notes[0]
    two = all_strings(4).sum(axis=1) == 2
    assert chosen.references.fci == pytest.approx(np.linalg.eigvalsh(matrix[two][:, two])[0])
    assert chosen.notes == ()


def test_a_doubled_bond_counts_once_with_a_warning():
    for make, energy in (
        (lambda: anqs.j1j2(4), -1.75),
        (lambda: anqs.heisenberg(2), -0.75),
        (lambda: anqs.hubbard(2, periodic=True), 2 - 8**0.5),
    ):
        with pytest.warns(AnqsWarning, match="counts such a bond once"):
            assert problem_of(make()).references.fci == pytest.approx(energy)
    with warnings.catch_warnings(action="error", category=AnqsWarning):
        assert [anqs.j1j2(4, j2=0).n_qubits, anqs.hubbard(2).n_qubits] == [4, 4]


@pytest.mark.parametrize(("model", "most"), [(anqs.heisenberg, 256), (anqs.hubbard, 128)])
def test_too_many_sites_are_refused_as_such(model, most):
    with pytest.raises(InputError, match=f"n_sites to at most {most}"):
        model(300)
