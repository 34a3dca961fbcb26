"""A system's symmetries that permute its qubits. Each is found by trying it on H."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from anqs.core.bits import pack, unpack
from anqs.core.index import StringIndex
from anqs.hamiltonian.base import Hamiltonian
from anqs.subspace.probes import probe_strings, scales_of
from anqs.symmetry.group import Group, Operation
from anqs.symmetry.sector import Sector
from anqs.systems.sign_rules import flipped_qubits
from anqs.systems.system import System

N_PROBES = 32
# In units of the largest hopping: elements that differ by less are equal, and smaller ones than
# SMALLEST are not compared. Coordinates are often rounded, and any projected state is variational.
TOLERANCE, SMALLEST = 1e-4, 1e-3
# Models with many equal couplings have too many operations to list.
MOST_OPERATIONS = 256


class Operations:
    """Those that commute with the H of a `system` and keep its `sector`. Their characters are 1."""

    def __init__(self, system: System, sector: Sector) -> None:
        self.system, self.sector = system, sector
        self.qubits = np.arange(sector.n_qubits).reshape(-1, 1 + system.has_electrons)
        self.shape = system.shape or (len(self.qubits),)
        self._probes = probe_strings(sector, N_PROBES)

    @cached_property
    def spin_flip(self) -> Operation | None:
        """For electrons its character is 1 for even total spin, as in PySCF."""
        same = Operation.identity(self.sector.n_qubits)
        if not self.system.has_electrons:
            return self._commuting(replace(same, inverts=True))
        # Without this factor, each closed shell would change its sign.
        return self._commuting(replace(same, targets=same.targets ^ 1, fermionic=True), closed=True)

    @property
    def even_spin(self) -> Operation | None:
        """The spin flip with the character of an even total spin."""
        is_odd = not self.system.has_electrons and self.sector.n_qubits % 4
        return self.spin_flip and self.spin_flip.with_character(-1 if is_odd else 1)

    @cached_property
    def translations(self) -> list[Operation | None]:
        """By one site along each length of the shape. None where that is no symmetry."""
        sites = np.arange(len(self.qubits)).reshape(self.shape)
        return [self._of_sites(np.roll(sites, -1, axis).ravel()) for axis in range(sites.ndim)]

    def shifts(self) -> np.ndarray:
        """[translations, n_qubits]: all shifts of the sites that are symmetries, 0 among them."""
        named = {str(axis): g for axis, g in enumerate(self.translations) if g}
        group = Group.trivial(self.sector.n_qubits).joined(named, None)
        assert group is not None
        return np.array([element.targets for element in group.elements])

    @cached_property
    def point_operations(self) -> list[Operation]:
        """Generators of the other permutations of sites: those that do not move site 0 along a
        periodic direction."""
        periodic = [axis for axis, shift in enumerate(self.translations) if shift is not None]
        places = np.array(np.unravel_index(np.arange(len(self.qubits)), self.shape))
        starts = np.flatnonzero(~places[periodic].any(axis=0))
        tolerance = TOLERANCE * self._hopping
        colours = _colours(np.abs(pair_terms(self.system.hamiltonian, self.qubits)), tolerance)
        group, generators = Group.trivial(self.sector.n_qubits), list[Operation]()
        for sites in islice(_automorphisms(colours, starts), MOST_OPERATIONS):
            is_new = replace(group.elements[0], targets=self.qubits[sites].ravel()) not in group
            if is_new and (operation := self._of_sites(sites)) is not None:
                larger = group.joined({str(len(generators)): operation}, None, MOST_OPERATIONS)
                group, generators = larger or group, generators + [operation] * (larger is not None)
        return generators

    @property
    def simple_generators(self) -> dict[str, Operation]:
        """The spin flip and the translations, by name."""
        named = {f"translation_{axis}": g for axis, g in enumerate(self.translations)}
        return {name: g for name, g in {"spin_flip": self.spin_flip, **named}.items() if g}

    @property
    def generators(self) -> dict[str, Operation]:
        """Those and the point operations."""
        named = {f"point_{number}": g for number, g in enumerate(self.point_operations)}
        return self.simple_generators | named

    def summary(self, group: Group) -> dict[str, Any] | None:
        """The order and the quantum numbers of a `group`, as `SymmetrySet` would ask for them."""
        if len(group) == 1:
            return None
        found: dict[str, Any] = {"order": len(group)}
        for name, operation in group.generators.items():
            kind, _, number = name.rpartition("_")
            if kind == "translation":
                length = self.shape[int(number)]
                k = round(-np.angle(operation.character) / np.pi * length) / 2 % length
                momentum = found.setdefault("momentum", [None] * len(self.shape))
                momentum[int(number)] = int(k) if k == int(k) else k
            elif name == "spin_flip":
                found[name] = round(operation.character.real)
            else:
                found.setdefault("permutations", {})[self.describe(operation)] = round(
                    operation.character.real
                )
        return found

    def describe(self, operation: Operation) -> str:
        """Its cycles of sites, as in (0 3)(1 2)."""
        per_site, seen, text = self.qubits.shape[1], set[int](), ""
        sites = (operation.targets[::per_site] // per_site).tolist()
        for site in range(len(sites)):
            cycle = []
            while site not in seen:
                seen.add(site)
                cycle.append(site)
                site = sites[site]
            text += f"({' '.join(map(str, cycle))})" * (len(cycle) > 1)
        is_flipped = operation.inverts or operation.targets[0] % per_site
        return f"{text} with the spin flip" if is_flipped else text

    def _of_sites(self, sites: np.ndarray) -> Operation | None:
        targets = self.qubits[sites].ravel()
        gauge = np.zeros(len(targets), np.uint8)
        return self._commuting(Operation(targets, gauge, fermionic=self.system.has_electrons))

    @cached_property
    def _hopping(self) -> float:
        return scales_of(self.system.hamiltonian, self.sector).hopping

    def _elements(self, bits: np.ndarray, smallest: float) -> tuple[np.ndarray, ...]:
        """The row, the string and the value of each element of H off the diagonal."""
        thresholds, rows = np.full(len(bits), smallest * self._hopping), np.arange(len(bits))
        chunks = self.system.hamiltonian.connections(bits, thresholds)
        parts = [
            (chunk.spread(rows).astype(np.uint64), chunk.bits, chunk.values) for chunk in chunks
        ]
        return tuple(map(np.concatenate, zip(*parts, strict=True)))

    def _commuting(self, operation: Operation, closed: bool = False) -> Operation | None:
        """With the signs of the qubits under which it commutes with H, if there are any."""
        probes, hamiltonian = self._probes, self.system.hamiltonian
        images, tolerance = operation.moved(probes), TOLERANCE * self._hopping
        change = hamiltonian.diagonal(images) - hamiltonian.diagonal(probes)
        if not self.sector.contains(images).all() or np.abs(change).max() > 10 * tolerance:
            return None
        rows, strings, values = self._elements(probes, SMALLEST)
        *others, moved_values = self._elements(images, SMALLEST - tolerance / self._hopping)
        wanted = np.column_stack([rows, operation.moved(strings)])
        moved_values = np.append(moved_values, 0)[StringIndex(np.column_stack(others)).find(wanted)]
        before = probes[rows.astype(int)]

        def conjugated(operation: Operation) -> np.ndarray:
            differs = operation.is_negative(before) ^ operation.is_negative(strings)
            return np.where(differs, -moved_values, moved_values)

        flips, kinds = np.unique(before ^ strings, axis=0, return_inverse=True)
        wrong = np.bincount(kinds, -(values.conj() * conjugated(operation)).real, len(flips))
        gauge = flipped_qubits(unpack(flips, self.sector.n_qubits), wrong).astype(np.uint8)
        gauge[::2] ^= closed
        operation = replace(operation, gauge=gauge)
        is_same = np.abs(conjugated(operation) - values).max(initial=0) <= tolerance
        return operation if is_same else None


def pair_terms(hamiltonian: Hamiltonian, qubits: np.ndarray) -> np.ndarray:
    """[2, sites, sites]: the one-particle matrix of H, and the interaction of each pair of sites.

    They are read off strings of one and two particles. `qubits` is [sites, spins].
    """
    n_sites, single = len(qubits), pack(np.eye(hamiltonian.n_qubits, dtype=np.uint8))
    first, last = single[qubits[:, 0]], single[qubits[:, -1]]
    empty = hamiltonian.diagonal(0 * single[:1])
    alone = hamiltonian.diagonal(first) - empty, hamiltonian.diagonal(last) - empty
    hops = hamiltonian.off_diagonal(first, np.arange(n_sites)).dense(n_sites).real
    pairs = hamiltonian.diagonal((first[:, None] | last).reshape(n_sites**2, -1)) - empty
    repulsion = pairs.reshape(n_sites, -1) - alone[0][:, None] - alone[1]
    return np.array([hops + np.diag(alone[0]), (repulsion + repulsion.T) / 2])


def _colours(terms: np.ndarray, tolerance: float) -> np.ndarray:
    """A number for each pair of sites: the same where all `terms` are, and 0 where they are."""
    colours = np.zeros(terms.shape[1:], np.int64)
    for matrix in terms:
        levels = np.unique(np.append(matrix, 0))
        labels = np.cumsum(np.diff(levels, prepend=0) > tolerance)
        colours = colours * len(levels) + labels[np.searchsorted(levels, matrix)]
    return colours


def _automorphisms(colours: np.ndarray, starts: np.ndarray) -> Iterator[np.ndarray]:
    """The permutations that keep the `colours` and take site 0 to one of `starts`."""
    near = breadth_first_order(colours, 0, return_predecessors=False)
    order = np.concatenate([near, np.setdiff1d(np.arange(len(colours)), near)])
    kinds = np.unique(np.sort(colours, axis=1), axis=0, return_inverse=True)[1]
    alike = (kinds[:, None] == kinds) & (colours.diagonal()[:, None] == colours.diagonal())

    def extended(images: list[int]) -> Iterator[np.ndarray]:
        if len(images) == len(order):
            yield np.array(images)[np.argsort(order)]
            return
        site, placed = order[len(images)], order[: len(images)]
        fits = alike[site] & (colours[:, images] == colours[site, placed]).all(axis=1)
        fits[images] = False
        for image in np.flatnonzero(fits).tolist():
            yield from extended([*images, image])

    for start in starts[alike[0, starts]]:
        yield from extended([start])
