"""The trained states of an active space, and how they serve while PySCF changes its integrals."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from anqs.chemistry import Molecule
from anqs.errors import InputError, require
from anqs.excited.spectrum import SAME_STATE
from anqs.hamiltonian.integrals import Integrals
from anqs.hamiltonian.molecular import MolecularHamiltonian
from anqs.interop.targets import Targets
from anqs.run import solve
from anqs.runs.result import Result
from anqs.subspace.deflation import SparseState, on_common_strings
from anqs.subspace.matrix import Subspace
from anqs.variational.convergence import Convergence
from anqs.variational.recipe import Recipe

# In Ha. States are trained anew once new integrals have doubled their distance from the best on
# their set. The loss that is borne lies between these two.
LEAST_STALE, STALE = 1e-8, 1e-6
# In Ha. If an integral changes by more, another state may have passed those that are held.
NEAR = 2e-3
# In Ha. Weights that are this close to the new states are a better start than random ones.
WARM = 1e-2
WARM_RULE = Convergence(min_explore_steps=30, hold_steps=5, anneal_ratio=(2, 8))
SHORT_RULE = Convergence(min_explore_steps=50, anneal_ratio=(2, 8))
# How many states of another |Lz| may lie below those that are wanted.
MAX_PASSED = 8
RESIDUAL = 1e-5


@dataclass(frozen=True, eq=False)
class Roots:
    """Real states by rising energy.

    Attributes:
        run: the training that they come from, and `ranks` their places among its states.
        molecule: the integrals that `states` have their energies in.
        best: the eigenvectors of H on the states' determinants that are nearest to them.
        excess: how far the states' energies are from those of `best`, in all.
    """

    targets: Targets
    options: Mapping[str, Any]
    run: Result
    ranks: list[int]
    molecule: Molecule
    states: list[Result]
    best: list[Result]
    excess: float

    @classmethod
    def train(
        cls,
        targets: Targets,
        molecule: Molecule,
        options: Mapping[str, Any],
        start: Result | None = None,
    ) -> "Roots":
        run, found = _train(targets, molecule, _warm(options, start) if start else options)
        ranks, states = list(found), list(found.values())
        return cls(targets, options, run, ranks, molecule, states, states, 0.0).moved(molecule)

    @property
    def converged(self) -> bool:
        summary = self.run.summary
        return summary["stopped_by"] == "convergence" and summary["converged"] is not False

    def moved(self, molecule: Molecule) -> "Roots":
        """The same states under other integrals, combined so that each energy stays a bound."""
        bits, vectors = on_common_strings([SparseState(s.bits, s.psi.real) for s in self.states])
        subspace = Subspace(MolecularHamiltonian(molecule.integrals), bits)
        energies, mixes = np.linalg.eigh(vectors @ np.transpose([*map(subspace.multiply, vectors)]))
        # Each combination keeps the sign of the state that leads it.
        mixes = np.array([mix * np.sign(mix[np.abs(mix).argmax()]) for mix in mixes.T])
        vectors, states, best = mixes @ vectors, [], []
        # A lower root may have the wrong spin, so these are followed by their overlap.
        lowest, relaxed = subspace.davidson(vectors, RESIDUAL, follow=True)
        for at, (mix, psi) in enumerate(zip(mixes, vectors.astype(complex), strict=True)):
            state = _under(molecule, self.states[mix.argmax()], energies[at])
            network = state.network if mix.max() ** 2 > SAME_STATE else None
            states.append(replace(state, bits=bits[psi != 0], psi=psi[psi != 0], network=network))
            state = _under(molecule, state, lowest[at])
            best.append(replace(state, bits=bits, psi=relaxed[at], network=None))
        excess = float(np.abs(energies - lowest).sum())
        return replace(self, molecule=molecule, states=states, best=best, excess=excess)

    def is_stale(self, moved: "Roots") -> bool:
        return moved.excess > self.excess + min(max(self.excess, LEAST_STALE), STALE)

    def continued(self, molecule: Molecule) -> tuple["Roots", bool]:
        """The roots for new integrals, and whether it took a training.

        The states are kept while they serve. CASSCF needs that: the noise of a fresh training can
        exceed its convergence threshold.
        """
        moved = self.moved(molecule)
        same_sector = _same_sector(self.molecule, molecule)
        is_near = _distance(self.molecule.integrals, molecule.integrals) < NEAR
        is_near &= same_sector or self.targets.nroots > 1
        if is_near and not self.is_stale(moved):
            return moved, False
        is_warm = same_sector and moved.excess < self.excess + WARM
        found = Roots.train(self.targets, molecule, self.options, self.run if is_warm else None)
        if is_warm and self.converged and not found.converged:
            found = Roots.train(self.targets, molecule, self.options)
        # A share of a lower state with the wrong spin lowers the energy, and must not count.
        totals = [sum(state.energy for state in r.best) + r.excess for r in (moved, found)]
        return moved if is_near and totals[0] < totals[1] else found, True

    def in_orbitals(self, rotation: np.ndarray, index: int) -> Result:
        """One of the states, trained anew in the orbitals that are the columns of `rotation`."""
        integrals, rank = self.molecule.integrals, self.ranks[index]
        two_body = integrals.unpacked_two_body()
        for _ in range(4):
            two_body = np.tensordot(two_body, rotation, (0, 0))
        parents = np.abs(rotation).argmax(axis=0) if self.targets.orbsym else []
        orbsym = tuple(self.targets.orbsym[parent] for parent in parents)
        targets = replace(self.targets, nroots=rank + 1, orbsym=orbsym, lz=None)
        one_body = rotation.T @ integrals.one_body @ rotation
        molecule = targets.molecule(one_body, two_body, integrals.constant)
        return Roots.train(targets, molecule, self.options).states[rank]


def _train(
    targets: Targets, molecule: Molecule, options: Mapping[str, Any]
) -> tuple[Result, dict[int, Result]]:
    """The run, and the wanted states by their rank in it.

    Sigma and Delta states share an irrep of the abelian subgroup, where anqs works. So more are
    trained until enough have the right |Lz|.
    """
    n = targets.nroots
    while True:
        run = _solve(molecule, n, targets, options)
        states = {rank: _real(_alone(run, rank)) for rank in range(len(run.states))}
        fitting = [pair for pair in states.items() if targets.has_lz(pair[1], molecule.integrals)]
        if len(fitting) >= targets.nroots:
            return run, dict(fitting[: targets.nroots])
        n = len(states) + targets.nroots - len(fitting)
        require(
            n <= targets.nroots + MAX_PASSED,
            f"wfnsym asks for |Lz|={targets.lz}, but only {len(fitting)} of the {len(states)} "
            "lowest states in its irrep of the abelian subgroup have that. To accept the others, "
            "build the molecule with symmetry='D2h' or 'C2v'.",
        )


def _solve(molecule: Molecule, n: int, targets: Targets, options: Mapping[str, Any]) -> Result:
    options = {**options, "trainer": options["trainer"].fresh()}
    if n == 1 and targets.total_spin is None:
        return solve(molecule, **options)
    others = {name: value for name, value in options.items() if name != "init_from"}
    try:
        return solve(molecule, states=n, total_spin=targets.total_spin, **others)
    except InputError as error:
        lz = "" if n == targets.nroots else f" with |Lz|={targets.lz}"
        raise InputError(f"Cannot find nroots={targets.nroots}{lz}: {error}") from error


def _alone(run: Result, rank: int) -> Result:
    """One state of a run, as a result of its own."""
    state = run.states[rank]
    summary: Any = {**run.summary, "states": [state.summary]}
    if rank:
        observables = run.problem.system.model.observables(state.bits, state.psi)
        summary |= observables | {"sector": state.summary["sector"], "leading_determinants": None}
        summary["n_determinants"] = len(state.bits)
    is_network = not rank and state.summary.get("is_one_network", True)
    network = run.network if is_network else None
    return replace(run, summary=summary, bits=state.bits, psi=state.psi, network=network, higher=())


def _warm(options: Mapping[str, Any], before: Result) -> dict[str, Any]:
    """A shorter training, from the weights of `before` if it has one network.

    A stopping rule of the user's own stays as it is.
    """
    recipe, is_one = options.get("recipe") or Recipe(), "networks" not in before.summary
    if recipe.convergence == Convergence() and recipe.opening is None:
        recipe = replace(recipe, convergence=WARM_RULE if is_one else SHORT_RULE)
    return {**options, "recipe": recipe, "init_from": before if is_one else None}


def _real(state: Result) -> Result:
    """PySCF's vectors are real. The largest amplitude is, so only the phases' noise is lost."""
    leading = state.psi[np.abs(state.psi).argmax()]
    psi = (state.psi * np.exp(-1j * np.angle(leading))).real
    return replace(state, psi=(psi / np.linalg.norm(psi)).astype(complex))


def _under(molecule: Molecule, state: Result, energy: float) -> Result:
    problem = replace(state.problem, system=replace(state.problem.system, source=molecule))
    new = {"energy": float(energy)}
    summary: Any = {**state.summary, **new, "states": [{**state.summary["states"][0], **new}]}
    return replace(state, summary=summary, problem=problem)


def _distance(first: Integrals, second: Integrals) -> float:
    changes = first.one_body - second.one_body, first.two_body - second.two_body
    return max(np.abs(change).max() for change in changes)


def _same_sector(before: Molecule, after: Molecule) -> bool:
    excitation = (before.reference ^ after.reference).T.ravel()
    return not (after.z2_generators @ excitation % 2).any()
