"""The stages of a run and its stopping rule. No reference energy enters."""

from dataclasses import dataclass, field

from anqs.errors import require, require_integer, require_number


@dataclass(frozen=True)
class Convergence:
    """Warm up, explore at the full learning rate, anneal it to zero, and stop.

    Exploring ends once the set has settled and the network is within `tolerance` of the best
    state on it, or has come less than `patience` of the remaining way in the last third of the run.

    Attributes:
        anneal_ratio: the length of the annealing, relative to the exploring.
        energy_share: the last part of the annealing, in which the energy replaces the fit.
        max_explore_steps: start annealing here in any case.
    """

    warmup_steps: int = 10
    hold_steps: int = 50
    decay_power: float = 0.75
    min_explore_steps: int = 200
    max_explore_steps: int = 4000
    tolerance: float = 2e-5
    patience: float = 0.5
    anneal_ratio: float = 1.0
    energy_share: float = 0.3

    def __post_init__(self) -> None:
        for name in ("warmup_steps", "hold_steps", "min_explore_steps", "max_explore_steps"):
            require_integer(f"convergence.{name}", getattr(self, name), 1)
        for name in ("decay_power", "tolerance", "patience", "anneal_ratio"):
            require_number(f"convergence.{name}", getattr(self, name), 0)
        require_number("convergence.energy_share", self.energy_share, 0, 1)
        require(self.anneal_ratio > 0, "convergence.anneal_ratio must be above 0.")


@dataclass
class Plan:
    """Where a run stands under a `Convergence` rule; without one it explores for ever.

    Attributes:
        history: (step, lowest energy so far), whenever that fell.
    """

    rule: Convergence | None
    anneal_from: int | None = None
    history: list[list[float]] = field(default_factory=list)

    def _annealed(self, step: int) -> float:
        if self.rule is None or self.anneal_from is None:
            return 0.0
        return (step - self.anneal_from) / (self.rule.anneal_ratio * self.anneal_from)

    def learning_rate_factor(self, step: int) -> float:
        if self.rule is None:
            return 1.0
        warm_up = (step + 1) / self.rule.warmup_steps
        decay = (self.rule.hold_steps / (step + 1)) ** self.rule.decay_power
        return min(warm_up, 1, decay) * max(1 - self._annealed(step), 0)

    def is_fitting(self, step: int) -> bool:
        return self.rule is None or self._annealed(step) < 1 - self.rule.energy_share

    def is_finished(self, step: int) -> bool:
        return self._annealed(step) >= 1

    def observe(self, step: int, energy: float, best_possible: float | None, settled: bool) -> None:
        """Take note of the energy after `step` steps; `best_possible` is the set's eigenvalue."""
        rule = self.rule
        if rule is None or self.anneal_from is not None:
            return
        if not self.history or energy < self.history[-1][1]:
            self.history.append([step, energy])
        if step >= rule.max_explore_steps:
            self.anneal_from = step
        elif settled and step >= rule.min_explore_steps:
            lowest = self.history[-1][1]
            earlier = [value for at, value in self.history if at <= 2 * step / 3] or [float("inf")]
            gap = rule.tolerance if best_possible is None else lowest - best_possible
            if gap < rule.tolerance or earlier[-1] - lowest < rule.patience * gap:
                self.anneal_from = step
