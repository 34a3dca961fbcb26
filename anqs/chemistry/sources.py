"""The ways to make a `Molecule`. PySCF is imported only when there is something to compute."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from anqs.chemistry.arrays import checked_electrons, checked_integrals
from anqs.chemistry.assembly import occupied_first
from anqs.chemistry.bare_integrals import molecule_of_integrals
from anqs.chemistry.geometry import Atom, formula, standard_atoms
from anqs.chemistry.known_fci import with_known_fci
from anqs.chemistry.molecule import Molecule
from anqs.chemistry.options import Options
from anqs.chemistry.readers.fcidump import read_fcidump
from anqs.chemistry.readers.xyz import read_xyz
from anqs.chemistry.transforms import INTEGRAL_CUTOFF, screened
from anqs.core.cache import Record, cached, content_hash
from anqs.errors import require, require_integer
from anqs.hamiltonian.integrals import Integrals

# Raise this with any change that alters what a cached set-up holds.
SETUP_VERSION = 1


def from_geometry(
    atoms: str | Iterable[Any],
    *,
    name: str | None = None,
    basis: str | Mapping[str, str] = "sto-3g",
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
        atoms: a list of [symbol, x, y, z], or text such as "N 0 0 0; N 0 0 1.1".
        name: for display; the formula by default.
        basis: the name of a PySCF basis, or one for each element.
        spin: 2S, the number of unpaired electrons; the lowest possible by default.
        unit: "angstrom" or "bohr", for `atoms` and `bond_length`.
        frozen_core: the number of orbitals to keep filled, or True for the chemical core.
        active_space: [n_electrons, n_orbitals] around the highest occupied orbital.
        irrep: the target in the abelian point group; that of Hartree-Fock by default.
        orbitals: "canonical" or "natural".
        bond_length: stretches a diatomic molecule about its midpoint.
        references: "auto" for every affordable reference energy, "none" for HF alone.
        known_fci: `energy`, `source` and `fingerprint` of an FCI value too dear to compute.
    """
    geometry = standard_atoms(atoms, unit=unit, bond_length=bond_length)
    basis = _standard_basis(basis)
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
    system = {"atoms": geometry, "basis": basis, "charge": int(charge), "spin": spin}
    state = cached(
        "geometry",
        _cache_key(system, options),
        lambda: _solve_geometry(geometry, basis, int(charge), spin, options),
    )
    molecule = replace(Molecule.from_state(state), name=_name(name, formula(geometry)))
    if known_fci is None or references == "none":
        return molecule
    return with_known_fci(molecule, known_fci)


def from_xyz(
    path: str | os.PathLike[str],
    *,
    frame: int | None = None,
    name: str | None = None,
    **options: Any,
) -> Molecule:
    """A molecule from an XYZ file, with the `options` of `from_geometry`.

    A file with several frames needs `frame`: 0 is the first and -1 the last.
    """
    return from_geometry(read_xyz(path, frame), name=_name(name, Path(path).stem), **options)


def from_fcidump(
    path: str | os.PathLike[str],
    *,
    name: str | None = None,
    spin: int | None = None,
    irrep: int | None = None,
    frozen_core: int = 0,
    active_space: Sequence[int] | None = None,
    references: str = "auto",
) -> Molecule:
    """A molecule from another program's integrals, with the occupied orbitals moved first.

    Args:
        spin: 2S; the file's MS2 by default.
        irrep: the target, numbered as in ORBSYM. By default the sector of the lowest state is
            searched for, whatever ISYM says.
        frozen_core, active_space, references: as for `from_geometry`.
    """
    options = Options(
        frozen_core=frozen_core, active_space=active_space, irrep=irrep, references=references
    )
    header, integrals = read_fcidump(path)
    nelec = header.nelec(spin)
    integrals = screened(integrals)
    system = {"integrals": _digest(integrals), "nelec": list(nelec)}
    state = cached(
        "fcidump",
        _cache_key(system | {"header": asdict(header)}, options),
        lambda: molecule_of_integrals(
            integrals, nelec, options, header.orbsym, header.isym
        ).to_state(),
    )
    molecule = occupied_first(Molecule.from_state(state))
    return replace(
        molecule, name=_name(name, Path(path).stem), description=system | molecule.description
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
    """
    options = Options(
        frozen_core=frozen_core, active_space=active_space, irrep=irrep, references=references
    )
    integrals = screened(checked_integrals(one_body, two_body, constant))
    electrons = checked_electrons(nelec, integrals.norb)
    molecule = molecule_of_integrals(
        integrals, electrons, options, [] if orbsym is None else list(orbsym)
    )
    system = {"integrals": _digest(integrals), "nelec": list(electrons), "reorder": bool(reorder)}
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
    from anqs.chemistry.mean_field import build_molecule, require_restricted

    options = Options(
        frozen_core=frozen_core,
        active_space=active_space,
        irrep=irrep,
        orbitals=orbitals,
        references=references,
    )
    require_restricted(mf)
    molecule = build_molecule(mf, options)
    unconverged = "The mean field has not converged, so its reference energies may be poor."
    return replace(
        molecule,
        name=_name(name, "molecule"),
        description={"integrals": _digest(molecule.integrals), **molecule.description},
        notes=molecule.notes if mf.converged else (unconverged, *molecule.notes),
    )


def _solve_geometry(
    atoms: Sequence[Atom],
    basis: str | Mapping[str, str],
    charge: int,
    spin: int | None,
    options: Options,
) -> Record:
    from anqs.chemistry.mean_field import build_molecule, make_plan
    from anqs.chemistry.scf import build_mole, run_scf, stability_notes

    mole = build_mole(atoms, basis, charge, spin)
    make_plan(mole, mole.nao, options)  # Refuses bad options before the SCF.
    mean_field = run_scf(mole)
    molecule = build_molecule(mean_field, options)
    system = {"atoms": [list(atom) for atom in atoms], "basis": basis}
    return replace(
        molecule,
        description=system | molecule.description,
        notes=(*stability_notes(mean_field), *molecule.notes),
    ).to_state()


def _standard_basis(basis: Any) -> str | dict[str, str]:
    if isinstance(basis, Mapping):
        return {
            "default" if key == "default" else str(key).capitalize(): _basis_name(name)
            for key, name in basis.items()
        }
    return _basis_name(basis)


def _basis_name(name: Any) -> str:
    # PySCF would also read a file, whose changes the cache and a resumed run could not see.
    require(
        isinstance(name, str) and name.strip() and "/" not in name and "\n" not in name,
        f"basis must be the name of a PySCF basis, such as 'sto-3g', not {name!r}. For a basis "
        "of your own, run PySCF yourself and use anqs.from_mean_field.",
    )
    return name.strip().lower()


def _cache_key(system: Mapping[str, Any], options: Options) -> Record:
    return {"version": SETUP_VERSION, "cutoff": INTEGRAL_CUTOFF, **system, **asdict(options)}


def _digest(integrals: Integrals) -> str:
    return content_hash(vars(integrals))[:16]


def _name(name: str | None, default: str) -> str:
    return default if name is None else str(name)
