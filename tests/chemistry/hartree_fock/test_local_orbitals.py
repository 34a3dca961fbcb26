from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyscf import fci, gto, lo, mcscf, scf
from scipy.spatial.transform import Rotation

import anqs
from anqs.chemistry import Molecule, write_fcidump
from anqs.chemistry.geometry import BOHR_IN_ANGSTROM
from anqs.chemistry.molecule import reordered
from anqs.chemistry.references.energies import with_chain_energy
from anqs.core.graphs import strongest_path
from anqs.errors import InputError
from tests.helpers import problem_of, pyscf_energy

pytestmark = pytest.mark.filterwarnings("ignore::anqs.errors.AnqsWarning")


def hydrogens(positions, **options):
    options = {"basis": "sto-6g", "unit": "bohr", "references": "none"} | options
    return anqs.from_geometry([("H", *row) for row in positions], orbitals="local", **options)


def on_a_slanted_line(distances):
    return np.outer(distances, Rotation.from_rotvec([0.3, 0.5, 0.7]).as_matrix()[0])


def is_antiferromagnetic(molecule):
    alpha, beta = molecule.reference.astype(int)
    return (alpha + beta == 1).all() and np.diff(alpha).all()


def test_a_chain_has_lowdin_orbitals_and_the_energies_of_canonical_ones():
    local = anqs.h_chain(6, 1.8)
    mole = gto.M(atom=[("H", (0, 0, 1.8 * n)) for n in range(6)], unit="bohr", basis="sto-6g")
    mean_field = scf.RHF(mole).run(verbose=0)
    np.testing.assert_allclose(local.orbitals, lo.lowdin(mean_field.get_ovlp()), atol=1e-10)
    assert local.references.hf == pytest.approx(mean_field.e_tot, abs=1e-8)
    assert local.references.ccsd == pytest.approx(mean_field.CCSD().run().e_tot, abs=1e-6)
    assert local.references.fci == pytest.approx(fci.FCI(mean_field).kernel()[0], abs=1e-8)
    assert (
        is_antiferromagnetic(local) and Molecule.from_state(local.to_state()).sites == local.sites
    )


@pytest.mark.parametrize(
    ("atoms", "options"),
    [
        ("O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692", {"frozen_core": 1}),
        ("H 0.5 0.9 1.2; Li 0 0 0", {"basis": "6-31g", "active_space": [2, 5]}),
        ("O 0 0 0; H 0.97 0 0", {}),
        ("N 0 0 0; H 0 0 1.04", {"spin": 2}),
        ("C 0 0 0", {}),  # A triplet lies below the singlet.
        ("H 0 0 0; H 1 0 0; H 0 1 0; H 1 1 0", {}),  # Not in the irrep of Hartree-Fock.
        ("H 0 0 0; H 0 0 0.8; H 0 0 40; H 0 0 40.9", {}),
        ("He 0 0 0; H 0 0 0.8", {"charge": 1, "basis": "cc-pvdz"}),
        ("H 0 0 0", {"basis": "6-31g"}),
    ],
)
def test_local_orbitals_keep_the_state(atoms, options, no_coupled_cluster):
    canonical = anqs.from_geometry(atoms, **options)
    local = anqs.from_geometry(atoms, orbitals="local", **options)
    assert problem_of(local).references.fci == pytest.approx(canonical.references.fci, abs=1e-6)
    assert local.references.hf == pytest.approx(canonical.references.hf, abs=1e-7)
    assert len(list(groupby(local.sites))) == len(set(local.sites))
    centres = [np.trace(m.dipole.integrals, axis1=1, axis2=2) for m in (local, canonical)]
    np.testing.assert_allclose(*centres, atol=1e-6)


def test_an_active_space_of_a_mean_field_is_localised_within_itself(no_coupled_cluster):
    mole = gto.M(atom="H 0 0 0; H 0 0 3; H 0 0 1.5; H 0 0 4.5", basis="6-31g", verbose=0)
    mean_field = scf.RHF(mole).run()
    local = anqs.from_mean_field(mean_field, active_space=[4, 4], orbitals="local")
    assert local.references.fci == pytest.approx(mcscf.CASCI(mean_field, 4, 4).kernel()[0])
    assert local.sites == (0, 2, 1, 3) and is_antiferromagnetic(local)
    centres = local.dipole.integrals[2].diagonal() * BOHR_IN_ANGSTROM
    np.testing.assert_allclose(centres, [0, 1.5, 3, 4.5], atol=0.2)


@pytest.mark.parametrize(
    "gaps", [[0.9] * 11, [40] * 11, [1.4, 6, 2, 1.1, 3.6, 3.6, 1.5, 1.5, 8, 1.3, 2.5]]
)
def test_a_shuffled_chain_comes_out_in_order(gaps):
    places = np.random.default_rng(1).permutation(12)
    molecule = hydrogens(on_a_slanted_line(np.cumsum([0, *gaps])[places]))
    assert set(np.diff(places[list(molecule.sites)])) in ({1}, {-1})
    assert is_antiferromagnetic(molecule)


def test_a_ring_and_a_sheet_come_out_neighbour_after_neighbour():
    angles = np.arange(10) * 2 * np.pi / 10
    ring = np.array([np.cos(angles), np.sin(angles), 0 * angles]).T / np.sin(np.pi / 10)
    for positions in (ring, 2.0 * np.indices((3, 4, 1)).reshape(3, -1).T):
        positions = np.random.default_rng(0).permutation(positions)
        molecule = hydrogens(positions)
        steps = np.diff(positions[list(molecule.sites)], axis=0)
        np.testing.assert_allclose(np.linalg.norm(steps, axis=1), 2)
        assert is_antiferromagnetic(molecule)


@given(st.lists(st.floats(0.5, 5), min_size=1, max_size=30), st.integers(0, 100))
def test_the_strongest_path_through_points_on_a_line_is_the_line(gaps, seed):
    points = np.random.default_rng(seed).permutation(np.cumsum([0, *gaps]))
    steps = np.diff(points[strongest_path(np.exp(-np.abs(points[:, None] - points)))])
    assert (steps > 0).all() or (steps < 0).all()


def test_an_irrep_is_refused_unless_the_orbitals_keep_it(water_atoms, no_coupled_cluster):
    for irrep in ("B1", "hf"):
        with pytest.raises(InputError, match="cannot be imposed with orbitals=local"):
            anqs.from_geometry(water_atoms, orbitals="local", irrep=irrep)
    energies = [
        anqs.from_geometry("Li 0 0 0; H 0 0 1.6", orbitals=kind, irrep="B1").references.fci
        for kind in ("local", "canonical")
    ]
    assert energies[0] == pytest.approx(energies[1], abs=1e-7)


def test_a_shuffled_fcidump_is_ordered_solved_and_exported(tmp_path):
    chain, shuffle = anqs.h_chain(6, 1.8), np.array([3, 0, 5, 1, 4, 2])
    write_fcidump(tmp_path / "FCIDUMP", reordered(chain, shuffle))
    molecule = anqs.from_fcidump(tmp_path / "FCIDUMP", orbitals="local")
    assert shuffle[list(molecule.sites)].tolist() == [0, 1, 2, 3, 4, 5]
    assert is_antiferromagnetic(molecule) and not molecule.notes
    assert vars(molecule.references) == pytest.approx(vars(chain.references), abs=1e-6)
    result = anqs.solve(molecule, directory=tmp_path / "run", trainer={"max_steps": 5})
    assert result.energy > chain.references.fci
    assert pyscf_energy(tmp_path / "run") == pytest.approx(result.energy, abs=1e-8)
    assert "input's orbitals 2, 4, 6, 1, 5, 3" in (tmp_path / "run" / "result.json").read_text()
    with pytest.raises(InputError, match="different run"):
        anqs.solve(anqs.from_fcidump(tmp_path / "FCIDUMP"), directory=tmp_path / "run")


def test_integrals_alone_tell_which_orbitals_share_an_atom(water_atoms):
    for molecule in (
        hydrogens(on_a_slanted_line([0, 1.8, 3.6, 5.4]), basis="6-31g"),
        anqs.from_geometry(water_atoms, orbitals="local", references="none"),
    ):
        shuffled = reordered(molecule, np.random.default_rng(0).permutation(molecule.norb))
        arrays = shuffled.integrals.one_body, shuffled.integrals.two_body, molecule.nelec
        found = anqs.from_integrals(*arrays, orbitals="local", references="none")
        atoms = tuple(shuffled.sites[orbital] for orbital in found.sites)
        assert atoms in (molecule.sites, molecule.sites[::-1])


def test_a_hubbard_ring_is_ordered_by_its_hopping():
    places = np.array([2, 5, 0, 3, 1, 4])
    hopping = -1.0 * np.isin((places[:, None] - places) % 6, (1, 5))
    repulsion = np.einsum("pq,qr,rs->pqrs", *[np.eye(6)] * 3) * 4
    molecule = anqs.from_integrals(hopping, repulsion, 6, orbitals="local")
    assert set(np.diff(places[list(molecule.sites)]) % 6) in ({1}, {5})
    assert molecule.references.hf == pytest.approx(-8 + 6 * 4 / 4)


def test_canonical_integrals_are_not_passed_off_as_local(lih):
    arrays = lih.integrals.one_body, lih.integrals.two_body, 4
    molecule = anqs.from_integrals(*arrays, orbitals="local", references="none")
    assert "look like Hartree-Fock orbitals" in molecule.notes[0]
    with pytest.raises(InputError, match="orbitals must be canonical"):
        anqs.from_integrals(*arrays, orbitals="natural")
    with pytest.raises(InputError, match="different orders"):
        anqs.from_integrals(*arrays, orbitals="local", reorder=True)


def test_a_long_chain_needs_no_search_and_has_its_published_energy(monkeypatch, tmp_path):
    for name in ("chemistry.mean_field.lowest_of_spin", "systems.discovery.rank_starts"):
        monkeypatch.delattr(f"anqs.{name}")
    positions = on_a_slanted_line(np.random.default_rng(0).permutation(30) * 3.6)
    rows = ["H {:.6f} {:.6f} {:.6f}".format(*row * BOHR_IN_ANGSTROM) for row in positions]
    (tmp_path / "h30.xyz").write_text("\n".join(rows))
    molecule = anqs.from_xyz(tmp_path / "h30.xyz", basis="STO-6G", orbitals="local")
    references = problem_of(molecule, use=["number", "spin"]).references
    assert references.hf == pytest.approx(-12.3395988, abs=1e-5) and references.ccsd is None
    assert references.fci == -14.46061 and "Motta" in references.fci_source
    atoms, plain = molecule.description["atoms"], molecule.to_state() | {"references": {}}
    for change in (
        {"basis": "sto-3g"},
        {"spin": 2},
        {"charge": 2},
        {"active_space": [4, 4]},
        {"atoms": [["H", atoms[0][1] + 0.01, *atoms[0][2:]], *atoms[1:]]},
        {"atoms": [["Li", *atoms[0][1:]], *atoms[1:]]},
    ):
        other = Molecule.from_state(plain | {"description": molecule.description | change})
        assert with_chain_energy(other).references.fci is None


def test_ten_atoms_have_the_published_fci_energy(no_coupled_cluster):
    # Motta et al., Phys. Rev. X 7, 031059.
    assert anqs.h_chain(10, 1.8).references.fci == pytest.approx(-5.42438538, abs=1e-6)


def test_a_collapsed_coupled_cluster_energy_is_not_shown():
    references = anqs.h_chain(6, 3.6).references
    assert references.fci < references.cisd and references.ccsd is references.ccsd_t is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((0,), "n_atoms"), ((2.5,), "n_atoms"), ((129,), "lower n_atoms"), ((4, -1), "spacing")],
)
def test_bad_chains_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        anqs.h_chain(*arguments)
