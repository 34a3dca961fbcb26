"""The ways to make a `Molecule`. PySCF is imported only when there is something to compute."""

import json
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from anqs.chemistry.arrays import checked_electrons, checked_integrals
from anqs.chemistry.assembly import occupied_first
from anqs.chemistry.bare_integrals import molecule_of_integrals
from anqs.chemistry.basis_choice import Names, identity, standard_names
from anqs.chemistry.formats.fcidump import read_with_notes
from anqs.chemistry.formats.geometry_file import follow_remarks, inline_frame, read_frame
from anqs.chemistry.formats.lines import plain_stem
from anqs.chemistry.geometry import Atom, atom_rows, formula, standard_atoms, unit_length
from anqs.chemistry.known_fci import with_chain_energy, with_known_fci
from anqs.chemistry.molecule import Molecule
from anqs.chemistry.options import Options
from anqs.chemistry.plausibility import bond_notes, label_notes
from anqs.chemistry.transforms import INTEGRAL_CUTOFF, screened
from anqs.core.cache import Record, cached, content_hash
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
    """A molecule in symmetry-adapted RHF or ROHF orbitals. The set-up is cached on disk.

    Args:
        atoms: a list of [symbol, x, y, z], text such as "N 0 0 0; N 0 0 1.1", or a Z-matrix such
            as "O; H 1 r; H 1 r 2 104.5; r = 0.96".
        name: for display; the formula by default.
        basis: the name of a PySCF basis or the path of a file, or one of these for each element.
        ecp: the core potential, named likewise. By default each basis brings its own; False
            keeps every electron.
        spin: 2S, the number of unpaired electrons; the lowest possible by default.
        unit: "angstrom" or "bohr", for `atoms` and `bond_length`.
        frozen_core: the number of orbitals to keep filled, or True for the chemical core.
        active_space: [n_electrons, n_orbitals] around the highest occupied orbital.
        irrep: the target in the abelian point group, or "hf" for that of Hartree-Fock. By default
            the lowest state of total spin `spin` is solved, in whichever irrep it lies.
        orbitals: "canonical", "natural", or "local" for orbitals on single atoms, ordered so that
            neighbours interact most.
        bond_length: stretches a diatomic molecule about its midpoint.
        references: "auto" for every affordable reference energy, "none" for HF alone.
        known_fci: `energy`, `source` and `fingerprint` of an FCI value too dear to compute.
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
        require_integer("spin (2S, the number of unpaired electrons)", spin, 0)
        spin = int(spin)
    options = Options(
        frozen_core=frozen_core,
        active_space=active_space,
        irrep=irrep,
        orbitals=orbitals,
        references=references,
    )
    system = {"atoms": geometry, "basis": identity(functions), "ecp": identity(potentials)}
    system |= {"charge": int(charge), "spin": spin}
    state = cached(
        "geometry",
        _cache_key(system, options),
        lambda: _solve_geometry(geometry, functions, potentials, int(charge), spin, options),
    )
    molecule = replace(Molecule.from_state(state), name=_name(name, formula(geometry)))
    notes += label_notes(labels)
    if bond_length is None:
        notes += bond_notes(geometry, unit_length(unit) != 1, from_file=False)
    molecule = _with_notes(molecule, notes)
    if references == "none":
        return molecule
    molecule = with_chain_energy(molecule)
    return molecule if known_fci is None else with_known_fci(molecule, known_fci)


def from_xyz(
    path: str | os.PathLike[str],
    *,
    frame: int | None = None,
    name: str | None = None,
    **options: Any,
) -> Molecule:
    """A molecule from a geometry file, with the `options` of `from_geometry`.

    The content settles the format: XYZ, a Z-matrix, MOL, SDF, PDB, Turbomole's coord, Molden, or
    an input of Gaussian, ORCA, Psi4, Q-Chem, NWChem, GAMESS or Molpro.
    A file with several frames needs `frame`: 0 is the first and -1 the last. `charge`, `spin`
    and `unit`, if left out or None, follow what the file states.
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
        molecule = from_geometry(found.atoms, name=_name(name, plain_stem(path)), **options)
    except InputError as error:
        # A doubtful reading of the file is the likeliest cause.
        raise InputError(" ".join([str(error), *notes])) from error
    return _with_notes(molecule, notes)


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
        spin: 2S; the file's MS2 by default.
        irrep: the target, numbered as in ORBSYM. By default the sector of the lowest state is
            searched for, whatever ISYM says.
        core_energy: the constant in Ha, for a file that has no line for it.
        orbitals: "local" if they lie on single atoms or sites. They are then ordered so that
            neighbours interact most.
        frozen_core, active_space, references: as for `from_geometry`.
    """
    options = Options(
        frozen_core=frozen_core,
        active_space=active_space,
        irrep=irrep,
        orbitals=orbitals,
        references=references,
    )
    if core_energy is not None:
        require_number("core_energy", core_energy, -1e9, 1e9)
    header, integrals, notes = read_with_notes(path, core_energy)
    nelec = header.nelec(spin)
    integrals = screened(integrals)
    system = _integrals_description(integrals, nelec, options)
    state = cached(
        "fcidump",
        _cache_key(system | {"header": asdict(header)}, options),
        lambda: molecule_of_integrals(
            integrals, nelec, options, header.orbsym, header.isym
        ).to_state(),
    )
    molecule = _with_notes(Molecule.from_state(state), notes)
    molecule = molecule if molecule.sites else occupied_first(molecule)
    return replace(
        molecule, name=_name(name, plain_stem(path)), description=system | molecule.description
    )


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
        frozen_core, active_space, references: as for `from_geometry`. A frozen core or an
            active space sorts the orbitals by energy.
        reorder: whether to move the occupied orbitals first.
        orbsym, irrep: the irreps of the orbitals and the target, numbered as in an FCIDUMP. By
            default the sector of the lowest state is searched for.
        orbitals: as for `from_fcidump`.
    """
    require(
        not reorder or orbitals != "local",
        "reorder=True and orbitals='local' ask for different orders. Leave one out.",
    )
    options = Options(
        frozen_core=frozen_core,
        active_space=active_space,
        irrep=irrep,
        orbitals=orbitals,
        references=references,
    )
    integrals = screened(checked_integrals(one_body, two_body, constant))
    electrons = checked_electrons(nelec, integrals.norb)
    molecule = molecule_of_integrals(
        integrals, electrons, options, [] if orbsym is None else list(orbsym)
    )
    system = _integrals_description(integrals, electrons, options) | {"reorder": bool(reorder)}
    return replace(
        occupied_first(molecule) if reorder else molecule,
        name=_name(name, "molecule"),
        description=system | molecule.description,
    )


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
    """A molecule in the orbitals of a finished PySCF RHF or ROHF run; see `from_geometry`."""
    from anqs.chemistry.foreign_mean_field import mean_field_notes, require_restricted
    from anqs.chemistry.mean_field import build_molecule

    options = Options(
        frozen_core=frozen_core,
        active_space=active_space,
        irrep=irrep,
        orbitals=orbitals,
        references=references,
    )
    require_restricted(mf)
    molecule = _with_notes(build_molecule(mf, options), mean_field_notes(mf))
    return replace(
        molecule,
        name=_name(name, "molecule"),
        description={"integrals": _digest(molecule.integrals), **molecule.description},
    )


def _solve_geometry(
    atoms: Sequence[Atom],
    basis: Names,
    ecp: Names | bool | None,
    charge: int,
    spin: int | None,
    options: Options,
) -> Record:
    from anqs.chemistry.basis_sets import cartesian_notes, potential_notes
    from anqs.chemistry.mean_field import build_molecule, resolve_options
    from anqs.chemistry.scf import build_mole, run_scf, stability_notes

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
    return replace(
        molecule,
        description=system | molecule.description,
        notes=(*potential_notes(mole, ecp), *cartesian_notes(mole), *unstable, *molecule.notes),
    ).to_state()


def _with_notes(molecule: Molecule, notes: Iterable[str]) -> Molecule:
    return replace(molecule, notes=tuple(dict.fromkeys([*notes, *molecule.notes])))


def _cache_key(system: Mapping[str, Any], options: Options) -> Record:
    return {"version": SETUP_VERSION, "cutoff": INTEGRAL_CUTOFF, **system, **asdict(options)}


def _integrals_description(
    integrals: Integrals, nelec: Sequence[int], options: Options
) -> dict[str, Any]:
    # A stored run is compared by the keys that it has, so a new key would not tell the two apart.
    order = " in local order" if options.orbitals == "local" else ""
    return {"integrals": _digest(integrals) + order, "nelec": list(nelec)}


def _digest(integrals: Integrals) -> str:
    return content_hash(vars(integrals))[:16]


def _name(name: str | None, default: str) -> str:
    require(not isinstance(name, bool), "YAML reads a name such as NO as false. Put it in quotes.")
    return default if name is None else str(name)
