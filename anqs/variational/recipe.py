"""A recipe: ansatz, sampler, objective and optimiser as a set, each replaceable alone."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field, fields, is_dataclass
from functools import partial
from typing import Any

import torch

from anqs.ansatz.base import Ansatz
from anqs.ansatz.complex_nade import ComplexNADE
from anqs.ansatz.real_nade import RealNADE
from anqs.sampling.samplers import BinomialSampler, Sampler
from anqs.sampling.schedule import Schedule
from anqs.subspace.selection import Selection
from anqs.variational.convergence import Convergence
from anqs.variational.objectives import EigenvectorFit, LocalEnergy, Objective, SampledSpaceEnergy
from anqs.variational.optimisers.soap import SOAP

PAPER_STEPS = 30_000


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The defaults are `recipe=fast`.

    Attributes:
        ansatz: an `Ansatz` subclass, or a `functools.partial` of one that sets its options.
        selection: None draws a fresh set at every step, as the paper does.
        fit: the objective of the first stage; None minimises the energy from the start.
        optimizer: called with the parameters.
        convergence: None keeps the learning rate constant and runs to `max_steps`.
    """

    ansatz: Callable[..., Ansatz] = RealNADE
    sampler: Sampler = field(default_factory=partial(BinomialSampler, power=0.5))
    schedule: Schedule = field(default_factory=Schedule)
    selection: Selection | None = field(default_factory=Selection)
    objective: Objective = field(default_factory=SampledSpaceEnergy)
    fit: EigenvectorFit | None = field(default_factory=EigenvectorFit)
    optimizer: Callable[..., torch.optim.Optimizer] = SOAP
    convergence: Convergence | None = field(default_factory=Convergence)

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

    def describe(self) -> dict[str, Any]:
        """Each part's class and options, as plain values."""
        return {part.name: _describe(getattr(self, part.name)) for part in fields(self)}


def _describe(part: Any) -> dict[str, Any]:
    if part is None:
        return {"kind": None}
    maker: Any
    if is_dataclass(part):
        maker, options = type(part), {f.name: getattr(part, f.name) for f in fields(part)}
    elif callable(part) and not isinstance(part, Objective | Sampler):
        maker = part.func if isinstance(part, partial) else part
        parameters = inspect.signature(maker).parameters.values()
        options = {p.name: p.default for p in parameters if p.default is not p.empty}
        options |= part.keywords if isinstance(part, partial) else {}
    else:
        maker, options = type(part), {}
    plain = {name: _plain(value) for name, value in options.items()}
    return {"kind": getattr(maker, "__name__", type(maker).__name__), **plain}


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if value is None or isinstance(value, bool | int | float | str):
        return value
    return getattr(value, "__name__", type(value).__name__)
