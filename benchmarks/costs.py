"""Work, memory and communication a step, by determinants, qubits and ranks."""

import tempfile
import tracemalloc
from collections.abc import Sequence
from dataclasses import dataclass, field
from time import perf_counter

import numpy as np
import torch
from torch import distributed

from anqs.core.runtime import computing
from anqs.core.shards import Shards
from anqs.variational.batch import Batch
from benchmarks.harness import Table
from benchmarks.large import CASES
from benchmarks.stepper import Stepper, interleaved

WATER = ["molecule=h2o_ccpvdz"]
SIZES = (
    (["molecule=lif"], 5000),
    (["molecule=li2o"], 5000),
    (["molecule=li2o"], 50_000),
    (WATER, 5000),
    (WATER, 15_000),
    (WATER, 50_000),
    (WATER, 300_000),
    (CASES["lih_ccpvtz"], 5000),
)
RANKS_SIZE = 50_000


@dataclass(frozen=True)
class CountingShards(Shards):
    reduced: list[int] = field(default_factory=list)

    def sum(self, array: np.ndarray) -> np.ndarray:
        self.reduced.append(array.nbytes * (self.size > 1))
        return super().sum(array)


def _grown(overrides: Sequence[str], size: int, shards: CountingShards) -> Stepper:
    growth = [f"selection.max_determinants={size}", "selection.tolerance=0", "selection.growth=2"]
    stepper = Stepper([*overrides, *growth, "selection.every=1"], shards)
    while len(stepper.working_set.strings) < size and stepper.driver.plan.anneal_from is None:
        stepper.step()
    return stepper


def _measure(rank: int, n_ranks: int, store: str, overrides: Sequence[str], size: int) -> None:
    distributed.init_process_group("gloo", f"file://{store}", rank=rank, world_size=n_ranks)
    shards = CountingShards(rank, n_ranks)
    with computing(1):
        stepper = _grown(overrides, size, shards)
        data, working_set = stepper.data, stepper.working_set
        strings, unmeasured = working_set.strings, working_set.growth.renewed_at + 1
        strings.release_matrix()
        tracemalloc.start()
        start = perf_counter()
        n_nonzero = strings.subspace.n_nonzero
        building = perf_counter() - start
        stepper.step(Batch(strings))
        memory = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        steps = [
            lambda: stepper.step(Batch(strings)),
            lambda: stepper.step(working_set.batch(unmeasured, data.state.rng)),
        ]
        seconds, sent = [], []
        for step in steps:
            shards.reduced.clear()
            seconds.append(interleaved([step], 11)[0])
            sent.append(sum(shards.reduced) / 11e6)
    if rank == 0:
        Table.add(
            data.state.hamiltonian.n_qubits,
            f"{len(strings):,}",
            n_ranks,
            f"{n_nonzero / 1e6:.2f}",
            f"{1e3 * building:.0f}",
            *(f"{1e3 * value:.1f}" for value in seconds),
            f"{memory / 1e6:.0f}",
            " / ".join(f"{value:.2f}" for value in sent),
        )
    distributed.destroy_process_group()


def main(cases: Sequence[str]) -> None:
    Table(
        "qubits",
        "determinants",
        "ranks",
        "non-zeros / 1e6",
        "building H / ms",
        "whole-set step / ms",
        "minibatch step / ms",
        "MB a rank",
        "MB reduced, whole / minibatch",
    )
    sizes = [([f"molecule={name}"], size) for name in cases for size in (5000, 50_000)] or SIZES
    for n_ranks, (overrides, size) in [*((1, case) for case in sizes), (2, (WATER, RANKS_SIZE))]:
        with tempfile.TemporaryDirectory() as directory:
            arguments = n_ranks, f"{directory}/store", overrides, size
            torch.multiprocessing.spawn(_measure, arguments, nprocs=n_ranks)
