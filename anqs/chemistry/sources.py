"""The ways to make a `Molecule`. PySCF is imported only when there is something to compute."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from anqs.cache import Record, cached, content_hash
from anqs.chemistry.geometry import Atom, formula, standard_atoms
from anqs.chemistry.known_fci import with_known_fci
from anqs.chemistry.molecule import Molecule
from anqs.chemistry.options import Options
from anqs.chemistry.transforms import INTEGRAL_CUTOFF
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
