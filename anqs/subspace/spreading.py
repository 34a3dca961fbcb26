"""Whether a state is spread over more strings than a set can hold, from a small selected CI."""

import numpy as np

from anqs.hamiltonian.base import Hamiltonian
from anqs.subspace.search import rank_starts

# A set can hold a good part of a smaller sector, however the state is spread.
LARGE_SECTOR = 5_000_000
# Of the first-order weight beyond a few hundred strings. It is 0.02 to 0.04 for H2O and N2 in
# cc-pVDZ, and 0.07 to 0.4 for chains and lattices.
SPREAD_WEIGHT = 0.05


def looks_spread(
    hamiltonian: Hamiltonian, reference: np.ndarray, sector_size: int, is_molecule: bool
) -> bool:
    if sector_size < LARGE_SECTOR:
        return False
    if is_molecule and len(reference) > 4 * int(reference.sum()):
        return False  # That weight lies in a large basis, where a recurrent network is no help.
    return rank_starts(hamiltonian, reference[None])[0].outside > SPREAD_WEIGHT


def advice(needs_local_orbitals: bool) -> str:
    command, python = "recipe=recurrent", "recipe=anqs.Recipe.recurrent()"
    if needs_local_orbitals:
        command, python = f"{command} molecule.orbitals=local", f"{python} and orbitals='local'"
    return (
        "The state looks spread over more determinants than a list can hold, so this energy will "
        f"be far off. Run the same command with {command} (in Python, {python})."
    )
