"""The default thread count against threads=1 while other processes want the cores. Linux only.

It keeps to two cores, so that the figures of different machines compare.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial

from benchmarks.harness import Table, arguments_of, system_of
from benchmarks.startup import TRAIN
from benchmarks.stepper import interleaved

# A limit in steps gives every run the same work, whatever the recipe.
RUN = ("molecule=n2", "recipe=refined", "trainer.max_steps=150", "logger=csv")
THREAD_SETTINGS = ("OMP_NUM_THREADS", "OMP_WAIT_POLICY", "GOMP_SPINCOUNT", "SLURM_CPUS_PER_TASK")


@contextmanager
def busy(core: int, n_processes: int = 3) -> Iterator[None]:
    spin = f"import os\nwhile os.getppid() == {os.getpid()}: sum(range(10**5))"
    with ExitStack() as stack:
        for _ in range(n_processes):
            hog = stack.enter_context(subprocess.Popen([sys.executable, "-c", spin]))
            stack.callback(hog.kill)
            os.sched_setaffinity(hog.pid, {core})
        yield


def solve(overrides: Sequence[str], spinning: bool = False) -> None:
    import torch  # noqa: F401  # It loads OpenMP before anqs can say how threads should wait.

    import anqs

    warnings.simplefilter("ignore")
    # OpenMP has loaded and keeps its own default; anqs takes the variable as the user's choice.
    os.environ.pop("GOMP_SPINCOUNT", None)
    os.environ.update({"GOMP_SPINCOUNT": "300000"} if spinning else {})
    anqs.solve(system_of(overrides), **arguments_of(overrides))


def main(cases: Sequence[str]) -> None:
    cores = sorted(os.sched_getaffinity(0))[:2]
    os.sched_setaffinity(0, cores)
    for name in THREAD_SETTINGS:
        os.environ.pop(name, None)
    default, single = [*RUN, *cases], [*RUN, *cases, "threads=1"]
    spawn = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as directory,
        ProcessPoolExecutor(1, spawn) as first,
        ProcessPoolExecutor(1, spawn) as second,
    ):

        def python(overrides: Sequence[str], spinning: bool = False) -> None:
            first.submit(solve, overrides, spinning).result()

        def pair(overrides: Sequence[str]) -> None:
            for job in [pool.submit(solve, overrides) for pool in (first, second)]:
                job.result()

        def command(overrides: Sequence[str]) -> None:
            words = [sys.executable, str(TRAIN), *overrides]
            subprocess.run(words, cwd=directory, check=True, capture_output=True)

        def compare(case: str, against: str, runs: list[partial[None]], repeats: int) -> None:
            ours, theirs = interleaved(runs, repeats)
            table.add(case, f"{ours:.2f}", against, f"{theirs:.2f}", f"{ours / theirs:.2f}")

        python(default)  # Compiles the kernels and fills the cache.
        pair(default)
        table = Table("case", "default / s", "against", "its time / s", "ratio")
        both = default, single
        runs = [partial(python, default, spinning) for spinning in (False, True)]
        compare("quiet, Python", "always spinning", runs, 5)
        compare("two side by side, Python", "threads=1", [partial(pair, o) for o in both], 3)
        with busy(cores[-1]):
            compare("busy, Python", "threads=1", [partial(python, o) for o in both], 3)
            compare("busy, command", "threads=1", [partial(command, o) for o in both], 1)
