"""The fused network against eager autograd on the same prefix tree, and against a large matmul."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from anqs.core.runtime import computing, thread_count
from anqs.variational.batch import Batch
from benchmarks.harness import Table
from benchmarks.stepper import Stepper, interleaved, matmul_gigaflops

GROWING_STEPS = 520


def main(cases: Sequence[str]) -> None:
    stepper = Stepper([f"molecule={cases[0] if cases else 'li2o'}"])
    network: Any = stepper.state.network
    with computing(thread_count(None)):
        for _ in range(GROWING_STEPS):
            stepper.step()
    minibatch = stepper.working_set.batch(
        stepper.working_set.growth.renewed_at + 1, stepper.state.rng
    )
    batches = {"whole set": Batch(minibatch.strings), "minibatch": minibatch}
    # Forward, and two products of the same size backward. The sparse first layer is left out.
    flops_per_node = 6 * (network.second.weight[0, 1:].numel() + network.last.weight[0, 1:].numel())

    def passes(batch: Batch) -> None:
        network(batch.tree).sum().backward()

    def ten_times(fused: bool, action: Callable[[Batch], None], batch: Batch) -> None:
        network.fused = fused
        for _ in range(10):  # SOAP renews its bases every tenth step.
            action(batch)

    table = Table(
        "threads",
        "strings",
        "nodes",
        "timed",
        "fused / ms",
        "eager / ms",
        "ratio",
        "GFLOP/s",
        "matmul GFLOP/s",
    )
    for threads in sorted({1, thread_count(None)}):
        with computing(threads):
            peak = matmul_gigaflops()
            for name, batch in batches.items():
                n_nodes = len(batch.tree.nodes.states)
                for timed, action in (("network", passes), ("whole step", stepper.step)):
                    both = [partial(ten_times, fused, action, batch) for fused in (True, False)]
                    fused, eager = (100 * seconds for seconds in interleaved(both, 5))
                    table.add(
                        threads,
                        f"{name}, {len(batch.rows):,}",
                        f"{n_nodes:,}",
                        timed,
                        f"{fused:.1f}",
                        f"{eager:.1f}",
                        f"{eager / fused:.2f}",
                        f"{1e-6 * flops_per_node * n_nodes / fused:.0f}",
                        f"{peak:.0f}",
                    )
