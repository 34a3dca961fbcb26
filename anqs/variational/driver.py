"""Variational Monte Carlo: takes a state through the stages of a recipe."""

from collections.abc import Callable
from copy import deepcopy
from itertools import pairwise
from typing import Any

from torch import Tensor

from anqs.ansatz.projected import group_of
from anqs.errors import TrainingError, settings_of
from anqs.hamiltonian.base import Hamiltonian
from anqs.variational.batch import Batch, StringSet
from anqs.variational.convergence import Plan, Trust
from anqs.variational.evaluation import energy_on
from anqs.variational.objectives import Estimate
from anqs.variational.optimisers.base import interface_of
from anqs.variational.projection import Projection
from anqs.variational.recipe import Stage
from anqs.variational.sampling import Sampling
from anqs.variational.state import VariationalState


class Driver:
    """`step` is one VMC iteration. Under Lightning the DataModule and the module call its parts.

    Args:
        sampling: has the state and the recipe, and hands out the batches.
        reported: the operator whose energy a stage records, if not the one trained on.

    Attributes:
        estimate: the energy before the latest step; None if that step did not measure it.
        strings: the latest step's set, with its amplitudes.
        stepped: the number of the stage that took the latest step.
        ends: name, step, seconds and energy at which each earlier stage ended.
        best: stage, energy, weights and strings of the lowest of those.
        superseded: the current stage's energy, if `export` has taken `best` in its place.
        is_last: whether the current stage ends the run, because the next would gain nothing.
    """

    def __init__(self, sampling: Sampling, reported: Hamiltonian | None = None) -> None:
        self.sampling, self.stages, self.reported = sampling, sampling.recipe.stages, reported
        with settings_of("optimizer"):
            self.optimizer = sampling.recipe.optimizer(self.state.network.parameters())
        self.method = interface_of(self.optimizer)
        self.learning_rates = [group["lr"] for group in self.optimizer.param_groups]
        self.estimate: Estimate | None = None
        self.strings: StringSet | None = None
        self.ends: list[dict[str, Any]] = []
        self.best: dict[str, Any] | None = None
        self.superseded: float | None = None
        self.stepped, self.is_last = 0, False
        self.plan = self._new_plan()

    def step(self, batch: Batch | None = None) -> None:
        """One iteration, on the given `batch` or on the next."""
        batch = batch or self.sampling.next_batch()  # strings and weights, from any sampler
        loss = self.loss(batch)  # the energy (Eq. 4) and its derivative (Eq. 5)
        self.update(self.optimizer, lambda: self._average_gradient(loss))
        self.observe()

    def loss(self, batch: Batch) -> Tensor:
        """A number whose gradient is that of the stage's objective on the `batch`."""
        try:
            loss = self.state.loss(batch, self.stage.objective, autograd=self.method.reads_gradient)
        except TrainingError as error:
            step = self.sampling.step
            raise TrainingError(f"{str(error).rstrip('.')} at step {step}.") from error
        self.estimate, self.strings, self.stepped = loss.estimate, loss.strings, len(self.ends)
        if loss.strings is not None:
            self.method.prepare(self.state, batch, loss)
        return loss.surrogate

    def update(self, optimizer: Any, compute_gradient: Callable[[], Any]) -> None:
        """Step the `optimizer`, which first calls `compute_gradient`, at the plan's rate."""
        state, sampling = self.state, self.sampling
        factor = self.plan.learning_rate_factor(sampling.step - 1, sampling.source.repeated_steps)
        for group, rate in zip(optimizer.param_groups, self.learning_rates, strict=True):
            group["lr"] = factor * rate
        with state.stopwatch("optimizer"):
            optimizer.step(closure=state.stopwatch("other")(compute_gradient))
            state.shards.agree_on(state.network.parameters())

    def observe(self) -> None:
        """Show the step's energy to the source and the plan, and go on if the stage has ended."""
        step, source = self.sampling.step, self.sampling.source
        if self.estimate is not None and self.strings is not None:
            source.observe(self.strings, self.estimate)
            self.sampling.source = source = source.successor
            self.plan.observe(step, self.strings.energy, *source.progress(step - self.plan.start))
        while self._later_stages and self.plan.is_past(step, self.stage.until):
            projection = self._later_stages[0].projection
            self._next_stage() if projection is None else self._project(projection)
        self.sampling.source.frozen = self.plan.is_annealing(step)

    def _average_gradient(self, loss: Tensor) -> None:
        """What Lightning and DDP do between a loss and the optimiser."""
        self.optimizer.zero_grad()
        with self.state.stopwatch("network"):
            loss.backward()
        for parameter in self.state.network.parameters():
            parameter.grad = self.state.shards.mean(parameter.grad)

    @property
    def state(self) -> VariationalState:
        return self.sampling.state

    @property
    def stage(self) -> Stage:
        return self.stages[len(self.ends)]

    @property
    def is_finished(self) -> bool:
        return self.plan.is_finished(self.sampling.step)

    @property
    def last_step(self) -> int | None:
        """The step at which the run will end, if that is settled."""
        return self.sampling.recipe.steps or (None if self._later_plans else self.plan.last_step)

    @property
    def _later_stages(self) -> list[Stage]:
        return [] if self.is_last else self.stages[len(self.ends) + 1 :]

    @property
    def _later_plans(self) -> int:
        pairs = pairwise([self.stage, *self._later_stages])
        # A projection takes over the steps that are left of the plan before it.
        return sum(not (later.continues(earlier) or later.projection) for earlier, later in pairs)

    def _new_plan(self, **position: Any) -> Plan:
        rule, steps = self.stage.convergence, self.sampling.recipe.steps
        rule = rule and rule.stretched(self.method.slowdown(self.state))
        plan = Plan(rule, self.state.hamiltonian.energy_scale, **position)
        if steps is not None:
            plan.end_after((steps - plan.start) // (1 + self._later_plans))
        return plan

    def _next_stage(self) -> None:
        sampling, number, strings = self.sampling, len(self.ends), self.final_strings()
        energy, source = self.state.shards.agreed(energy_on(strings)), None
        if not self.stages[number + 1].continues(self.stage):
            source = sampling.source_of(number + 1)
            gains = self.strings is None or source.take_over(self.strings, energy)
            if not gains and sampling.recipe.steps is None:
                self.is_last = True
                return
        # The few strings that a spread state exports say nothing of its energy.
        is_comparable = not self.stage.objective.for_spread_states
        if is_comparable and (self.best is None or energy < self.best["energy"]):
            weights = {k: v.cpu().clone() for k, v in self.state.network.state_dict().items()}
            self.best = {
                "stage": number,
                "energy": energy,
                "weights": weights,
                "bits": strings.bits,
            }
        self.ends.append(self._end(energy_on(strings, self.reported)))
        if source is not None:
            sampling.switch(number + 1, source)
            trust = None if self.stage.objective.noisy else Trust(energy)
            self.plan = self._new_plan(start=sampling.step, trust=trust)

    def _project(self, projection: Projection) -> None:
        """Open the stage under this `projection`, unless it finds nothing more to project on."""
        sampling, problem, step = self.sampling, self.sampling.problem, self.sampling.step
        left, self.is_last = (self.plan.last_step or step) - step, True
        if problem is None or not (left or problem.asked):
            return
        group, stretch = projection.last_group(problem, self.state, step)
        if len(group) <= len(group_of(self.state.network)):
            return
        self.ends.append(self._end(None))  # No set of strings stands for the sampled state.
        sampling.project(len(self.ends), group)
        # The terms of the sum come to differ only at the full rate, so that starts anew.
        self.plan = self._new_plan(start=step)
        self.plan.end_after(left if sampling.recipe.steps else round(stretch * left))

    def final_strings(self) -> StringSet:
        """The set that the current stage's energy is taken on."""
        return self.sampling.source.final_strings(self.sampling.step)

    def better_stage(self) -> dict[str, Any] | None:
        """`best`, if it is lower than the network is now. A run exports that in its place."""
        if self.best is None:
            return None
        is_lower = self.best["energy"] < energy_on(self.final_strings())
        return self.best if self.state.shards.agreed(is_lower) else None

    def export(self) -> StringSet:
        """Once training has ended: put the best stage's weights in place, and give its set."""
        strings, best = self.final_strings(), self.better_stage()
        if best is not None:
            self.superseded = energy_on(strings, self.reported)
            self.state.network.load_state_dict(best["weights"])
            strings = self.state.string_set(best["bits"])
        self.sampling.release_matrix()
        return strings

    @property
    def exported_stage(self) -> str:
        if self.best and self.superseded is not None:
            return self.stages[self.best["stage"]].name
        return [record["name"] for record in self.records(0) if record["steps"]][-1]

    def _end(self, energy: float | None) -> dict[str, Any]:
        step, seconds = self.sampling.step, sum(self.state.stopwatch.seconds.values())
        return {"name": self.stage.name, "step": step, "seconds": seconds, "energy": energy}

    def records(self, energy: float) -> list[dict[str, Any]]:
        """Name, steps, seconds and energy of each stage so far; `energy` is the exported one."""
        energy = energy if self.superseded is None else self.superseded
        ends = [{"step": 0, "seconds": 0.0}, *self.ends, self._end(energy)]
        return [
            {
                "name": end["name"],
                "steps": end["step"] - start["step"],
                "seconds": end["seconds"] - start["seconds"],
                "energy": end["energy"],
            }
            for start, end in pairwise(ends)
        ]

    def state_dict(self) -> dict[str, Any]:
        return {
            "ends": self.ends,
            "best": self.best,
            "exports_best": self.better_stage() is not None,
            "is_last": self.is_last,
            "plan": self.plan.position(),
            "seconds": self.state.stopwatch.seconds,
        }

    def load_state_dict(self, saved: dict[str, Any]) -> None:
        """After that of `sampling`."""
        saved = deepcopy(saved)
        self.ends, self.best, self.is_last = saved["ends"], saved["best"], saved["is_last"]
        self.state.stopwatch.seconds, trust = saved["seconds"], saved["plan"].pop("trust")
        self.plan = self._new_plan(**saved["plan"], trust=trust and Trust(**trust))
        self.sampling.source.frozen = self.plan.is_annealing(self.sampling.step)
