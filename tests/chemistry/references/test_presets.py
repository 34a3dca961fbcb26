from collections import Counter
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf
from pyscf import fci, gto, scf

import anqs
from anqs import chemistry
from anqs.core.bits import pack
from anqs.subspace.matrix import Subspace
from anqs.subspace.proposals import propose, second_order
from tests.helpers import problem_of

CONF = Path(__file__).parents[3] / "conf"
# Z2 generators, determinants in the sector, and the HF and FCI energies of Psi4 or PySCF.
EXPECTED = {
    "lih": (4, 69, -7.7673621, -7.7844603),
    "h2o": (4, 133, -74.9644476, -75.0155302),
    "nh3": (2, 3_136, -55.4547926, -55.5211498),
    "ch4": (2, 15_876, -39.7265817, -39.8062592),
    "n2": (5, 1_824, -107.4989675, -107.6602064),
    "c2": (5, 5_612, -74.4208597, -74.6907819),
    "lif": (4, 11_124, -105.1137095, -105.1661721),
    "ph3": (2, 48_400, -338.634114, -338.6983999),
    "licl": (4, 250_581, -460.8272583, -460.8496182),
    "li2o": (4, 10_355_569, -87.7955672, -87.8926932),
    "h2o_631g": (4, 414_441, -75.9833864, -76.1214381),
    "o2": (5, 136, -147.6319481, -147.7502346),
    "h2": (3, 2, -1.1170416, -1.1373054),
    "lih_choo": (4, 69, -7.8631052, -7.8827622),
    "h2o_choo": (4, 133, -74.9625476, -75.0232915),
    "nh3_choo": (3, 1_576, -55.4512841, -55.5282282),
    "n2_choo": (5, 1_824, -107.4911911, -107.6773712),
    "c2_short": (5, 5_612, -74.2483216, -74.4963885),
    "n2_stretched": (5, 1_824, -106.8084115, -107.4486324),
    "nh3_symmetric": (3, 1_576, -55.4540385, -55.5191013),
    "ph3_symmetric": (3, 24_202, -338.6336159, -338.6987857),
    "ch4_symmetric": (4, 3_996, -39.7268101, -39.8056808),
    "nacl": (4, 2_341_648, -612.0560385, -612.109534),
    "li2o_symmetric": (5, 5_179_569, -88.5815304, -88.7054507),
    "h2o_ccpvdz": (4, 451_681_246, -76.0240385, -76.2418601),
}


def build(*overrides):
    with initialize_config_dir(str(CONF), version_base="1.3"):
        config = compose(overrides=[f"+molecule={overrides[0]}", *overrides[1:]])
    arguments = OmegaConf.to_container(config.molecule, throw_on_missing=True)
    return getattr(chemistry, arguments.pop("_target_").removeprefix("anqs."))(**arguments)


def sector_size(molecule):
    """Count pairs of alpha and beta strings whose parities add up to the reference's."""
    counts = []
    for spin, occupied in enumerate(molecule.reference):
        generators = molecule.z2_generators[:, spin::2].astype(int)
        strings = np.array(list(combinations(range(molecule.norb), occupied.sum())))
        changes = (generators[:, strings].sum(axis=2).T + generators @ occupied) % 2
        counts.append(Counter(map(tuple, changes.tolist())))
    return sum(count * counts[1][change] for change, count in counts[0].items())


def check_quoted_energy(molecule):
    """A value that the preset quotes, against two estimates that are made from its integrals."""
    quoted, problem = molecule.references.fci, problem_of(molecule)
    assert molecule.references.ccsd_t == pytest.approx(quoted, abs=7e-4)
    hamiltonian = problem.system.hamiltonian
    bits, vector = pack(problem.reference[None]), np.ones(1)
    energy = molecule.references.hf
    for n_new in (300, 1000, 3000):
        added = propose(hamiltonian, bits, vector, energy, n_new)
        bits = np.concatenate([bits, added.bits])
        guess = np.concatenate([vector, added.amplitudes])
        energy, vector = Subspace(hamiltonian, bits).lowest(guess)
    correction, error = second_order(hamiltonian, bits, vector, energy, max_connections=10**6)
    assert quoted < energy
    tolerance = 0.1 * abs(correction) + 4 * error + 1e-6
    assert energy + correction == pytest.approx(quoted, abs=tolerance)


def test_every_preset_is_checked():
    names = {path.stem for path in (CONF / "molecule").glob("*.yaml")}
    others = {"inline", "xyz", "fcidump", "pauli", "h_chain", "h_grid", "n2_ccpvdz"}
    others |= {"heisenberg", "j1j2", "hubbard", "ising"}
    assert names - others == set(EXPECTED)


@pytest.mark.parametrize("name", EXPECTED)
def test_preset_has_the_published_sector_and_energies(name):
    n_z2, size, hf, fci = EXPECTED[name]
    molecule = build(name)
    assert (molecule.name, len(molecule.z2_generators), sector_size(molecule)) == (name, n_z2, size)
    assert problem_of(molecule).sector.size == size
    assert molecule.references.hf == pytest.approx(hf, abs=2e-7)
    assert molecule.references.fci == pytest.approx(fci, abs=2e-7)
    assert molecule.spin_penalty == 0
    if size > 100_000:  # Too large for FCI here, so the preset only quotes it.
        check_quoted_energy(molecule)


@pytest.mark.parametrize(
    "change",
    [
        "bond_length=2.0",
        "charge=1",
        "spin=2",
        "unit=bohr",
        "frozen_core=1",
        "active_space=[2,2]",
        "irrep=B1",
    ],
)
def test_a_changed_system_drops_the_known_energy(change, no_coupled_cluster):
    assert build("licl", f"molecule.{change}").references.fci_source in (None, "PySCF")


def test_another_basis_drops_the_known_energy(no_coupled_cluster):
    assert build("h2o_631g", "molecule.basis=3-21g").references.fci is None


def test_natural_orbitals_keep_the_known_energy(no_coupled_cluster):
    assert build("licl", "molecule.orbitals=natural").references.fci == EXPECTED["licl"][3]


@pytest.mark.parametrize(
    "atoms", ['"H 0 0 0; H 0 0 0.734"', "H 0 0 0 | H 0 0 0.734", "[[H,0,0,0],[H,0,0,0.734]]"]
)
def test_inline_geometry(atoms):
    assert build("inline", f"molecule.atoms={atoms}").description == build("h2").description


def test_file_configs(tmp_path):
    (tmp_path / "h2.xyz").write_text("2\n\nH 0 0 0\nH 0 0 0.734\n")
    molecule = build("xyz", f"molecule.path={tmp_path}/h2.xyz")
    chemistry.write_fcidump(tmp_path / "h2.fcidump", molecule)
    molecule = build("fcidump", f"molecule.path={tmp_path}/h2.fcidump")
    assert molecule.name == "h2"
    assert molecule.references.fci == pytest.approx(EXPECTED["h2"][3], abs=1e-7)


def test_a_hydrogen_grid_has_the_energy_of_its_geometry():
    corners = [("H", (x, y, z)) for x in (0, 2.8) for y in (0, 2.8) for z in (0, 2.8)]
    cube = gto.M(atom=corners, unit="bohr", basis="sto-6g", verbose=0)
    energy = fci.FCI(scf.RHF(cube).run()).kernel(nroots=3)[0][0]
    grid = anqs.from_preset("h_grid", shape=[2, 2, 2])
    assert grid.references.fci == pytest.approx(energy, abs=1e-6)
