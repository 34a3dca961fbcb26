"""A recipe: a network, a sampler and an optimiser, and the stages that they go through."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from typing import Any

import torch

from anqs.ansatz.base import Ansatz
from anqs.ansatz.complex_nade import ComplexNADE
from anqs.ansatz.gru import GRU
from anqs.ansatz.real_nade import RealNADE
from anqs.errors import require, require_integer
from anqs.sampling.samplers import BinomialSampler, Sampler
from anqs.sampling.schedule import Schedule
from anqs.subspace.selection import Selection
from anqs.variational.convergence import Convergence
from anqs.variational.description import describe
from anqs.variational.fresh_samples import FreshSamples
from anqs.variational.objectives import (
    EigenvectorFit,
    Fitted,
    LocalEnergy,
    Objective,
    SampledSpaceEnergy,
)
from anqs.variational.optimisers.soap import SOAP
from anqs.variational.optimisers.spring import SPRING
from anqs.variational.preconditioned import PreconditionedEnergy
from anqs.variational.spread import BlurredSamples, SemistochasticEnergy
from anqs.variational.stages import Stage

PAPER_STEPS = 30_000
RECURRENT_STEPS = 4000


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The defaults are `recipe=fast`. Each part can be replaced alone, and `stages` follows.

    Attributes:
        ansatz: an `Ansatz` subclass, or a `functools.partial` of one that sets its options.
        selection: None draws a fresh set at every step, as the paper does.
        samples: how those fresh sets are capped; None is the paper's way.
        fit: the objective of a stage that comes before that of `objective`, or None.
        optimizer: called with the parameters.
        convergence: None keeps the learning rate constant and runs to `max_steps`.
        opening: a stage, or several, that come before those which the other parts make.
    """

    ansatz: Callable[..., Ansatz] = RealNADE
    sampler: Sampler = field(default_factory=partial(BinomialSampler, power=0.5))
    schedule: Schedule = field(default_factory=Schedule)
    selection: Selection | None = field(default_factory=Selection)
    samples: FreshSamples | None = None
    objective: Objective = field(default_factory=SampledSpaceEnergy)
    fit: EigenvectorFit | None = field(default_factory=EigenvectorFit)
    optimizer: Callable[..., torch.optim.Optimizer] = SOAP
    convergence: Convergence | None = field(default_factory=Convergence)
    opening: Stage | Sequence[Stage] | None = None

    @classmethod
    def vmc(cls) -> "Recipe":
        """The network learns from its own samples, and from nothing else."""
        return cls(
            selection=None,
            samples=FreshSamples(cap=1000, smoothing=1.0),
            objective=PreconditionedEnergy(),
            fit=None,
            convergence=Convergence(hold_steps=20, tolerance=3e-4, anneal_ratio=(0.6, 1.5)),
        )

    @classmethod
    def refined(cls) -> "Recipe":
        """`vmc`, then the stages of the fast recipe."""
        return cls(opening=cls.vmc().stages[0])

    @classmethod
    def recurrent(cls, steps: int = RECURRENT_STEPS) -> "Recipe":
        """For a spread state: a GRU, SPRING and semistochastic local energies. Use it with MU."""
        require_integer("steps", steps, 10)
        held = steps // 10
        return cls(
            ansatz=GRU,
            sampler=BinomialSampler(),
            schedule=Schedule([128], []),
            selection=None,
            samples=BlurredSamples(),
            objective=SemistochasticEnergy(),
            fit=None,
            optimizer=SPRING,
            convergence=Convergence(
                decay_power=0.0, min_explore_steps=held, max_explore_steps=held, anneal_ratio=(9, 9)
            ),
        )

    @classmethod
    def paper(cls) -> "Recipe":
        return cls(
            ansatz=ComplexNADE,
            sampler=BinomialSampler(),
            selection=None,
            objective=LocalEnergy(),
            fit=None,
            optimizer=partial(torch.optim.Adam, fused=True),
            convergence=None,
        )

    @cached_property
    def _opening(self) -> list[Stage]:
        stages = self.opening if isinstance(self.opening, Sequence) else [self.opening]
        for stage in stages if self.opening is not None else ():
            require(isinstance(stage, Stage), f"opening takes anqs.Stage objects, not {stage!r}.")
        return [stage for stage in stages if stage is not None]

    @cached_property
    def stages(self) -> list[Stage]:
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
        return [*stages, stage(name=name, objective=self.objective)]

    @property
    def is_for_spread_states(self) -> bool:
        return isinstance(self.objective, SemistochasticEnergy)

    def describe(self) -> dict[str, Any]:
        """Each part's class and options, as plain values."""
        parts = {part.name: describe(getattr(self, part.name)) for part in fields(self)}
        opening = {str(number): describe(stage) for number, stage in enumerate(self._opening)}
        names = " ".join(stage.name for stage in self._opening)
        return parts | {"opening": {"kind": names or None, **opening}}
