"""Which symmetries a Hamiltonian has, and in which of their sectors its lowest states lie.

If all the sectors together have at most 2^20 strings and 2e7 elements of H, they are diagonalised
at once, so the choice is exact. Otherwise it is a heuristic. A sector is left out if its lowest
diagonal element lies above the lowest by more than twice the largest second-order sum of up to 48
rows of H. A small selected CI with a PT2 correction compares up to 256 others.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from anqs.core.bits import pack, unpack
from anqs.core.index import StringIndex, distinct, hash_fractions
from anqs.errors import AnqsWarning
from anqs.hamiltonian.base import Hamiltonian
from anqs.subspace.deflation import SparseState
from anqs.subspace.matrix import EXACT_SIZE, whole_matrix
from anqs.subspace.search import CORE_SIZE, TIE, Root, is_clearly_below, rank_starts, rivals
from anqs.symmetry.quantum_numbers import ADDITIVE, Symmetry
from anqs.symmetry.sector import Sector

EXHAUSTIVE_QUBITS = 12
N_PROBES = 512
# Elements below this share of the largest are rounding errors, not broken symmetry.
NEGLIGIBLE = 1e-9
# Up to this size every string is listed, and all sectors may be diagonalised at once.
LISTED_SIZE = 1 << 20
# The strings that a round of the beam search may try.
BEAM_TRIALS = 300_000
# The most sectors that get a selected CI, and how many do if it is only for a leading string.
MAX_SECTORS, FEW_SECTORS = 256, 16
# With more, as in a classical spin glass, a beam search may well miss the lowest sector.
FEW_SYMMETRIES = 10
# A sector is ruled out if it would stay above the lowest with this many times its correction.
CAUTION = 3.0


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


def eigenvalues_text(string: np.ndarray, symmetries: Sequence[Symmetry]) -> str:
    return ", ".join(f"{s.name}={s.eigenvalue(string)}" for s in symmetries)


class Lowest(NamedTuple):
    """The lowest sector found.

    Attributes:
        reference: its leading string, [n_qubits].
        exact: the lowest energy of all sectors, if they were diagonalised.
        caveat: which sectors may lie lower; empty if all were compared.
    """

    reference: np.ndarray
    exact: float | None = None
    caveat: str = ""


@dataclass(frozen=True, eq=False)
class SectorSearch:
    """A search among the sectors into which `symmetries` divide the strings `allowed`.

    Attributes:
        passable: more strings, through which a walk may go from one allowed string to another.
    """

    hamiltonian: Hamiltonian
    symmetries: Sequence[Symmetry]
    allowed: Sector
    passable: Sector

    @classmethod
    def of(
        cls,
        hamiltonian: Hamiltonian,
        symmetries: Sequence[Symmetry],
        fixed: Sequence[tuple[Symmetry, Any]],
    ) -> "SectorSearch":
        """A walk keeps the particle numbers among `fixed`, but may leave an irrep and return."""
        counts = [pair for pair in fixed if pair[0].name in ADDITIVE]
        sectors = (Sector.of(hamiltonian.n_qubits, targets) for targets in (fixed, counts))
        return cls(hamiltonian, symmetries, *sectors)

    def lowest(self) -> Lowest:
        """Exactly, if all strings together are few enough; else by selected CI, which may warn."""
        hamiltonian, (seeds, caveat) = self.hamiltonian, self.seeds()
        starts = unpack(np.array([bits[0] for bits in seeds]), hamiltonian.n_qubits)
        whole = whole_matrix(hamiltonian, self.allowed, LISTED_SIZE if seeds[1:] else EXACT_SIZE)
        ranked = rank_starts(hamiltonian, starts if whole is None else starts[:FEW_SECTORS])
        if whole is not None:
            # The search's string stays if it is right: rounding must not decide between equals.
            (energy, psi), leading = whole.lanczos(), ranked[0].leading
            state = SparseState(whole.bits, psi)
            is_right = abs(state.on(pack(leading[None]))) > 1e-2 * abs(psi).max()
            return Lowest(leading if is_right else state.leading(hamiltonian.n_qubits), energy)
        close = rivals(hamiltonian, ranked, CAUTION)
        unsure = [
            root for at, root in enumerate(ranked[1:], 1) if at in close or root.fills_its_set
        ]
        caveat = self.caveat(unsure, caveat)
        if caveat:
            caveat = (
                f"The sector {self._named([ranked[0].leading])} is used, but another may lie "
                f"lower. {caveat} Compare them by setting +symmetry.sector.NAME=VALUE."
            )
            warnings.warn(caveat, AnqsWarning, stacklevel=2)
        return Lowest(ranked[0].leading, None, caveat)

    def caveat(self, unsure: Sequence[Root], left_out: str) -> str:
        """Name the sectors of these roots, before what `seeds` said of those that it left out."""
        named = self._named([root.leading for root in unsure])
        return f"The search could not rule out {named}. {left_out}".strip() if unsure else left_out

    def clearly_below(self, string: np.ndarray) -> np.ndarray | None:
        """A string of another sector, if its state lies clearly below that around `string`."""
        own = self._named([string])
        seeds = (unpack(bits[:1], len(string))[0] for bits in self.seeds(hint=string)[0])
        others = [seed for seed in seeds if self._named([seed]) != own][:FEW_SECTORS]
        lowest, *_ = ranked = rank_starts(self.hamiltonian, np.array([string, *others]))
        usual = next(root for root in ranked if self._named([root.leading]) == own)
        return lowest.leading if is_clearly_below(self.hamiltonian, lowest, usual) else None

    def seeds(
        self, n: int = 1, hint: np.ndarray | None = None, keep_all: bool = False
    ) -> tuple[list[np.ndarray], str]:
        """The lowest strings of each sector that may hold one of the `n` lowest states.

        Also a sentence on the sectors that may, but are left out; empty if there is none. The
        search also starts from the string `hint`. With `keep_all`, no diagonal rules a sector out.
        """
        hamiltonian, most = self.hamiltonian, max(MAX_SECTORS, 2 * n)
        found, is_complete = self._low_strings(n, hint)
        best, n_close = np.array([bits[0] for bits in found]), len(found)
        if len(found) > n and not keep_all:
            # Each diagonal element is an upper bound to the lowest energy of its sector.
            diagonal = hamiltonian.diagonal(best)
            n_close = np.sum(diagonal - self._correlation(best, diagonal[n - 1]) <= diagonal[n - 1])
        is_complete |= n_close < len(found) and len(self.symmetries) <= FEW_SYMMETRIES
        seeds = found[: min(n_close, most)]
        if is_complete and n_close <= most:
            return seeds, ""
        named = self._named([*unpack(best[: len(seeds)], hamiltonian.n_qubits)])
        return seeds, f"No sector was compared but those of the lowest diagonal elements: {named}."

    def _low_strings(self, n: int, hint: np.ndarray | None) -> tuple[list[np.ndarray], bool]:
        """By sector, the lowest first, and whether that is every sector.

        In a large space this is a beam search over flips of one or two qubits.
        """
        n_qubits, depth = self.hamiltonian.n_qubits, max(CORE_SIZE, 8 * n)
        single = pack(np.eye(n_qubits + 1, n_qubits, -1, dtype=np.uint8))
        flips = np.bitwise_xor(*(single[at] for at in np.triu_indices(n_qubits + 1, 1)))
        width = max(BEAM_TRIALS // len(flips), FEW_SECTORS, 2 * n)
        if self.allowed.size <= LISTED_SIZE:
            # Any that is left out here lies above more sectors than are ever compared.
            return self._by_sector(self.allowed.strings(), MAX_SECTORS + 2 * n, depth), True
        starts = self.allowed.random_strings(FEW_SECTORS, np.random.default_rng(0))
        fresh = distinct(starts if hint is None else np.vstack([pack(hint[None]), starts]))[0]
        beam, expanded = [starts], StringIndex(fresh)
        while len(fresh):
            near = (fresh[:, None] ^ flips).reshape(-1, fresh.shape[1])
            found = distinct(np.concatenate([*beam, fresh, near]))[0]
            found = found[self.passable.contains(found)]
            # In any regular order, a flat diagonal would lead the beam to a domain wall.
            beam = self._by_sector(found[np.argsort(hash_fractions(found, 0))], width + 1, depth)
            each = np.clip(width // len(beam), 1, FEW_SECTORS)
            best = np.concatenate([bits[:each] for bits in beam])
            fresh = best[expanded.find(best) < 0]
            expanded.add(fresh)
        is_allowed = self.allowed.contains(np.array([bits[0] for bits in beam]))
        return beam[: is_allowed.sum()], is_allowed.sum() <= width

    def _by_sector(self, bits: np.ndarray, n_sectors: int, depth: int) -> list[np.ndarray]:
        """The `depth` lowest strings of each of the lowest sectors, the allowed ones first."""
        is_barred = ~self.allowed.contains(bits)
        diagonal = self.hamiltonian.diagonal(bits) / self.hamiltonian.energy_scale
        order = np.lexsort((diagonal.round(9), is_barred))
        bits, qubits = bits[order], unpack(bits[order], self.hamiltonian.n_qubits)
        labels = [is_barred[order], *(symmetry.labels(qubits) for symmetry in self.symmetries)]
        sectors = distinct(np.column_stack(labels).astype(np.uint64))[1]
        groups = np.split(
            bits[np.argsort(sectors, kind="stable")], np.bincount(sectors).cumsum()[:n_sectors]
        )
        return [group[:depth] for group in groups[:-1]]

    def _correlation(self, lowest: np.ndarray, ceiling: float) -> float:
        """A generous estimate of how far a state can lie below its sector's diagonal.

        It is twice the largest two-level sum over a row of H that gets below `ceiling` by it.
        Random rows count too, as a string of low energy, such as a domain wall, may have few moves.
        """
        random = self.allowed.random_strings(2 * FEW_SECTORS, np.random.default_rng(0))
        hamiltonian, probes = self.hamiltonian, np.vstack([lowest[:FEW_SECTORS], random])
        diagonal, gains = hamiltonian.diagonal(probes), np.zeros(len(probes))
        for chunk in hamiltonian.connections(probes):
            half_gaps = np.abs(hamiltonian.diagonal(chunk.bits) - chunk.spread(diagonal)) / 2
            terms = np.hypot(half_gaps, np.abs(chunk.values)) - half_gaps
            np.add.at(gains, chunk.spread(np.arange(len(probes))), terms)
        return 2 * gains[diagonal - 2 * gains <= ceiling].max() + TIE * hamiltonian.energy_scale

    def _named(self, strings: Sequence[np.ndarray]) -> str:
        """The sectors of these strings: a few one by one, and more by the range of each number."""
        if len(strings) <= 4:
            return "; ".join(eigenvalues_text(string, self.symmetries) for string in strings)
        counts = (s for s in self.symmetries if s.name in ADDITIVE)
        values = {s.name: [s.eigenvalue(string) for string in strings] for s in counts}
        ranges = [f"{name} from {min(found)} to {max(found)}" for name, found in values.items()]
        example = f"eigenvalues such as {eigenvalues_text(strings[0], self.symmetries)}"
        return f"{len(strings)} sectors with {' and '.join(ranges) or example}"


def find_reference(
    hamiltonian: Hamiltonian, sector: Sector, symmetries: Sequence[Symmetry]
) -> np.ndarray:
    """The leading string of the lowest part of `sector`, as `symmetries` divide it."""
    return SectorSearch(hamiltonian, symmetries, sector, sector).lowest().reference
