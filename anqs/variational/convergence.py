"""The course of the learning rate, and the stopping rule. No reference energy enters."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from anqs.errors import require, require_integer, require_number

# After a hand-over the rate starts at FIRST_TRUST of the full one, and stays above LEAST_TRUST. It
# may grow by GROWTH a step, but only by CAUTIOUS_GROWTH once the energy has risen by ALLOWED_RISE
# tolerances, until it has fallen by SAFE_FALL of them.
FIRST_TRUST, LEAST_TRUST, GROWTH, CAUTIOUS_GROWTH = 0.05, 0.02, 1.08, 1.01
ALLOWED_RISE, SAFE_FALL = 0.6, 10
# A state that is still FAR tolerances above the best on its set after so many steps has heavy
# strings of the wrong sign. Those are mended only by way of a higher energy, so the rate is let go.
PATIENT_STEPS, FAR = 100, 30


@dataclass(frozen=True)
class Convergence:
    """Warm up, explore at the full learning rate, anneal it to zero, and stop.

    Exploring ends once the set has settled and the network is within `tolerance` of the best
    state on it, or has come less than `patience` of the remaining way in the last third of the run.

    Attributes:
        warmup_steps: the steps over which the learning rate rises to its full value.
        hold_steps: the step up to which it stays there.
        decay_power: after that it falls as step^-decay_power.
        min_explore_steps: exploring lasts at least so many steps.
        max_explore_steps: the step at which annealing starts in any case.
        tolerance: in Ha for a molecule. Exploring ends once the network is this close to the best
            state on a settled set.
        patience: exploring also ends once the last third of the run has covered less than this
            share of the remaining way.
        anneal_ratio: the least and the greatest length of the annealing, relative to the exploring.
            In between it is the square root of the remaining way over `tolerance`.
        energy_share: the last part of the annealing, in which the energy replaces the fit.
    """

    warmup_steps: int = 10
    hold_steps: int = 50
    decay_power: float = 0.5
    min_explore_steps: int = 150
    max_explore_steps: int = 4000
    tolerance: float = 1e-4
    patience: float = 0.5
    anneal_ratio: Sequence[float] = (1, 8)
    energy_share: float = 0.7

    def __post_init__(self) -> None:
        for name in ("warmup_steps", "hold_steps", "min_explore_steps", "max_explore_steps"):
            require_integer(f"convergence.{name}", getattr(self, name), 1)
        for name in ("decay_power", "patience"):
            require_number(f"convergence.{name}", getattr(self, name), 0)
        require_number("convergence.energy_share", self.energy_share, 0, 1)
        require_number("convergence.tolerance", self.tolerance, 1e-12)
        ratios = self.anneal_ratio
        require(
            isinstance(ratios, list | tuple) and len(ratios) == 2,
            "convergence.anneal_ratio is a pair: [least, greatest].",
        )
        require_number("The least convergence.anneal_ratio", ratios[0], 1e-3)
        require_number("The greatest convergence.anneal_ratio", ratios[1], ratios[0])

    def stretched(self, factor: float) -> "Convergence":
        """The same course over `factor` times as many steps."""
        names = "min_explore_steps", "max_explore_steps"
        steps: dict[str, Any] = {name: round(factor * getattr(self, name)) for name in names}
        return replace(self, **steps)


HELD_THEN_ANNEALED = Convergence(warmup_steps=1, decay_power=0.0, anneal_ratio=(1, 1))


@dataclass
class Trust:
    """Holds the rate down after a hand-over, so that the energy stays near where it was.

    Attributes:
        energy: that at the hand-over.
        share: the greatest share of the full rate.
        gained: the most that the energy has fallen since. Only a third of that may be lost again.
    """

    energy: float
    share: float = FIRST_TRUST
    growth: float = GROWTH
    step: int = 0
    gained: float = 0.0

    def observe(self, step: int, energy: float, tolerance: float, share: float) -> None:
        """Take note of the `energy` at a `step` that had this `share` of the rate."""
        elapsed, self.step = step - self.step, step
        self.gained = max(self.gained, self.energy - energy)
        excess = (energy - self.energy + 2 * self.gained / 3) / tolerance
        rise = max(excess, 1e-30) / ALLOWED_RISE
        if rise > 1 or excess < -SAFE_FALL:
            self.growth = CAUTIOUS_GROWTH if rise > 1 else GROWTH
        # The noise in the energy grows as the square of the rate, and lags some steps behind it.
        wanted = max(rise ** (-0.5 * min(elapsed / 3, 1)), 0.5)
        self.share = max(share * min(wanted, self.growth**elapsed, 1.5), LEAST_TRUST)


@dataclass
class Plan:
    """Where a run stands under a `Convergence` rule; without one it explores for ever.

    Attributes:
        history: (step, lowest energy so far), whenever that fell.
        start: the run's step at which the rule began. The other attributes count from there.
    """

    rule: Convergence | None
    energy_scale: float = 1.0
    anneal_from: int | None = None
    anneal_steps: int = 1
    history: list[list[float]] = field(default_factory=list)
    start: int = 0
    trust: Trust | None = None

    def position(self) -> dict[str, Any]:
        names = ("anneal_from", "anneal_steps", "history", "start")
        return {name: getattr(self, name) for name in names} | {
            "trust": self.trust and asdict(self.trust)
        }

    def end_after(self, steps: int) -> None:
        """Settle the course now, so that the rate has fallen to zero after so many `steps`."""
        self.rule = self.rule or HELD_THEN_ANNEALED
        self.anneal_from = int(steps / (1 + math.prod(self.rule.anneal_ratio) ** 0.5))
        self.anneal_steps = max(steps - self.anneal_from, 1)

    def is_annealing(self, step: int) -> bool:
        return self.anneal_from is not None and step - self.start >= self.anneal_from

    @property
    def last_step(self) -> int | None:
        """Known once the annealing has begun, and from the start if the rule leaves no choice."""
        if (rule := self.rule) is None:
            return None
        if self.anneal_from is not None:
            return self.start + self.anneal_from + self.anneal_steps
        explored, (least, greatest) = rule.max_explore_steps, rule.anneal_ratio
        is_fixed = rule.min_explore_steps >= explored and least == greatest
        return self.start + explored + math.ceil(explored * least) if is_fixed else None

    def _annealed(self, step: int) -> float:
        if self.rule is None or self.anneal_from is None:
            return 0.0
        return max(step - self.start - self.anneal_from, 0) / self.anneal_steps

    def learning_rate_factor(self, step: int, repeated: int = 0) -> float:
        """The share of the full rate. So many `repeated` steps do not count towards its decay."""
        if self.rule is None:
            return 1.0
        warm_up = (step - self.start + 1) / self.rule.warmup_steps
        decay = (self.rule.hold_steps / (step - self.start + 1 - repeated)) ** self.rule.decay_power
        trusted = self.trust.share if self.trust else 1
        return min(warm_up, 1, decay, trusted) * max(1 - self._annealed(step), 0)

    def is_past(self, step: int, share: float) -> bool:
        """Whether more than this share of the annealing is done."""
        return self._annealed(step) > share or self.is_finished(step)

    def is_fitting(self, step: int) -> bool:
        return self.rule is None or not self.is_past(step, 1 - self.rule.energy_share)

    def is_finished(self, step: int) -> bool:
        return self._annealed(step) >= 1

    def observe(self, step: int, energy: float, best_possible: float | None, settled: bool) -> None:
        """Take note of the energy after `step` steps; `best_possible` is the set's eigenvalue."""
        if (rule := self.rule) is None or self.is_annealing(step - 1):
            return
        tolerance, share = rule.tolerance * self.energy_scale, self.learning_rate_factor(step)
        step -= self.start
        if self.trust:
            self.trust.observe(step, energy, tolerance, share)
            is_far = best_possible is not None and energy - best_possible > FAR * tolerance
            self.trust = None if is_far and step > PATIENT_STEPS else self.trust
        if self.anneal_from is not None:
            return
        if self.start and step <= rule.warmup_steps:
            self.history.clear()  # These are the last stage's energies, which the new rate undoes.
        if not self.history or energy < self.history[-1][1]:
            self.history.append([step, energy])
        lowest = self.history[-1][1]
        gap = tolerance if best_possible is None else max(lowest - best_possible, 0)
        earlier = [value for at, value in self.history if at <= 2 * step / 3] or [math.inf]
        slow = gap < tolerance or earlier[-1] - lowest < rule.patience * gap
        if step >= rule.max_explore_steps or (settled and slow and step >= rule.min_explore_steps):
            least, greatest = rule.anneal_ratio
            self.anneal_from = step
            self.anneal_steps = math.ceil(
                step * min(max((gap / tolerance) ** 0.5, least), greatest)
            )
