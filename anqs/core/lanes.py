"""Running a compiled function once for each lane, a share of its work, on Numba's threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import cache, wraps
from typing import Any

from numba import get_num_threads, threading_layer

from anqs.core.linking import compile_kernel, internals
from anqs.core.openmp import process_lock

# Rows differ widely in length, so threads take them in this many interleaved lanes.
LANES = 64


@cache
def _is_threadsafe() -> bool:
    """Two launches at once would abort the workqueue layer."""
    get_num_threads()  # This loads the layer, which must come before a kernel is loaded.
    return threading_layer() != "workqueue"


def threaded(helper: Any) -> Callable[..., None]:
    """Turn the helper `f(lane, *arguments)` into the kernel `f(n_lanes, *arguments)`."""

    def on_python_threads(n_lanes: int, *arguments: Any) -> None:
        with ThreadPoolExecutor(get_num_threads()) as pool:
            list(pool.map(lambda lane: helper(lane, *arguments), range(n_lanes)))

    if internals is None:
        return on_python_threads
    kernel = compile_kernel(nogil=True, _nrt=False)(internals.parallel_loop(helper))

    @wraps(kernel, updated=())
    def run(n_lanes: int, *arguments: Any) -> None:
        with nullcontext() if _is_threadsafe() else process_lock("workqueue"):
            if kernel(n_lanes, *arguments):
                raise RuntimeError(f"A thread of the kernel {helper.__name__} has failed.")

    return run
