"""A recipe: a network, a sampler and an optimiser, and the stages that they go through."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any

import torch

from anqs.ansatz.backflow import Backflow
from anqs.ansatz.real_nade import RealNADE
from anqs.ansatz.wave_function import WaveFunction
from anqs.errors import AnqsWarning, require, require_integer, require_number
from anqs.sampling.local_energy import SMALL_SECTOR
from anqs.sampling.samplers import BinomialSampler, Sampler
from anqs.sampling.schedule import Schedule
from anqs.subspace.probes import bonds_per_site
from anqs.subspace.search import SPREAD, advice, looks_spread
from anqs.subspace.selection import Selection
from anqs.systems.problem import Problem
from anqs.variational.convergence import Convergence
from anqs.variational.description import describe, options_of
from anqs.variational.fresh_samples import FreshSamples
from anqs.variational.objectives import (
    EigenvectorFit,
    Fitted,
    LocalEnergy,
    Objective,
    SampledSpaceEnergy,
)
from anqs.variational.optimisers.soap import SOAP
from anqs.variational.presets import configured_parts
from anqs.variational.projection import Projection

PAPER_STEPS = 30_000
# With more bonds than this for each site, electrons can pass one another.
CHAIN_BONDS = 1.1
CANNOT_PROJECT = (
    "Projection on a spin flip, a momentum or a point group needs a recipe that samples its local "
    "energies: recipe=recurrent or rbm for spins, and recipe=backflow for electrons. For a "
    "molecule in canonical orbitals, use total_spin and molecule.irrep."
)


@dataclass(frozen=True, kw_only=True)
class Stage:
    """One phase of training.

    If it has the same source and stopping rule as the previous stage, it keeps that stage's
    determinants and learning rate.

    Attributes:
        name: for the progress bar and for `stages` in result.json.
        objective: what its steps minimise.
        source: `FreshSamples`, or a `Selection`.
        convergence: sets the learning rate and the end. None keeps the rate, and never ends.
        until: the share of the annealing after which the next stage takes over.
        projection: if set, the stage opens by choosing a group, and projects the network on it.
    """

    name: str
    objective: Objective
    source: FreshSamples | Selection = field(default_factory=FreshSamples)
    convergence: Convergence | None = field(default_factory=Convergence)
    until: float = 1.0
    projection: Projection | None = None

    def __post_init__(self) -> None:
        for part, kind, wanted in (
            ("objective", Objective, "an anqs.Objective"),
            ("source", FreshSamples | Selection, "anqs.FreshSamples or anqs.Selection"),
            ("convergence", Convergence | None, "an anqs.Convergence or None"),
        ):
            value = getattr(self, part)
            require(isinstance(value, kind), f"A stage's {part} is {wanted}, not {value!r}.")
        require_number("A stage's until", self.until, 0, 1)

    def continues(self, before: "Stage") -> bool:
        """Whether it keeps the determinants and the learning rate of the stage `before`."""
        same = (self.source, self.convergence) == (before.source, before.convergence)
        return same and before.until <= self.until


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The defaults are `recipe=fast`. Each part can be replaced alone, and `stages` follows.

    Attributes:
        ansatz: a `WaveFunction` subclass, or a `functools.partial` of one that sets its options.
        sampler, schedule: what draws the samples, and how many at each step.
        selection: None draws a fresh set at every step, as the paper does.
        samples: how those fresh sets are capped; None is the paper's way.
        objective: what the last stage minimises.
        fit: the objective of a stage that comes before it, or None.
        optimizer: called with the parameters.
        convergence: None keeps the learning rate constant and runs to `max_steps`.
        opening: a stage, or several, that come before those which the other parts make.
        projection: a last stage under the symmetries that permute the qubits, or None. It
            applies only if the recipe `can_project`.
        steps: the run anneals to its end in so many steps. None leaves it to `convergence`.
    """

    ansatz: Callable[..., WaveFunction] = RealNADE
    sampler: Sampler = field(default_factory=partial(BinomialSampler, power=0.5))
    schedule: Schedule = field(default_factory=Schedule)
    selection: Selection | None = field(default_factory=Selection)
    samples: FreshSamples | None = None
    objective: Objective = field(default_factory=SampledSpaceEnergy)
    fit: EigenvectorFit | None = field(default_factory=EigenvectorFit)
    optimizer: Callable[..., torch.optim.Optimizer] = SOAP
    convergence: Convergence | None = field(default_factory=Convergence)
    opening: Stage | Sequence[Stage] | None = None
    projection: Projection | None = None
    steps: int | None = None

    def __post_init__(self) -> None:
        if self.steps is not None:
            require_integer("steps", self.steps, 1)

    @classmethod
    def named(cls, name: str) -> "Recipe":
        """The recipe that `recipe=NAME` gives for this `name`. Its pruning is left to `solve`."""
        return cls(**configured_parts(name, (part.name for part in fields(cls))))

    @classmethod
    def vmc(cls) -> "Recipe":
        """The network learns from its own samples, and from nothing else."""
        return cls.named("vmc")

    @classmethod
    def refined(cls) -> "Recipe":
        """`vmc`, then the stages of the fast recipe if they promise a lower energy."""
        return cls.named("refined")

    @classmethod
    def paper(cls) -> "Recipe":
        """The paper's own network, estimator and optimiser."""
        return cls.named("paper")

    @classmethod
    def rbm(cls) -> "Recipe":
        """The field's baseline: a restricted Boltzmann machine, Metropolis and SPRING."""
        return cls.named("rbm")

    @classmethod
    def backflow(cls) -> "Recipe":
        """For electrons in two and three dimensions: a backflow determinant and Metropolis."""
        return cls.named("backflow")

    @classmethod
    def recurrent(cls, steps: int | None = None) -> "Recipe":
        """For a spread state: a GRU, SPRING and semistochastic local energies. Use it with MU.

        Args:
            steps: on a chain. A lattice with more bonds takes up to four times as many, unlike
                under the attribute `steps`.
        """
        recipe = cls.named("recurrent")
        if steps is None or recipe.convergence is None:
            return recipe
        require_integer("steps", steps, 10)
        held: dict[str, Any] = dict.fromkeys(
            ("min_explore_steps", "max_explore_steps"), steps // 10
        )
        return replace(recipe, convergence=replace(recipe.convergence, **held))

    @cached_property
    def _opening(self) -> list[Stage]:
        stages = self.opening if isinstance(self.opening, Sequence) else [self.opening]
        for stage in stages if self.opening is not None else ():
            require(isinstance(stage, Stage), f"opening takes anqs.Stage objects, not {stage!r}.")
        return [stage for stage in stages if stage is not None]

    @cached_property
    def stages(self) -> list[Stage]:
        """The stages that the parts make, in the order in which they run."""
        rule, stages = self.convergence, list(self._opening)
        stage = partial(
            Stage, source=self.selection or self.samples or FreshSamples(), convergence=rule
        )
        if self.fit is not None:
            until = 1 - rule.energy_share if rule else 1.0
            stages.append(
                stage(name="fit", objective=Fitted(self.fit, self.objective), until=until)
            )
        name = "energy" if self.selection or self.fit else "vmc"
        last = stage(name=name, objective=self.objective)
        if not (self.projection and self.projection.share and self.can_project):
            return [*stages, last]
        # It holds the full rate for a third of its steps.
        own_rule = rule and replace(rule, anneal_ratio=(2, 2))
        projected = replace(
            last, name="projected", projection=self.projection, convergence=own_rule
        )
        return [*stages, replace(last, until=1 - self.projection.share), projected]

    @property
    def can_project(self) -> bool:
        """Whether it samples its local energies. A set of strings would break the symmetry."""
        is_sampled = self.objective.for_spread_states or isinstance(self.objective, LocalEnergy)
        return is_sampled and not (self.selection or self.fit or self.opening)

    @property
    def is_for_spread_states(self) -> bool:
        """Whether the run is measured by sampling, as no set need hold its state."""
        return self.objective.for_spread_states

    def describe(self) -> dict[str, Any]:
        """Each part's class and options, as plain values."""
        parts = {part.name: describe(getattr(self, part.name)) for part in fields(self)}
        opening = {str(number): describe(stage) for number, stage in enumerate(self._opening)}
        names = " ".join(stage.name for stage in self._opening)
        return parts | {"opening": {"kind": names or None, **opening}, "steps": self.steps}


def warn_of_another_recipe(problem: Problem, recipe: Recipe) -> None:
    """Say before training if the recipe cannot hold the state, and name the one that can."""
    system, sector, molecule = problem.system, problem.sector, problem.system.molecule
    is_delocalised = molecule is not None and not molecule.sites
    has_signs = system.has_electrons and sector.size > SMALL_SECTOR and not is_delocalised
    has_signs = has_signs and bonds_per_site(system.hamiltonian, sector) > CHAIN_BONDS
    is_backflow = options_of(recipe.ansatz)[0] is Backflow
    if is_backflow:
        # Those of an FCIDUMP are taken as they are, and may well be local.
        is_unfit = is_delocalised and molecule is not None and molecule.orbitals is not None
        reason = "A backflow determinant needs local orbitals"
    elif recipe.is_for_spread_states and not is_delocalised:
        is_unfit = has_signs
        reason = "This network cannot learn the signs of electrons in two or three dimensions"
    else:
        is_unfit = looks_spread(system.hamiltonian, problem.reference, sector.size, bool(molecule))
        reason = SPREAD
    if not is_unfit:
        return
    name = "backflow" if has_signs or is_backflow else "recurrent"
    warnings.warn(advice(is_delocalised, name, reason), AnqsWarning, stacklevel=4)
