"""Checks on a mean field that the user has run."""

from typing import Any

import numpy as np
from pyscf import gto, scf

from anqs.chemistry.basis_sets import missing_potential_notes
from anqs.errors import require

# In Ha; a converged mean field reproduces its own energy far better.
_UNEXPLAINED = 1e-6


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
