"""A stage of a recipe: a source of strings, an objective and a rule for ending."""

from dataclasses import dataclass, field

from anqs.errors import require, require_number
from anqs.subspace.selection import Selection
from anqs.variational.convergence import Convergence
from anqs.variational.fresh_samples import FreshSamples
from anqs.variational.objectives import Objective


@dataclass(frozen=True, kw_only=True)
class Stage:
    """One that has the source and the rule of the stage before goes on with its set and its rate.

    Attributes:
        source: `FreshSamples`, or a `Selection`.
        convergence: sets the learning rate and the end. None keeps the rate, and never ends.
        until: the share of the annealing after which the next stage takes over.
    """

    name: str
    objective: Objective
    source: FreshSamples | Selection = field(default_factory=FreshSamples)
    convergence: Convergence | None = field(default_factory=Convergence)
    until: float = 1.0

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
        same = (self.source, self.convergence) == (before.source, before.convergence)
        return same and before.until <= self.until
