"""Symmetry-adapted restricted Hartree-Fock by PySCF, and checks on one that the user has run."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from pyscf import gto, scf
from pyscf.lib.exceptions import PointGroupSymmetryError
from pyscf.scf import stability

from anqs.chemistry.geometry import Atom
from anqs.chemistry.hartree_fock.basis_sets import Names, basis_arguments, missing_potential_notes
from anqs.chemistry.options import split_electrons
from anqs.errors import InputError, require

MAX_BASIS_FUNCTIONS = 1000
MAX_BASIS_FUNCTIONS_FOR_STABILITY = 200
ABELIAN_SUBGROUPS = {"SO3": "D2h", "Dooh": "D2h", "Coov": "C2v"}
_TOLERANCE = 1e-11
_MAX_CYCLES = 100
# In Ha; a converged mean field reproduces its own energy far better.
_UNEXPLAINED = 1e-6


def build_mole(
    atoms: Sequence[Atom],
    basis: Names,
    charge: int,
    spin: int | None,
    ecp: Names | bool | None = None,
) -> gto.Mole:
    """A PySCF molecule in the user's frame, with its abelian point group."""
    mole = gto.M(
        atom=[(atom.symbol, atom[1:]) for atom in atoms],
        **basis_arguments((atom.symbol for atom in atoms), basis, ecp),
        spin=None,
        verbose=0,
    )
    require(
        mole.nao <= MAX_BASIS_FUNCTIONS,
        f"The basis has {mole.nao} functions; the limit is {MAX_BASIS_FUNCTIONS}. Take a smaller "
        "basis, or bring the integrals of an active space as an FCIDUMP.",
    )
    n_alpha, n_beta = split_electrons(mole.nelectron - charge, spin, mole.nao)
    mole.charge, mole.spin = charge, n_alpha - n_beta
    try:
        symmetric = mole.copy().build(symmetry=True)
        if symmetric.groupname in ABELIAN_SUBGROUPS:
            symmetric.build(symmetry_subgroup=ABELIAN_SUBGROUPS[symmetric.groupname])
        return symmetric
    except (PointGroupSymmetryError, IndexError):
        # A geometry at the edge of PySCF's tolerance passes one of its tests and fails another.
        return mole.build()


def run_scf(mole: gto.Mole) -> scf.hf.RHF:
    """A converged RHF or ROHF solution."""
    logging.getLogger("anqs").info(f"Running Hartree-Fock in {mole.nao} basis functions.")
    for mean_field in _attempts(mole):
        if mean_field.converged:
            return mean_field
    raise InputError(
        "Hartree-Fock did not converge, even with a level shift, damping, other starting guesses "
        "and a second-order solver. Check the geometry, unit, charge and spin, or converge it "
        "yourself in PySCF and pass it to anqs.from_mean_field."
    )


def _attempts(mole: gto.Mole) -> Iterator[scf.hf.RHF]:
    def solver(**settings: Any) -> scf.hf.RHF:
        return scf.RHF(mole).set(
            conv_tol=_TOLERANCE, max_cycle=_MAX_CYCLES, chkfile=None, **settings
        )

    yield solver().run()
    damping = 0.0 if mole.spin else 0.5  # PySCF cannot damp ROHF.
    for guess in ("minao", "huckel", "1e"):
        steadied = solver(init_guess=guess, level_shift=0.5, damp=damping, diis_start_cycle=8)
        # Not every guess exists for every element, and DIIS can turn singular.
        with suppress(np.linalg.LinAlgError, RuntimeError):
            steadied.run()
            # A level shift distorts the orbital energies, so it only supplies a start.
            yield solver().run(steadied.make_rdm1())
            yield solver().newton().run(steadied.mo_coeff, steadied.mo_occ).undo_soscf()


def stability_notes(mean_field: scf.hf.RHF) -> list[str]:
    """A warning if some change of the orbitals lowers the Hartree-Fock energy."""
    mole = mean_field.mol
    nothing_to_rotate = mole.nelectron == 1 or np.ptp(mean_field.mo_occ) == 0
    if nothing_to_rotate or mole.nao > MAX_BASIS_FUNCTIONS_FOR_STABILITY:
        return []
    internal = stability.rohf_internal if mole.spin else stability.rhf_internal
    if not internal(mean_field, with_symmetry=False, return_status=True)[1]:
        lower = "another restricted solution"
    elif not mole.spin and not stability.rhf_external(mean_field, False, return_status=True)[1]:
        lower = "an unrestricted solution"
    else:
        return []
    return [
        f"The Hartree-Fock solution is unstable: {lower} lies lower. Its orbitals are still a "
        "valid basis, but the HF, CISD and coupled-cluster references may be poor."
    ]


def require_restricted(mean_field: Any) -> None:
    """Refuse all but a finished RHF or ROHF calculation (or their Kohn-Sham twins)."""
    require(
        not hasattr(getattr(mean_field, "mol", None), "lattice_vectors"),
        f"This {type(mean_field).__name__} is of a periodic cell (pyscf.pbc), and from_mean_field "
        "takes molecules only. Pass real Gamma-point integrals to anqs.from_integrals instead.",
    )
    require(
        not isinstance(mean_field, scf.uhf.UHF | scf.ghf.GHF),
        f"anqs needs the same orbitals for both spins, but {type(mean_field).__name__} is "
        "unrestricted. Use pyscf.scf.RHF or pyscf.scf.ROHF.",
    )
    require(
        isinstance(mean_field, scf.hf.RHF) and isinstance(mean_field.mol, gto.Mole),
        f"Expected a molecular RHF or ROHF object of PySCF, not {type(mean_field).__name__}.",
    )
    require(mean_field.mo_coeff is not None, "The mean field has no orbitals. Call its run().")
    require(np.isrealobj(mean_field.mo_coeff), "The orbitals are complex; anqs needs real ones.")
    occupations = np.asarray(mean_field.mo_occ)
    require(
        np.isin(occupations, (0, 1, 2)).all()
        and [np.sum(occupations == 2), np.sum(occupations > 0)] == sorted(mean_field.mol.nelec),
        "The mean field's occupations are not those of one determinant with the molecule's "
        "charge and spin. Run it without smearing or fractional occupations.",
    )


def mean_field_notes(mean_field: scf.hf.RHF) -> list[str]:
    """Warnings of what the mean field has, and its integrals lack."""
    notes = missing_potential_notes(mean_field.mol)
    if not mean_field.converged:
        notes.append("The mean field has not converged, so its reference energies may be poor.")
    if solvent := getattr(mean_field, "with_solvent", None):
        notes.append(
            f"The solvent model ({type(solvent).__name__}) shapes only the orbitals: the "
            "Hamiltonian and every energy are those of the gas phase."
        )
    elif getattr(mean_field, "disp", None) or getattr(mean_field, "scf_summary", {}).get(
        "dispersion"
    ):
        notes.append("The mean field's dispersion correction is no part of the Hamiltonian.")
    elif mean_field.converged and abs(extra := _unexplained_energy(mean_field)) > _UNEXPLAINED:
        notes.append(
            f"{extra:.3g} Ha of the energy of this {type(mean_field).__name__} comes from a term "
            "that the Hamiltonian lacks. Only get_hcore, energy_nuc and the two-electron "
            "integrals are used."
        )
    return notes


def _unexplained_energy(mean_field: scf.hf.RHF) -> float:
    """Its energy less that of plain Hartree-Fock; 0 where a functional or a fit explains that."""
    if hasattr(mean_field, "xc") or getattr(mean_field, "with_df", None) is not None:
        return 0.0
    orbitals, occupations = mean_field.mo_coeff, np.asarray(mean_field.mo_occ)
    densities = np.array([(orbitals * (occupations > least)) @ orbitals.T for least in (0, 1)])
    coulomb, exchange = coulomb_and_exchange(mean_field, densities)
    field = mean_field.get_hcore() + 0.5 * (coulomb.sum(axis=0) - exchange)
    return float(mean_field.e_tot - mean_field.energy_nuc() - np.sum(densities * field))


def coulomb_and_exchange(mean_field: scf.hf.RHF, density: np.ndarray) -> tuple[Any, Any]:
    """From exact integrals, even if the orbitals come from density fitting or DFT."""
    if mean_field._eri is None:
        return scf.hf.get_jk(mean_field.mol, density)
    return scf.hf.dot_eri_dm(mean_field._eri, density, hermi=1)
