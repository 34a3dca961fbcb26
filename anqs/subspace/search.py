"""A small selected CI with a PT2 correction. It ranks sectors, and tells if a state is spread."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from operator import attrgetter
from typing import NamedTuple

import numba
import numpy as np
from threadpoolctl import threadpool_limits

from anqs.core.bits import pack
from anqs.core.index import distinct
from anqs.hamiltonian.base import Hamiltonian
from anqs.subspace.deflation import SparseState
from anqs.subspace.matrix import Subspace
from anqs.subspace.proposals import largest, propose
from anqs.symmetry.sector import Sector

# Every start gets a first search. Those that it cannot tell apart go on to the larger sizes.
FIRST_SIZE, SIZES = 250, (2000, 20_000)
# For each size: the most starts, and the `caution` with which they are picked as `rivals`.
STAGES = ((SIZES[0], 16, 3.0), (SIZES[1], 3, 1.0))
MAX_ROUNDS = 40
# This many strings of the lowest diagonal elements are diagonalised outright, for a start.
CORE_SIZE = 300
# Closer than this, in units of the energy scale, either of two sectors will do.
TIE = 1e-4
# A state fills its set if its participation ratio is at least this share of it.
FILLED = 0.1
# A set can hold a good part of a smaller sector, however the state is spread.
LARGE_SECTOR = 5_000_000
# Of the first-order weight beyond a few hundred strings. It is 0.02 to 0.04 for H2O and N2 in
# cc-pVDZ, and 0.07 to 0.4 for chains and lattices.
SPREAD_WEIGHT = 0.05
SPREAD = "The state looks spread over more determinants than a list can hold"


class Root(NamedTuple):
    """An eigenstate of H, as a selected CI estimates it.

    Attributes:
        energy: the eigenvalue within the set, less the correction.
        correction: the size of the PT2 correction, and so the likely size of the error.
        leading: the string of most weight, [n_qubits].
        outside: the first-order weight beyond the set.
    """

    energy: float
    correction: float
    leading: np.ndarray
    outside: float = 0.0
    state: SparseState = SparseState(np.empty((0, 1), np.uint64), np.empty(0))

    @property
    def fills_its_set(self) -> bool:
        """If so, the correction says little of what lies beyond the set."""
        participation = 1 / np.sum(np.abs(self.state.psi) ** 4)
        return self.correction > 0 and participation >= FILLED * len(self.state.psi)

    @property
    def doubt(self) -> float:
        """The released name of `correction`."""
        return self.correction


def lowest_roots(
    hamiltonian: Hamiltonian, bits: np.ndarray, n: int, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Up to `n` eigenvalues among these strings, and their vectors [n, strings].

    Each start has its own noise, so that no symmetry and no degeneracy hides a root.
    """
    core = np.sort(largest(-hamiltonian.diagonal(bits), max(CORE_SIZE, 8 * n)))
    energies, vectors = np.linalg.eigh(Subspace(hamiltonian, bits[core]).dense())
    if len(core) == len(bits):
        return energies[:n], np.ascontiguousarray(vectors.T[:n])
    rng = np.random.default_rng(0)
    starts = 0.02 * rng.normal(size=(n, len(bits))).astype(vectors.dtype) / len(bits) ** 0.5
    starts[:, core] += vectors.T[:n] + 0.2 * rng.normal(size=(n, len(core))) / len(core) ** 0.5
    return Subspace(hamiltonian, bits).davidson(starts, tolerance)


def selected_ci(
    hamiltonian: Hamiltonian, seeds: np.ndarray, size: int, n: int = 1, sector: Sector | None = None
) -> list[Root]:
    """The `n` lowest roots on `size` strings, which grow from `seeds` for all of them.

    H keeps the set in the sector of its seeds. Give that `sector` if H is only nearly symmetric.
    """
    rng, bits, rounds_at_full_size = np.random.default_rng(0), seeds, 0
    energies, vectors = lowest_roots(hamiltonian, bits, n, 3e-5)
    for _ in range(MAX_ROUNDS):
        roots, grown, n_wanted = [], [], 2 * len(bits) + 16
        for energy, psi in zip(energies.tolist(), vectors, strict=True):
            new = propose(hamiltonian, bits, psi, energy, min(n_wanted, size))
            state = SparseState(bits, psi)
            leading = state.leading(hamiltonian.n_qubits)
            roots.append(Root(energy - new.gain, new.gain, leading, new.weight, state))
            grown.append(SparseState(np.vstack([bits, new.bits]), np.r_[psi, new.amplitudes]))
        found = distinct(np.concatenate([state.bits for state in grown]))[0]
        found = found if sector is None else found[sector.contains(found)]
        rounds_at_full_size += len(bits) >= size
        if len(found) == len(bits) or rounds_at_full_size == 2:
            break
        guesses = np.array([state.on(found) for state in grown])
        weights = np.linalg.norm(guesses, axis=0)
        if n > 1:  # The seeds stay, for the sake of roots that are still too high to be followed.
            weights += SparseState(seeds, np.ones(len(seeds))).on(found)
        kept = largest(weights, min(len(bits) + n_wanted, max(size, len(seeds))))
        bits = found[kept]
        if n > 1:
            energies, vectors = lowest_roots(hamiltonian, bits, n, 1e-3)
        else:
            start = guesses[0, kept] + 0.1 * rng.normal(size=len(kept)) / np.sqrt(len(kept))
            energy, psi = Subspace(hamiltonian, bits).lowest(start, 1e-4)
            energies, vectors = np.array([energy]), psi[None]
    return roots


def is_clearly_below(hamiltonian: Hamiltonian, lower: Root, upper: Root) -> bool:
    margin = (lower.correction + upper.correction) / 2 + TIE * hamiltonian.energy_scale
    return lower.energy + margin < upper.energy


def rivals(hamiltonian: Hamiltonian, ranked: Sequence[Root], caution: float = 1.0) -> list[int]:
    """The sectors that could lie below the first, given `caution` times their corrections."""
    ceiling = ranked[0].energy + caution * ranked[0].correction / 2 - TIE * hamiltonian.energy_scale
    lowest = [found.energy - caution * found.correction for found in ranked]
    return [at for at in range(1, len(ranked)) if lowest[at] < ceiling]


@contextmanager
def one_thread() -> Iterator[None]:
    """A search makes thousands of short calls. On a busy machine each would wait for a thread."""
    before = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        with threadpool_limits(1, user_api="blas"):
            yield
    finally:
        numba.set_num_threads(before)


@one_thread()
def rank_starts(
    hamiltonian: Hamiltonian, starts: np.ndarray, stages: Sequence[tuple[int, int, float]] = STAGES
) -> list[Root]:
    """The lowest root from each start [n_qubits], by rising energy."""
    log = logging.getLogger("anqs")
    if len(starts) > 1:
        log.info(f"Searching for the lowest symmetry sector, from {len(starts)} starts.")
    ranked = [selected_ci(hamiltonian, pack(start[None]), FIRST_SIZE)[0] for start in starts]
    for size, most, caution in stages:
        ranked.sort(key=attrgetter("energy"))
        if close := rivals(hamiltonian, ranked, caution)[: most - 1]:
            log.info(f"Comparing the {len(close) + 1} closest on up to {size:,} strings each.")
            for at in (0, *close):
                ranked[at] = selected_ci(hamiltonian, pack(ranked[at].leading[None]), size)[0]
    return sorted(ranked, key=attrgetter("energy"))


Scouted = Root  # Its released name.


def looks_spread(
    hamiltonian: Hamiltonian, reference: np.ndarray, sector_size: int, is_molecule: bool
) -> bool:
    """Whether the state is spread over more strings than a set can hold."""
    if sector_size < LARGE_SECTOR:
        return False
    if is_molecule and len(reference) > 4 * int(reference.sum()):
        return False  # That weight lies in a large basis, where a recurrent network is no help.
    return rank_starts(hamiltonian, reference[None])[0].outside > SPREAD_WEIGHT


def advice(needs_local_orbitals: bool, recipe: str = "recurrent", reason: str = SPREAD) -> str:
    """The `recipe` to take instead. In delocalised orbitals a chain cannot be told from a sheet."""
    command, python, other = f"recipe={recipe}", f"recipe=anqs.Recipe.{recipe}()", ""
    if needs_local_orbitals:
        command, python = f"{command} molecule.orbitals=local", f"{python} and orbitals='local'"
        other = " Unless the molecule is a chain, take recipe=backflow." * (recipe == "recurrent")
    return (
        f"{reason}, so this energy will be far off. Run the same command with {command} (in "
        f"Python, {python}).{other}"
    )
