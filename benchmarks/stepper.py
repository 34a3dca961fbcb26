"""Training steps one at a time, so that they can be timed."""

from collections.abc import Callable, Sequence
from statistics import median
from time import perf_counter

import torch

from anqs.core.memory import MemoryBudget
from anqs.core.shards import ALONE, Shards
from anqs.systems.problem import Problem
from anqs.systems.system import System
from anqs.training.calculation import make_sampling
from anqs.variational.batch import Batch
from anqs.variational.driver import Driver
from benchmarks.harness import arguments_of, system_of


class Stepper:
    def __init__(self, overrides: Sequence[str], shards: Shards = ALONE) -> None:
        system, arguments = System.of(system_of(overrides)), arguments_of(overrides)
        problem, memory = Problem.of(system, arguments["symmetry"]), MemoryBudget.of(system, None)
        self.data = make_sampling(
            problem, arguments["recipe"], arguments["pruning"], 0, 0.0, memory
        )
        self.data.share(shards)
        self.driver = Driver(self.data.feed)
        assert self.data.working_set is not None
        self.working_set = self.data.working_set

    def step(self, batch: Batch | None = None) -> None:
        driver, shards = self.driver, self.data.shards
        chosen = batch or self.data.next_batch()

        def compute_gradient() -> None:
            driver.optimizer.zero_grad()
            driver.backward(driver.loss(chosen))
            for parameter in self.data.ansatz.parameters() if shards.size > 1 else ():
                assert parameter.grad is not None
                parameter.grad = torch.from_numpy(shards.sum(parameter.grad.numpy()) / shards.size)

        driver.update(driver.optimizer, compute_gradient)


def interleaved(actions: Sequence[Callable[[], object]], repeats: int) -> list[float]:
    """The median seconds of each action. They take turns, so that drift affects all alike."""
    seconds: list[list[float]] = [[] for _ in actions]
    for _ in range(repeats):
        for action, own in zip(actions, seconds, strict=True):
            start = perf_counter()
            action()
            own.append(perf_counter() - start)
    return [median(own) for own in seconds]
