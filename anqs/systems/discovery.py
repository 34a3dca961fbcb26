"""Which symmetries a Hamiltonian has, and in which sector its ground state lies."""

import warnings
from collections.abc import Sequence

import numpy as np

from anqs.core.bits import pack, unpack
from anqs.errors import AnqsWarning
from anqs.hamiltonian.base import Hamiltonian
from anqs.subspace.search import Scouted, rank_starts, rivals
from anqs.symmetry.quantum_numbers import Symmetry
from anqs.symmetry.sector import Sector

EXHAUSTIVE_QUBITS = 12
N_PROBES = 512
# Elements below this share of the largest are rounding errors, not broken symmetry.
NEGLIGIBLE = 1e-9
N_DESCENTS = 64
N_SECTORS_COMPARED = 16


def commutes(hamiltonian: Hamiltonian, symmetry: Symmetry) -> bool:
    """Whether H joins only strings of equal eigenvalue.

    Every string is tried on a few qubits, else random ones. A term on four qubits acts on one
    string in sixteen, so the chance that all the probes miss it is below 1e-14.
    """
    n_qubits = hamiltonian.n_qubits
    whole = Sector.of(n_qubits, [])
    if n_qubits <= EXHAUSTIVE_QUBITS:
        probes = whole.strings()
    else:
        probes = whole.random_strings(N_PROBES, np.random.default_rng(0))
    labels = symmetry.labels(unpack(probes, n_qubits))
    for chunk in hamiltonian.connections(probes):
        sizes = np.abs(chunk.values)
        changed = symmetry.labels(unpack(chunk.bits, n_qubits)) != chunk.spread(labels)
        if (sizes[changed] > NEGLIGIBLE * sizes.max(initial=0)).any():
            return False
    return True


def _neighbours(string: np.ndarray) -> np.ndarray:
    """The string itself, then those with one or two qubits flipped."""
    single = np.eye(len(string) + 1, len(string), -1, dtype=np.uint8)
    first, second = np.triu_indices(len(single), 1)
    return pack(string ^ np.concatenate([single[:1], single[first] ^ single[second]]))


def _descend(hamiltonian: Hamiltonian, sector: Sector, bits: np.ndarray) -> np.ndarray:
    """Go down the diagonal of H from one string, and return the surroundings of the minimum."""
    while True:
        near = _neighbours(unpack(bits, sector.n_qubits)[0])
        near = near[sector.contains(near)]
        near = np.concatenate([near, *(chunk.bits for chunk in hamiltonian.connections(bits))])
        lowest = hamiltonian.diagonal(near).argmin()
        if lowest == 0:
            return near
        bits = near[lowest : lowest + 1]


def eigenvalues_text(string: np.ndarray, symmetries: Sequence[Symmetry]) -> str:
    return ", ".join(f"{s.name}={s.eigenvalue(string)}" for s in symmetries)


def rank_parts(
    hamiltonian: Hamiltonian,
    sector: Sector,
    symmetries: Sequence[Symmetry],
    favourite: np.ndarray | None = None,
) -> list[Scouted]:
    """The parts of `sector`, as `symmetries` divide it, the lowest first.

    The parts with the lowest diagonal elements, and that of the string `favourite`, are compared
    by a small selected CI. That is a heuristic: it can miss a ground state whose sector has only
    high diagonal elements.
    """
    starts = np.unique(sector.random_strings(N_DESCENTS, np.random.default_rng(0)), axis=0)
    found = np.concatenate([_descend(hamiltonian, sector, start[None]) for start in starts])
    found = np.unique(found[sector.contains(found)], axis=0)
    found = found[np.argsort(hamiltonian.diagonal(found), kind="stable")]
    strings = unpack(found, sector.n_qubits)
    if favourite is not None:
        strings = np.concatenate([favourite[None], strings])
    labels = np.array([np.zeros(len(strings)), *(s.labels(strings) for s in symmetries)])
    first_of_each = np.sort(np.unique(labels, axis=1, return_index=True)[1])
    return rank_starts(hamiltonian, strings[first_of_each[:N_SECTORS_COMPARED]])


def find_reference(
    hamiltonian: Hamiltonian, sector: Sector, symmetries: Sequence[Symmetry]
) -> np.ndarray:
    """The leading string of the lowest part of `sector`; see `rank_parts`."""
    ranked = rank_parts(hamiltonian, sector, symmetries)
    if close := rivals(hamiltonian, ranked):
        chosen, rival = (eigenvalues_text(ranked[at].leading, symmetries) for at in (0, close[0]))
        warnings.warn(
            f"The sector {chosen} is used, but {rival} may lie lower. Compare them by setting "
            "+symmetry.sector.NAME=VALUE.",
            AnqsWarning,
            stacklevel=2,
        )
    return ranked[0].leading
