"""The ways to make a `Molecule`. PySCF is imported only when there is something to compute."""

import json
import math
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from anqs.chemistry.bare_integrals import molecule_of_integrals
from anqs.chemistry.formats.fcidump import read_with_notes
from anqs.chemistry.formats.geometry_file import follow_remarks, inline_frame, read_frame
from anqs.chemistry.formats.lines import plain_stem
from anqs.chemistry.geometry import (
    Atom,
    atom_rows,
    bond_notes,
    formula,
    label_notes,
    standard_atoms,
    unit_length,
)
from anqs.chemistry.hartree_fock.basis_sets import Names, basis_notes, identity, standard_names
from anqs.chemistry.integrals.arrays import INTEGRAL_CUTOFF, checked_integrals, screened
from anqs.chemistry.molecule import Molecule, occupied_first
from anqs.chemistry.options import Options, checked_electrons
from anqs.chemistry.references.energies import with_chain_energy, with_known_fci
from anqs.core.cache import Record, cached, content_hash
from anqs.core.limits import require_qubits
from anqs.errors import InputError, require, require_integer, require_number
from anqs.hamiltonian.integrals import Integrals

# Raise this with any change that alters what a cached set-up holds.
SETUP_VERSION = 3

NameOrPath = str | os.PathLike[str]
# What a Z-matrix states takes the place of these.
_DEFAULTS = (("charge", 0), ("unit", "angstrom"))


def from_geometry(
    atoms: str | Iterable[Any],
    *,
    name: str | None = None,
    basis: NameOrPath | Mapping[str, NameOrPath] = "sto-3g",
    ecp: NameOrPath | Mapping[str, NameOrPath] | bool | None = None,
    charge: int = 0,
    spin: int | None = None,
    unit: str = "angstrom",
    frozen_core: int | bool = 0,
    active_space: Sequence[int] | None = None,
    irrep: str | None = None,
    orbitals: str = "canonical",
    bond_length: float | None = None,
    references: str = "auto",
    known_fci: Mapping[str, Any] | None = None,
) -> Molecule:
    """A molecule in symmetry-adapted RHF or ROHF orbitals, from the positions of its atoms.

    An SCF that does not converge is retried with a level shift, damping, other guesses and a
    second-order solver. An unstable solution gives a warning (checked up to 200 basis functions),
    as does an active space that splits degenerate orbitals.

    Integrals below 1e-8 Ha, and those that the point group forbids, are set to zero. The Z2
    generators are found from the rest, so they commute exactly with the H that is solved.

    Args:
        atoms: a list of [symbol, x, y, z], text such as "N 0 0 0; N 0 0 1.1", or a Z-matrix such as
            "O; H 1 r; H 1 r 2 104.5; r = 0.96". At most 1,000. A ghost atom is written as in PySCF
            (`ghost-He`, `X-He`), Psi4 (`@He`, `Gh(He)`), Gaussian (`He-Bq`) or ORCA (`He:`).
        name: for display; the formula by default.
        basis: the name of a PySCF basis or the path of a file, or one of these for each element. At
            most 1,000 functions, of which at most 128 orbitals may stay active.
        ecp: the core potential, named likewise; False keeps every electron. By default the def2,
            LANL, Stuttgart, SBKJC, CRENB, ccECP, BFD and `-pp` bases bring their own, and a GTH
            basis gets `gth-pade`. A basis with no 1s shell is refused without one.
        charge: the total, in units of the proton's.
        spin: the number of unpaired electrons, n_alpha - n_beta = 2 Sz; the lowest possible by
            default. Unless `irrep` is set, the state's total spin is S = Sz. Open shells use ROHF.
        unit: "angstrom" or "bohr", for `atoms` and `bond_length`.
        frozen_core: the number of orbitals to keep filled, or True for PySCF's chemical core.
        active_space: [n_electrons, n_orbitals]; the orbitals below it are frozen.
        irrep: the target in the abelian point group with PySCF's axes, such as "B1u", or "hf" for
            that of Hartree-Fock. Linear molecules and atoms use C2v or D2h. By default a small
            selected CI looks for the irrep of the lowest state.
        orbitals: "canonical", "natural" or "local". Natural orbitals diagonalise the CCSD density,
            or MP2's where CCSD is too dear, and leave the Hartree-Fock determinant unchanged. Local
            orbitals lie on single atoms, ordered so that neighbours interact most.
        bond_length: stretches a diatomic molecule about its midpoint, in `unit`.
        references: "auto" for every affordable reference energy, "none" for HF alone.
        known_fci: `energy` in Ha, `source` and `fingerprint` of an FCI value too dear to compute.
            It is dropped if the system is no longer the one of the fingerprint.

    Returns:
        The `Molecule`. Its set-up is cached on disk.
    """
    rows, notes = atom_rows(atoms), list[str]()
    labels = [row[0] for row in rows if row]
    text = atoms if isinstance(atoms, str) else "\n".join(map(" ".join, rows))
    if found := inline_frame(text):
        given = {"charge": charge, "spin": spin, "unit": unit}
        chosen = {key: value for key, value in given.items() if (key, value) not in _DEFAULTS}
        settled, notes = follow_remarks(found, chosen, "The geometry")
        charge, spin, unit = (given | settled).values()
        rows, labels = atom_rows(found.atoms), found.labels
    geometry = standard_atoms(rows, unit=unit, bond_length=bond_length)
    functions = standard_names("basis", basis)
    potentials = ecp if ecp is None or ecp is False else standard_names("ecp", ecp)
    require(
        hasattr(charge, "__index__") and not isinstance(charge, bool),
        f"charge must be a whole number, not {charge!r}.",
    )
    if spin is not None:
        require_integer("spin (2 Sz, the number of unpaired electrons)", spin, 0)
        spin = int(spin)
    options = Options(frozen_core, active_space, irrep, orbitals, references)
    system = {"atoms": geometry, "basis": identity(functions), "ecp": identity(potentials)}
    system |= {"charge": int(charge), "spin": spin}
    solve = partial(_solve_geometry, geometry, functions, potentials, int(charge), spin, options)
    notes += label_notes(labels)
    if bond_length is None:
        notes += bond_notes(geometry, unit_length(unit) != 1, from_file=False)
    molecule = _finished(
        _cached("geometry", system, options, solve), name, formula(geometry), notes
    )
    if references == "none":
        return molecule
    molecule = with_chain_energy(molecule)
    return molecule if known_fci is None else with_known_fci(molecule, known_fci)


def h_chain(
    n_atoms: int = 10,
    spacing: float = 2.0,
    *,
    name: str | None = None,
    basis: str = "sto-6g",
    charge: int = 0,
    spin: int | None = None,
    orbitals: str = "local",
    references: str = "auto",
) -> Molecule:
    """Equally spaced hydrogen atoms on the z axis.

    FCI is computed up to H10, and for H12 up to about 2 bohr. In STO-6G, H30 and H50 at 1.8, 2.0
    and 3.6 bohr carry the DMRG energy of Motta et al. (Phys. Rev. X 7, 031059; CC BY 4.0) as
    `references.fci`, also when they come from a file.

    Args:
        n_atoms: how many.
        spacing: between neighbours, in bohr.
        name, basis, charge, spin, orbitals, references: as for `from_geometry`.

    Returns:
        The `Molecule`.
    """
    require_integer("n_atoms", n_atoms, 1)
    require_qubits(2 * n_atoms, "Each atom takes at least two: lower n_atoms.")
    require_number("spacing (in bohr)", spacing, 0.1, 1000)
    return from_geometry(
        [("H", 0, 0, spacing * atom) for atom in range(n_atoms)],
        unit="bohr",
        name=name,
        basis=basis,
        charge=charge,
        spin=spin,
        orbitals=orbitals,
        references=references,
    )


def h_grid(shape: Sequence[int] = (4, 4), spacing: float = 2.8, **options: Any) -> Molecule:
    """Hydrogen atoms on an open square or cubic grid, by default in STO-6G and local orbitals.

    Args:
        shape: the atoms along each of two or three axes.
        spacing: between neighbours, in bohr.
        options: as for `from_geometry`.

    Returns:
        The `Molecule`.
    """
    require(
        isinstance(shape, list | tuple) and len(shape) in (2, 3),
        f"shape has two or three lengths, such as [6,6] or [4,4,4], not {shape!r}.",
    )
    for length in shape:
        require_integer("Each length in shape", length, 1)
    require_qubits(2 * math.prod(shape), "Each atom takes at least two: take a smaller shape.")
    require_number("spacing (in bohr)", spacing, 0.1, 1000)
    atoms = [("H", *(spacing * at for at in place)) for place in np.ndindex(*[*shape, 1][:3])]
    return from_geometry(atoms, unit="bohr", **{"basis": "sto-6g", "orbitals": "local"} | options)


def from_xyz(
    path: str | os.PathLike[str],
    *,
    frame: int | None = None,
    name: str | None = None,
    **options: Any,
) -> Molecule:
    """A molecule from a geometry file.

    The content settles the format: XYZ, a Z-matrix, MOL, SDF, PDB, Turbomole's coord, Molden, or an
    input of Gaussian, ORCA, Psi4, Q-Chem, NWChem, GAMESS or Molpro.

    Args:
        path: the file, which may be compressed.
        frame: which of a file's several frames, records or jobs: 0 is the first and -1 the last.
        name: for display; the file's name by default.
        options: as for `from_geometry`. If `charge`, `spin` or `unit` is left out or None, it
            follows what the file states.

    Returns:
        The `Molecule`.
    """
    found = read_frame(path, frame)
    settled, notes = follow_remarks(found, options, Path(path).name)
    options = {k: v for k, v in options.items() if k not in ("charge", "spin", "unit")} | settled
    notes += label_notes(found.labels)
    if options.get("bond_length") is None:
        unit = options.get("unit", "angstrom")
        geometry = standard_atoms(found.atoms, unit=unit)
        notes += bond_notes(geometry, unit_length(unit) != 1, from_file=True)
    try:
        molecule = from_geometry(found.atoms, name=name, **options)
    except InputError as error:
        # A doubtful reading of the file is the likeliest cause.
        raise InputError(" ".join([str(error), *notes])) from error
    return _finished(molecule, name, plain_stem(path), notes)


def from_fcidump(
    path: str | os.PathLike[str],
    *,
    name: str | None = None,
    spin: int | None = None,
    irrep: int | None = None,
    frozen_core: int = 0,
    active_space: Sequence[int] | None = None,
    references: str = "auto",
    core_energy: float | None = None,
    orbitals: str = "canonical",
) -> Molecule:
    """A molecule from another program's integrals, with the occupied orbitals moved first.

    Args:
        path: the FCIDUMP file, which may be compressed. It has at most 128 orbitals.
        name: for display; the file's name by default.
        spin: n_alpha - n_beta = 2 Sz; the file's MS2 by default. The state may have any total spin.
        irrep: the target, numbered as in ORBSYM, which PySCF counts from 0 and Molpro from 1. By
            default the sector of the lowest state is searched for, whatever ISYM says.
        frozen_core: the number of orbitals to keep filled. It and `active_space` sort the orbitals
            by the diagonal of the Fock matrix.
        active_space, references: as for `from_geometry`.
        core_energy: the constant in Ha, for a file that has no line for it.
        orbitals: "canonical" takes them as they are. "local" says that they lie on single atoms or
            sites, and orders them so that neighbours interact most.

    Returns:
        The `Molecule`.
    """
    options = Options(frozen_core, active_space, irrep, orbitals, references)
    if core_energy is not None:
        require_number("core_energy", core_energy, -1e9, 1e9)
    header, integrals, notes = read_with_notes(path, core_energy)
    nelec = header.nelec(spin)
    integrals = screened(integrals)
    system = _integrals_description(integrals, nelec, options)
    build = partial(molecule_of_integrals, integrals, nelec, options, header.orbsym, header.isym)
    molecule = _cached("fcidump", system | {"header": asdict(header)}, options, build)
    molecule = _finished(molecule, name, plain_stem(path), notes, system)
    return molecule if molecule.sites else occupied_first(molecule)


def from_integrals(
    one_body: ArrayLike,
    two_body: ArrayLike,
    nelec: int | Sequence[int],
    *,
    constant: float = 0.0,
    name: str | None = None,
    frozen_core: int = 0,
    active_space: Sequence[int] | None = None,
    references: str = "auto",
    reorder: bool = False,
    orbsym: Sequence[int] | None = None,
    irrep: int | None = None,
    orbitals: str = "canonical",
) -> Molecule:
    """A molecule from real integrals in orthonormal orbitals. Nothing is cached.

    Args:
        one_body: h_pq in Ha, [norb, norb].
        two_body: (pq|rs) in chemists' order, in full or in any packing of PySCF's.
        nelec: (alpha, beta), or a total that gets the lowest spin.
        constant: the nuclear repulsion and any core energy, in Ha.
        name: for display.
        frozen_core, active_space, references: as for `from_geometry`. A frozen core or an active
            space sorts the orbitals by energy.
        reorder: whether to move the occupied orbitals first.
        orbsym, irrep: the irreps of the orbitals and the target, numbered as in an FCIDUMP. By
            default the sector of the lowest state is searched for.
        orbitals: as for `from_fcidump`.

    Returns:
        The `Molecule`.
    """
    require(
        not reorder or orbitals != "local",
        "reorder=True and orbitals='local' ask for different orders. Leave one out.",
    )
    options = Options(frozen_core, active_space, irrep, orbitals, references)
    integrals = screened(checked_integrals(one_body, two_body, constant))
    electrons = checked_electrons(nelec, integrals.norb)
    labels = [] if orbsym is None else list(orbsym)
    molecule = molecule_of_integrals(integrals, electrons, options, labels)
    system = _integrals_description(integrals, electrons, options) | {"reorder": bool(reorder)}
    return _finished(occupied_first(molecule) if reorder else molecule, name, system=system)


def from_mean_field(
    mf: Any,
    *,
    name: str | None = None,
    frozen_core: int | bool = 0,
    active_space: Sequence[int] | None = None,
    irrep: str | None = None,
    orbitals: str = "canonical",
    references: str = "auto",
) -> Molecule:
    """A molecule in the orbitals of a finished PySCF calculation.

    It takes the orbitals, `get_hcore` and `energy_nuc`, with exact two-electron integrals. So X2C,
    point charges and applied fields carry over. A solvent model, a dispersion correction or a
    changed `get_veff` does not, and gives a warning.

    Args:
        mf: a molecular RHF, ROHF or restricted Kohn-Sham object. Periodic cells are refused.
        name, frozen_core, active_space, irrep, orbitals, references: as for `from_geometry`.

    Returns:
        The `Molecule`.
    """
    from anqs.chemistry.hartree_fock.scf import mean_field_notes, require_restricted
    from anqs.chemistry.mean_field import build_molecule

    options = Options(frozen_core, active_space, irrep, orbitals, references)
    require_restricted(mf)
    molecule = build_molecule(mf, options)
    system = {"integrals": _digest(molecule.integrals)}
    return _finished(molecule, name, notes=mean_field_notes(mf), system=system)


def _solve_geometry(
    atoms: Sequence[Atom],
    basis: Names,
    ecp: Names | bool | None,
    charge: int,
    spin: int | None,
    options: Options,
) -> Molecule:
    from anqs.chemistry.hartree_fock.scf import build_mole, run_scf, stability_notes
    from anqs.chemistry.mean_field import build_molecule, resolve_options

    mole = build_mole(atoms, basis, charge, spin, ecp)
    resolve_options(mole, mole.nao, options)  # Refuses bad options before the SCF.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*Set its comp to 1")  # PySCF's, of its GTH integrals.
        mean_field = run_scf(mole)
        molecule = build_molecule(mean_field, options)
    system: dict[str, Any] = {"atoms": [list(atom) for atom in atoms], "basis": identity(basis)}
    # As text, so that a change from one name to one for each element shows as a change.
    system["ecp"] = None if ecp is None else json.dumps(identity(ecp), sort_keys=True).strip('"')
    # Local orbitals are taken where Hartree-Fock is known to be poor.
    unstable = [] if options.orbitals == "local" else stability_notes(mean_field)
    return _finished(molecule, notes=basis_notes(mole, ecp) + unstable, system=system)


def _cached(kind: str, system: Record, options: Options, build: Callable[[], Molecule]) -> Molecule:
    key = {"version": SETUP_VERSION, "cutoff": INTEGRAL_CUTOFF, **system, **asdict(options)}
    return Molecule.from_state(cached(kind, key, lambda: build().to_state()))


def _finished(
    molecule: Molecule,
    name: str | None = None,
    default_name: str = "molecule",
    notes: Iterable[str] = (),
    system: Record | None = None,
) -> Molecule:
    """With what only its source knows: a name, warnings, and the description of the `system`."""
    require(not isinstance(name, bool), "YAML reads a name such as NO as false. Put it in quotes.")
    return replace(
        molecule,
        name=default_name if name is None else str(name),
        notes=tuple(dict.fromkeys([*notes, *molecule.notes])),
        description=(system or {}) | molecule.description,
    )


def _integrals_description(
    integrals: Integrals, nelec: Sequence[int], options: Options
) -> dict[str, Any]:
    # A stored run is compared by the keys that it has, so a new key would not tell the two apart.
    order = " in local order" if options.orbitals == "local" else ""
    return {"integrals": _digest(integrals) + order, "nelec": list(nelec)}


def _digest(integrals: Integrals) -> str:
    return content_hash(vars(integrals))[:16]
