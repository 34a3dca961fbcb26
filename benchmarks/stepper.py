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
from anqs.variational.driver import Driver
from anqs.variational.sources import WorkingSet
from benchmarks.harness import arguments_of, system_of

MATMUL_SIZE = 2048


class Stepper:
    def __init__(self, overrides: Sequence[str], shards: Shards = ALONE) -> None:
        system, arguments = System.of(system_of(overrides)), arguments_of(overrides)
        problem, memory = Problem.of(system, arguments["symmetry"]), MemoryBudget.of(system, None)
        self.data = make_sampling(
            problem, arguments["recipe"], arguments["pruning"], 0, 0.0, memory
        )
        self.data.share(shards)
        self.driver = Driver(self.data)
        self.step, self.state = self.driver.step, self.data.state

    @property
    def working_set(self) -> WorkingSet:
        assert isinstance(self.data.source, WorkingSet)
        return self.data.source


def matmul_gigaflops() -> float:
    """Of a large float32 product, on the threads now in use."""
    matrix = torch.randn(MATMUL_SIZE, MATMUL_SIZE)
    return 2e-9 * MATMUL_SIZE**3 / interleaved([lambda: matrix @ matrix], 5)[0]


def interleaved(actions: Sequence[Callable[[], object]], repeats: int) -> list[float]:
    """The median seconds of each action. They take turns, so that drift affects all alike."""
    seconds: list[list[float]] = [[] for _ in actions]
    for _ in range(repeats):
        for action, own in zip(actions, seconds, strict=True):
            start = perf_counter()
            action()
            own.append(perf_counter() - start)
    return [median(own) for own in seconds]
