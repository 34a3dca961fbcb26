"""Takes a state through a recipe's stages. It owns the optimiser, its rate and the clock."""

from collections.abc import Callable
from copy import deepcopy
from itertools import pairwise
from typing import Any

import numpy as np
from torch import Tensor

from anqs.core.stopwatch import Stopwatch
from anqs.errors import TrainingError, settings_of
from anqs.hamiltonian.base import Hamiltonian
from anqs.variational.batch import Batch, EvaluatedSet
from anqs.variational.convergence import Plan
from anqs.variational.evaluation import energy_on
from anqs.variational.feed import Feed
from anqs.variational.fresh_samples import FreshSamples
from anqs.variational.objectives import Estimate, squared
from anqs.variational.optimisers.minsr import MinSR
from anqs.variational.optimisers.spring import SPRING, Observation, require_recurrent
from anqs.variational.stages import Stage
from anqs.variational.state import Loss


class Driver:
    """`step()` is one VMC iteration. Lightning calls its parts, `loss` and `update`.

    Args:
        reported: the operator whose energy a stage records, if not the one trained on.

    Attributes:
        estimate: the energy before the latest step; None if that step did not measure it.
        strings: the latest step's set, with its amplitudes.
        stepped: the number of the stage that took the latest step.
        ends: name, step, seconds and energy at which each earlier stage ended.
    """

    def __init__(self, feed: Feed, reported: Hamiltonian | None = None) -> None:
        self.feed, self.stages, self.reported = feed, feed.recipe.stages, reported
        with settings_of("optimizer"):
            self.optimizer = feed.recipe.optimizer(feed.state.network.parameters())
        if isinstance(self.optimizer, SPRING):
            require_recurrent(feed.state.network)
        self.learning_rates = [group["lr"] for group in self.optimizer.param_groups]
        self.stopwatch = feed.stopwatch = Stopwatch()
        self.estimate: Estimate | None = None
        self.strings: EvaluatedSet | None = None
        self.ends: list[dict[str, Any]] = []
        self.stepped = 0
        self._make_plan()

    @property
    def stage(self) -> Stage:
        return self.stages[len(self.ends)]

    @property
    def is_finished(self) -> bool:
        return self.plan.is_finished(self.feed.step)

    @property
    def last_step(self) -> int | None:
        """The step at which the run will end, if that is settled."""
        remaining = pairwise(self.stages[len(self.ends) :])
        is_last_plan = all(later.continues(earlier) for earlier, later in remaining)
        return self.plan.last_step if is_last_plan else None

    def step(self, batch: Batch | None = None) -> None:
        """With no Lightning, so it averages the gradient over any ranks itself."""
        chosen, state = batch or self.feed.next_batch(), self.feed.state

        def compute_gradient() -> None:
            self.optimizer.zero_grad()
            self.backward(self.loss(chosen))
            for parameter in state.network.parameters() if state.shards.size > 1 else ():
                parameter.grad = state.shards.mean(parameter.grad)

        self.update(self.optimizer, compute_gradient)

    def loss(self, batch: Batch) -> Tensor:
        state, self.stepped = self.feed.state, len(self.ends)
        try:
            autograd = not isinstance(self.optimizer, SPRING)
            loss = state.loss(batch, self.stage.objective, self.strings, self.stopwatch, autograd)
        except TrainingError as error:
            raise TrainingError(f"{str(error).rstrip('.')} at step {self.feed.step}.") from error
        self.estimate, self.strings = loss.estimate, loss.strings
        if loss.strings is not None and isinstance(self.optimizer, MinSR | SPRING):
            self._show_samples(self.optimizer, batch, loss.strings, loss)
        return loss.surrogate

    def _show_samples(
        self, optimizer: MinSR | SPRING, batch: Batch, strings: EvaluatedSet, loss: Loss
    ) -> None:
        state, weights = self.feed.state, getattr(loss.estimate, "weights", batch.born_weights)
        weights = squared(strings.psi) if weights is None else weights
        if isinstance(optimizer, MinSR):
            invariant = abs(loss.derivative.sum()) <= 1e-9 * abs(loss.derivative).sum()
            optimizer.observe(state.network, strings.bits, weights, bool(invariant))
            return
        weights = np.maximum(weights[batch.rows] * batch.inverse_chance, 1e-200)
        scales = state.local_energies.scales
        derivative = loss.derivative / (scales.hopping * scales.effort)
        samples = strings.bits[batch.rows], weights / weights.sum(), derivative
        optimizer.observe(Observation(require_recurrent(state.network), *samples, state.shards))

    def backward(self, loss: Tensor, *args: Any, **kwargs: Any) -> None:
        with self.stopwatch("network"):
            loss.backward(*args, **kwargs)

    def update(self, optimizer: Any, compute_gradient: Callable[[], Any]) -> None:
        """Step at the plan's rate, then go on to the next stage if this one has ended."""
        step = self.feed.step
        factor = self.plan.learning_rate_factor(step - 1)
        for group, rate in zip(optimizer.param_groups, self.learning_rates, strict=True):
            group["lr"] = factor * rate
        with self.stopwatch("optimizer"):
            optimizer.step(closure=self.stopwatch("other")(compute_gradient))
        if self.estimate is not None and self.strings is not None:
            self.feed.supply.observe(self.feed, self.strings, self.estimate)
            progress = self.feed.supply.progress(step - self.plan.start)
            self.plan.observe(step, float(self.estimate.energy), *progress)
        while len(self.ends) + 1 < len(self.stages) and self.plan.is_past(step, self.stage.until):
            self._next_stage()

    def _next_stage(self) -> None:
        feed, ended = self.feed, self.stage
        energy = energy_on(feed.supply.final_strings(feed), self.reported)
        self.ends.append(self._end(energy))
        if not self.stage.continues(ended):
            feed.open(len(self.ends), self.strings)
            self._make_plan(start=feed.step)

    def _make_plan(self, **position: Any) -> None:
        state, rule = self.feed.state, self.stage.convergence
        if rule is not None and isinstance(self.optimizer, SPRING):
            rule = rule.stretched(state.local_energies.scales.effort)
        self.plan = self.feed.plan = Plan(rule, state.hamiltonian.energy_scale, **position)

    def _end(self, energy: float) -> dict[str, Any]:
        step, seconds = self.feed.step, sum(self.stopwatch.seconds.values())
        return {"name": self.stage.name, "step": step, "seconds": seconds, "energy": energy}

    def records(self, energy: float) -> list[dict[str, Any]]:
        """Name, steps, seconds and energy of each stage that took a step; the last has `energy`."""
        ends = [*self.ends, self._end(energy)]
        return [
            {
                "name": end["name"],
                "steps": end["step"] - start["step"],
                "seconds": end["seconds"] - start["seconds"],
                "energy": end["energy"],
            }
            for start, end in zip([{"step": 0, "seconds": 0.0}, *ends], ends, strict=False)
            if end["step"] > start["step"]
        ]

    def sampled_energy(self, energy: float) -> float | None:
        """That at the end of the last stage that trained on fresh samples, as in `records`."""
        ends = zip(self.stages, [*self.ends, self._end(energy)], strict=False)
        found = [end["energy"] for stage, end in ends if isinstance(stage.source, FreshSamples)]
        return found[-1] if found else None

    def state_dict(self) -> dict[str, Any]:
        # Only minibatches of a working set build on the amplitudes of earlier steps.
        known, working_set = self.strings, self.feed.working_set
        if not (known and working_set and known.bits is working_set.strings.bits):
            known = None
        return {
            "ends": self.ends,
            "plan": self.plan.position(),
            "seconds": self.stopwatch.seconds,
            "amplitudes": known and {"psi": known.psi, "energy": known.energy},
        }

    def load_state_dict(self, saved: dict[str, Any]) -> None:
        """After the feed's."""
        saved, working_set = deepcopy(saved), self.feed.working_set
        self.ends, self.stopwatch.seconds = saved["ends"], saved["seconds"]
        self._make_plan(**saved["plan"])
        self.strings = None
        if working_set and saved["amplitudes"]:
            self.strings = working_set.strings.evaluated(**saved["amplitudes"])
