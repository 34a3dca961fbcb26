"""When a run projects its network, and on which symmetries if the user has named none."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from anqs.ansatz.projected import group_of, projected
from anqs.ansatz.wave_function import WaveFunction
from anqs.errors import require, require_integer, require_number
from anqs.hamiltonian.base import Hamiltonian
from anqs.measurement.draws import Draws
from anqs.measurement.expectation import expect
from anqs.measurement.observables import amplitudes_of_a_sample
from anqs.sampling.samples import Samples
from anqs.symmetry.group import Group, Operation
from anqs.systems.problem import Problem
from anqs.variational.state import VariationalState

N_SAMPLES, DECIDING_SAMPLES = 512, 4096
# A group that keeps this share of what the best keeps may be as good.
TIED = 0.75
# The most that a sample may cost under projection, in amplitudes of 32 qubits.
WORK = 5000
# That of `SemistochasticEnergy` under recipe=backflow.
THRESHOLD = 0.05
MOST_CANDIDATES, BEAM = 1024, 3
# Of what a wholly broken symmetry would keep. With less, the character is not the state's own.
DESTRUCTIVE = 0.8
MUCH, STRETCHED_ORDER = 0.2, 16
UNSTRETCHED_SPINS = 6


@dataclass(frozen=True, kw_only=True)
class Projection:
    """A last stage in which the network is projected on the symmetries that permute the qubits.

    It takes the characters, 1 or -1, under which most of the trained network remains.

    Attributes:
        share: that stage's part of the annealing. Its own rate starts anew.
        stretch: how many times longer it is if its group removes over a fifth of the network, as
            there is then more to learn. That does not hold for a group of over 16 elements, whose
            steps cost most, or for a run with `steps`.
        samples: the share of Ns that it draws at each step.
        max_order: the most elements of its group, and so the factor by which a sample costs more.
            A large system gets fewer: a Hubbard model 20 on 36 sites, and 4 on 64.
        broken: a symmetry is taken only if it removes at least this share of the network.
        unbroken: up to this order, it also takes symmetries that are not broken: all the
            translations, or point operations if there are none. The terms of the sum then come to
            differ, as several determinants would.
        unbroken_spins: the same for a system of spins, whose group may hold any operations. Its
            stage is always longer, by the root of a sixth of the spins, up to `stretch`.
        spin_flip: whether a state with Sz = 0 is projected on even total spin from the first step,
            unless `symmetry` asks for any quantum number that permutes.
    """

    share: float = 0.1
    stretch: float = 1.0
    samples: float = 1.0
    max_order: int = 32
    broken: float = 0.05
    unbroken: int = 0
    unbroken_spins: int = 0
    spin_flip: bool = False

    def __post_init__(self) -> None:
        require_number("projection.share", self.share, 0, 1)
        require_number("projection.stretch", self.stretch, 1, 100)
        require_number("projection.samples", self.samples, 1e-6, 1)
        require_number("projection.broken", self.broken, 0, 1)
        require(isinstance(self.spin_flip, bool), "projection.spin_flip is true or false.")
        for name in ("unbroken", "unbroken_spins"):
            require_integer(f"projection.{name}", getattr(self, name), 0)
        require_integer("projection.max_order", self.max_order, 1)

    def largest_order(self, problem: Problem) -> int:
        """`max_order`, or what the size of the `problem` allows."""
        amplitudes = amplitudes_of_a_sample(problem.system.hamiltonian, problem.sector, THRESHOLD)
        affordable = WORK / (amplitudes * (problem.sector.n_qubits / 32) ** 1.5)
        return min(max(int(affordable), 2), self.max_order)

    def first_group(self, problem: Problem) -> Group:
        """That of the first step: what the `problem` asks for, unless that is too costly."""
        group = Group.trivial(problem.sector.n_qubits)
        if problem.asked is not None:
            is_cheap = len(problem.asked) <= max(self.largest_order(problem), self.max_order)
            return problem.asked if is_cheap or not self.share else group
        if self.spin_flip and (flip := problem.operations.even_spin):
            return group.joined({"spin_flip": flip}, problem.reference) or group
        return group

    def last_group(
        self, problem: Problem, state: VariationalState, seed: int
    ) -> tuple[Group, float]:
        """The group of the `problem` or of the `state`, with what else its network calls for.

        Also by what factor that lengthens the stage. `seed` is that of the samples which decide.
        """
        group, most = problem.asked or group_of(state.network), self.largest_order(problem)
        if 2 * len(group) > most or not problem.operations.generators:
            return group, 1.0
        network, rng = state.network.unprojected, np.random.default_rng([seed, 3])
        draws = Draws.of(network, state.hamiltonian, rng, state.sampler, state.shards)
        if not len((samples := draws.counted(N_SAMPLES)).bits):
            return group, 1.0
        search = _GroupSearch(draws, state.hamiltonian, samples, most)
        found = self._chosen(problem, search, group)
        is_far = search.kept(found) < (1 - MUCH) * search.kept(group)
        saved, is_far = state.shards.agreed((found.to_state(), is_far))
        found = Group.from_state(saved, len(network.reference))
        if self.unbroken_spins and not problem.system.has_electrons:
            longer = max(len(network.reference) / UNSTRETCHED_SPINS, 1) ** 0.5
            return found, min(longer, self.stretch)
        return found, self.stretch if is_far and len(found) <= STRETCHED_ORDER else 1.0

    def _chosen(self, problem: Problem, search: "_GroupSearch", group: Group) -> Group:
        """First the translations, then the spin flip, and then whatever else still fits."""
        generators, has_electrons = problem.operations.generators, problem.system.has_electrons
        unbroken = self.unbroken if has_electrons else self.unbroken_spins
        shifts = {n: g for n, g in generators.items() if "translation" in n and g not in group}
        # A spin flip that removes nothing would double the cost of the translations.
        base = problem.group if search.kept(group) > 1 - self.broken else group
        shifted = [g for g in search.larger(base, shifts, 0) if len(g) <= unbroken]
        shifted += search.larger(base, shifts, self.broken)
        group = search.likeliest(shifted) if shifted else group
        if "spin_flip" in generators:
            flipped = search.larger(group, {"spin_flip": generators["spin_flip"]}, self.broken)
            group = max(flipped, key=search.kept, default=group)
        group = search.best(group, generators, self.broken)
        if has_electrons and any(problem.operations.translations):
            return group
        return replace(search, most=min(search.most, unbroken)).best(group, generators, 0)


def projection_notes(problem: Problem, group: Group) -> list[str]:
    """What the user should know of the quantum numbers that the run has chosen in this `group`."""
    found, asked = (problem.operations.summary(g) or {} for g in (group, problem.group))
    chosen = [key for key in found if key != "order" and found[key] != asked.get(key)]
    if not chosen:
        return []
    named = [
        f"{key}={found[key]}".replace(" ", "").replace("None", "null")
        for key in chosen
        if key != "permutations"
    ]
    named += ["permutations of the sites"] * ("permutations" in chosen)
    is_even = "spin_flip" in chosen and problem.system.has_electrons and found["spin_flip"] == 1
    return [
        f"The state is projected on {', '.join(named)}{', so it has even total spin' * is_even}. "
        "symmetry.spin_flip, symmetry.momentum and symmetry.point_group ask for another."
    ]


@dataclass
class _GroupSearch:
    """Finds the group whose terms add up best: the share that it keeps times its order is greatest.

    That product is the order for a symmetry that the state has, about 1 for one that it has broken
    wholly, and less for the wrong character.
    """

    draws: Draws
    hamiltonian: Hamiltonian
    samples: Samples
    most: int
    _known: dict[tuple[bytes, bool, bytes], np.ndarray] = field(default_factory=dict)

    @property
    def network(self) -> WaveFunction:
        return self.draws.network

    def likeliest(self, groups: Sequence[Group]) -> Group:
        """The one that keeps most. Between those that keep about as much, the energy decides.

        Antiferromagnetic order, for one, mixes two momenta in equal shares.
        """
        best = max(groups, key=self.kept)
        near = {
            self._label(group): group.to_state()
            for group in groups
            if len(group) == len(best) and self.kept(group) >= TIED * self.kept(best)
        }
        saved = self.draws.shards.agreed(list(near.values()))
        tied = [Group.from_state(state, len(self.network.reference)) for state in saved]
        return tied[0] if len(tied) == 1 else min(tied, key=self._energy)

    def _energy(self, group: Group) -> float:
        draws = replace(self.draws, network=projected(self.network, group))
        return expect(draws, self.hamiltonian, DECIDING_SAMPLES, name="a momentum's energy").mean

    def best(self, start: Group, generators: Mapping[str, Operation], broken: float) -> Group:
        """A group that holds `start`, within the one that the `generators` make."""
        whole = Group.trivial(len(self.network.reference)).joined(generators, None, MOST_CANDIDATES)
        names = {g.key: name for name, g in generators.items()}
        candidates = whole.elements if whole else tuple(generators.values())
        found, beam = [start], [start]
        while beam := [group for group in beam if 2 * len(group) <= self.most]:
            distinct: dict[frozenset, Group] = {}
            for group, g in product(beam, candidates):
                more = {names.get(g.key, f"operation_{len(group.generators)}"): g}
                for larger in self.larger(group, more, broken) if g not in group else ():
                    distinct.setdefault(self._label(larger), larger)
            beam = sorted(distinct.values(), key=self.kept, reverse=True)[:BEAM]
            found += beam
        return max(found, key=self._merit)

    def larger(self, group: Group, more: Mapping[str, Operation], broken: float) -> Iterator[Group]:
        """With `more` generators, for each choice of signs that removes the share `broken`."""
        for signs in product((1, -1), repeat=len(more)):
            signed = {n: g.with_character(s) for (n, g), s in zip(more.items(), signs, strict=True)}
            larger = group.joined(signed, self.network.reference, self.most)
            if larger is not None and len(larger) > len(group):
                share = min(self.kept(larger) / self.kept(group), 1)
                if DESTRUCTIVE * len(group) / len(larger) < share <= 1 - broken:
                    yield larger

    def _merit(self, group: Group) -> float:
        # A power above 1 takes a symmetry that is wholly broken, which would otherwise be a tie.
        return self.kept(group) * len(group) ** 1.3

    def _label(self, group: Group) -> frozenset:
        return frozenset((g.key, g.factor(self.network.reference)) for g in group.elements)

    def kept(self, group: Group) -> float:
        """The share of the network that the projection on this `group` keeps."""
        logs = np.array([self._log_psi(g) + np.log(complex(g.character)) for g in group.elements])
        terms = np.exp(logs - logs.real.max(axis=0))
        shares = np.abs(terms.mean(axis=0)) ** 2 / (np.abs(terms) ** 2).mean(axis=0)
        return float(np.average(shares, weights=self.samples.counts))

    def _log_psi(self, g: Operation) -> np.ndarray:
        if (key := (*g.key, g.gauge.tobytes())) not in self._known:
            signs = 1j * np.pi * g.is_negative(self.samples.bits)
            self._known[key] = self.network.log_psi(g.moved(self.samples.bits)) + signs
        return self._known[key]
