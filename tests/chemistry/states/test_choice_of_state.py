import logging

import numpy as np
import pytest
from pyscf import fci, gto, scf

import anqs
from anqs.subspace import search
from anqs.systems.problem import Problem
from anqs.systems.system import System
from tests.helpers import problem_of
from tests.twins import all_strings, dense

SQUARE = "H 0 0 0; H 1 0 0; H 0 1 0; H 1 1 0"
LOWEST, IN_HF_IRREP = -1.91510655, -1.76432
METHYLENE = "C 0 0 0; H 0 0.99 0.43; H 0 -0.99 0.43"


def lowest_by_spin(molecule):
    """{2S: energy} over all irreps, by PySCF's dense matrix."""
    integrals, size = molecule.integrals, (molecule.norb, molecule.nelec)
    addresses, matrix = fci.direct_spin1.pspace(
        integrals.one_body, integrals.two_body, *size, np=10**4
    )
    values, vectors = np.linalg.eigh(matrix)
    found = {}
    for value, vector in zip(values, vectors[np.argsort(addresses)].T, strict=True):
        multiplicity = fci.spin_square(np.ascontiguousarray(vector), *size)[1]
        found.setdefault(round(multiplicity) - 1, value + integrals.constant)
    return found


def test_square_h4_is_solved_outside_the_hartree_fock_irrep(no_coupled_cluster):
    molecule = anqs.from_geometry(SQUARE)
    result = anqs.solve(molecule)
    assert [result.energy, result.references.fci] == pytest.approx([LOWEST] * 2, abs=2e-5)
    assert "lowest singlet, which is in irrep B1g" in result.problem.notes[0]
    assert "irrep=hf" in molecule.notes[-1]
    kept = anqs.from_geometry(SQUARE, irrep="hf")
    assert kept.references.fci == pytest.approx(IN_HF_IRREP, abs=1e-5)
    assert kept.description != molecule.description


@pytest.mark.parametrize("symmetry", [False, True])
def test_a_mean_field_is_searched_too(symmetry):
    mean_field = scf.RHF(gto.M(atom=SQUARE, symmetry=symmetry, verbose=0)).run()
    assert anqs.from_mean_field(mean_field).references.fci == pytest.approx(LOWEST, abs=1e-7)


@pytest.mark.parametrize(
    ("atoms", "options", "higher"),
    [
        ("N 0 0 0", {}, 3),
        ("C 0 0 0", {}, 2),
        ("O 0 0 0; O 0 0 1.2", {"active_space": [8, 6]}, 2),
        ("C 0 0 0; H 0.1 0.99 0.43; H 0 -0.9 0.43", {"frozen_core": 1}, 2),
    ],
)
def test_the_requested_spin_is_solved_above_a_higher_one(
    atoms, options, higher, no_coupled_cluster
):
    molecule = anqs.from_geometry(atoms, **options)
    exact, two_s = lowest_by_spin(molecule), molecule.nelec[0] - molecule.nelec[1]
    assert molecule.references.fci == pytest.approx(exact[two_s], abs=1e-7)
    (note,) = (note for note in molecule.notes if "higher spin" in note)
    assert f"{exact[higher]:.4f}"[:-1] in note and f"spin={higher}" in note
    result = anqs.solve(molecule)
    assert result.energy == pytest.approx(exact[two_s], abs=1e-4)
    assert result.summary["spin_square"] == pytest.approx(two_s * (two_s + 2) / 4, abs=1e-2)


def test_the_penalty_grows_with_the_gap():
    """Hund's rule on two degenerate orbitals, with the triplet 2 K = 1.6 Ha below the singlets."""
    mole = gto.M(verbose=0).set(nelectron=2, incore_anyway=True)
    mean_field = scf.RHF(mole).set(
        mo_coeff=np.eye(2), mo_occ=np.array([2.0, 0]), mo_energy=np.arange(2.0)
    )
    mean_field._eri = np.array([5.0, 0, 0.8, 3.0, 0, 5.0])
    mean_field.get_hcore = lambda *_: np.zeros((2, 2))
    molecule = anqs.from_mean_field(mean_field)
    assert molecule.references.fci == pytest.approx(3.8)


@pytest.mark.parametrize("irrep", [None, "hf"])
@pytest.mark.parametrize("use", [["number", "spin"], ["number"], ["z2"], []])
def test_references_belong_to_the_sector_that_is_solved(irrep, use):
    problem = problem_of(anqs.from_geometry(SQUARE, irrep=irrep), use=use)
    matrix = dense(problem.system.hamiltonian, problem.sector.strings())
    assert problem.references.fci == pytest.approx(np.linalg.eigvalsh(matrix)[0], abs=1e-7)


def test_a_wider_sector_is_solved_down_to_its_own_ground_state():
    symmetry = anqs.SymmetrySet(use=["number", "spin"])
    result = anqs.solve(anqs.from_geometry(SQUARE, irrep="hf"), symmetry=symmetry)
    assert [result.energy, result.references.fci] == pytest.approx([LOWEST] * 2, abs=2e-5)
    assert result.references.ccsd is None


def test_references_follow_the_electron_count_and_a_chosen_sector():
    cation = anqs.from_geometry("He 0 0 0; H 0 0 0.77", charge=1)
    matrix = dense(System.of(cation).hamiltonian, all_strings(4))
    counts = all_strings(4).sum(axis=1)
    for symmetry, kept in (({"use": []}, counts >= 0), ({"sector": {"number": 4}}, counts == 4)):
        expected = np.linalg.eigvalsh(matrix[kept][:, kept])[0]
        assert problem_of(cation, **symmetry).references.fci == pytest.approx(expected)


def test_references_follow_a_custom_symmetry(no_coupled_cluster):
    """Two separate dimers keep their electron counts, and the lowest determinant misleads."""
    one_body = np.array([[0, -2, 0, 0], [-2, 0, 0, 0], [0, 0, -1, -0.1], [0, 0, -0.1, -1]])
    molecule = anqs.from_integrals(one_body, np.zeros((4,) * 4), (2, 2))
    left = anqs.Symmetry.additive("left", [(0, int(qubit < 4)) for qubit in range(8)])
    problem = problem_of(molecule, custom=[left], sector={"left": 0})
    assert problem.references.fci == pytest.approx(-4.0)


def test_a_penalty_moves_bare_integrals_to_the_lowest_singlet(no_coupled_cluster):
    source = anqs.from_geometry(METHYLENE, frozen_core=1, irrep="hf", references="none")
    integrals, exact = source.integrals, lowest_by_spin(source)
    bare = anqs.from_integrals(
        integrals.one_body, integrals.two_body, 6, constant=integrals.constant
    )
    assert problem_of(bare).references.fci == pytest.approx(exact[2])
    problem = Problem.of(System.of(bare), anqs.SymmetrySet(), spin_penalty=0.2)
    assert problem.references.fci == pytest.approx(exact[0])


def test_notes_and_penalty_are_stored_but_not_required():
    problem = problem_of(anqs.from_geometry("N 0 0 0"))
    state = problem.to_state()
    again = Problem.from_state(state)
    assert (again.notes, again.spin_penalty) == (problem.notes, problem.spin_penalty)
    del state["notes"], state["spin_penalty"]
    assert Problem.from_state(state).notes == ()


def test_the_search_is_bounded_and_reports_its_stages(monkeypatch, caplog, lih):
    sizes = []

    def undecided(hamiltonian, seeds, size):
        sizes.append(size)
        return [search.Root(0.0, 1.0, np.zeros(12, np.uint8))]

    monkeypatch.setattr(search, "selected_ci", undecided)
    with caplog.at_level(logging.INFO, "anqs"):
        search.rank_starts(System.of(lih).hamiltonian, np.zeros((32, 12), np.uint8))
    assert sum(sizes) <= 100_000
    assert len(caplog.messages) == 3
