"""Symmetry-adapted restricted Hartree-Fock, by PySCF."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from pyscf import gto, scf
from pyscf.lib.exceptions import PointGroupSymmetryError
from pyscf.scf import stability

from anqs.chemistry.basis_choice import Names
from anqs.chemistry.basis_sets import basis_arguments
from anqs.chemistry.geometry import Atom
from anqs.chemistry.options import split_electrons
from anqs.errors import InputError, require

MAX_BASIS_FUNCTIONS = 1000
MAX_BASIS_FUNCTIONS_FOR_STABILITY = 200
ABELIAN_SUBGROUPS = {"SO3": "D2h", "Dooh": "D2h", "Coov": "C2v"}
_TOLERANCE = 1e-11
_MAX_CYCLES = 100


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
