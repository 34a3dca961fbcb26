"""Changes to a set of integrals: the cutoff, a choice of orbitals, a frozen core."""

import numpy as np

from anqs.chemistry.determinants import aufbau_determinant, determinant_energy, fock_matrices
from anqs.chemistry.options import ActiveSpace
from anqs.hamiltonian.integrals import Integrals, pair_index

INTEGRAL_CUTOFF = 1e-8


def screened(integrals: Integrals, irreps: np.ndarray | None = None) -> Integrals:
    """Exactly symmetric integrals, with zero for those below `INTEGRAL_CUTOFF` Ha.

    Integrals that the orbitals' `irreps` (labels that multiply by XOR) forbid are zeroed too.
    In a geometry with rounded coordinates they can be above the cutoff.
    """
    one_body = 0.5 * (integrals.one_body + integrals.one_body.T)
    two_body = integrals.two_body + integrals.two_body.T
    two_body *= 0.5
    for array in (one_body, two_body):
        array[(array > -INTEGRAL_CUTOFF) & (array < INTEGRAL_CUTOFF)] = 0.0
    if irreps is not None:
        products = irreps[:, None] ^ irreps
        pair_irreps = products[np.tril_indices(integrals.norb)]
        one_body[products != 0] = 0.0
        two_body[pair_irreps[:, None] != pair_irreps] = 0.0
    return Integrals(constant=float(integrals.constant), one_body=one_body, two_body=two_body)


def select_orbitals(integrals: Integrals, orbitals: np.ndarray) -> Integrals:
    """The integrals among `orbitals`, in that order."""
    block = np.ix_(orbitals, orbitals)
    pairs = pair_index(integrals.norb)[block][np.tril_indices(len(orbitals))]
    return Integrals(
        constant=integrals.constant,
        one_body=integrals.one_body[block],
        two_body=integrals.two_body[np.ix_(pairs, pairs)],
    )


def restrict(integrals: Integrals, space: ActiveSpace) -> Integrals:
    """The Hamiltonian of the active orbitals in the field of the filled core."""
    core = aufbau_determinant(integrals.norb, (space.n_core, space.n_core))
    in_core_field = Integrals(
        constant=determinant_energy(integrals, core),
        one_body=fock_matrices(integrals, core)[0],
        two_body=integrals.two_body,
    )
    return select_orbitals(in_core_field, np.arange(integrals.norb)[space.orbitals])
