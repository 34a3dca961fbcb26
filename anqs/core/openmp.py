"""Making GNU OpenMP share the cores and survive a fork.

PyTorch, Numba and PySCF may each load a copy of it. Its idle threads spin for milliseconds, which
is fastest while each has a core, and many times slower than sleeping once one of them has not.
OMP_WAIT_POLICY is read only when a copy loads. But a copy also stops spinning while it has more
threads than there are cores, so a team that never works switches the spinning off and on. No
result depends on it, because the working threads and their shares stay as they are.
"""

import ctypes
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path

import psutil
from threadpoolctl import threadpool_limits

LOOK_SECONDS = 0.2
# Threads may spin while other processes take less than this much of a core that they need.
TOLERATED_CORES = 0.25

_watching = threading.Lock()
_locks: dict[tuple[str, int], AbstractContextManager[bool]] = {}


def process_lock(purpose: str) -> AbstractContextManager[bool]:
    """One for each purpose. A forked child has its own, since its parent's may be held."""
    return _locks.setdefault((purpose, os.getpid()), threading.RLock())


def _runtimes() -> list[ctypes.CDLL]:
    """The loaded copies. Unlike threadpoolctl this takes no lock, so it is safe around a fork."""
    found = []
    with suppress(OSError):
        maps = os.fsdecode(Path("/proc/self/maps").read_bytes()).splitlines()
        for path in sorted({line.split(maxsplit=5)[-1] for line in maps if "/libgomp" in line}):
            with suppress(OSError):
                library = ctypes.CDLL(path, os.RTLD_NOLOAD)
                if hasattr(library, "GOMP_parallel") and not hasattr(library, "kmp_set_blocktime"):
                    found.append(library)
    return found


@contextmanager
def _idle_teams(runtimes: list[ctypes.CDLL]) -> Iterator[None]:
    """While these exist, waiting threads sleep."""

    def hold(runtime: ctypes.CDLL, made: threading.Event) -> None:
        try:
            # The team runs a function that does nothing, and lasts as long as this thread.
            runtime.GOMP_parallel(runtime.omp_get_thread_num, None, size, 0)
        finally:
            made.set()
        released.wait()

    released, holders = threading.Event(), []
    # A copy has counted the cores when it loaded, and the affinity may have narrowed since.
    size = (os.cpu_count() or 1) + 1
    try:
        for runtime in runtimes:
            made = threading.Event()
            holder = threading.Thread(target=hold, args=(runtime, made), daemon=True)
            holder.start()
            holders.append(holder)
            made.wait()
        yield
    finally:
        released.set()
        for holder in holders:
            holder.join()


def _free_cores() -> Callable[[], float]:
    """A meter of the cores that other processes have left to this one since its last reading."""

    def totals() -> tuple[float, float]:
        allowed, cores = os.sched_getaffinity(0), psutil.cpu_times(percpu=True)
        # Time that the hypervisor takes is no other process's.
        unused = sum(c.idle + c.iowait + c.steal for n, c in enumerate(cores) if n in allowed)
        return unused + time.process_time(), time.monotonic()

    last = totals()

    def read() -> float:
        nonlocal last
        before, last = last, totals()
        return (last[0] - before[0]) / (last[1] - before[1])

    return read


def _watch(threads: int, started: threading.Event, done: threading.Event) -> None:
    """Threads start out sleeping, because a wrong guess that way costs little."""
    n_modules, is_crowded, is_asleep, pause = 0, True, False, LOOK_SECONDS / 2
    with ExitStack() as teams:
        teams.callback(started.set)
        free_cores = _free_cores()
        while True:
            if n_modules != len(sys.modules):  # PySCF loads only once it is needed.
                n_modules, runtimes, is_asleep = len(sys.modules), _runtimes(), False
            if not (is_crowded and is_asleep):
                with teams.pop_all():
                    if is_crowded:
                        teams.enter_context(_idle_teams(runtimes))
            is_asleep = is_crowded
            started.set()
            if done.wait(pause):
                return
            is_crowded, pause = free_cores() < threads - TOLERATED_CORES, LOOK_SECONDS


@contextmanager
def sharing_cores(threads: int | None = None) -> Iterator[None]:
    """Let waiting threads spin only while other processes leave them the cores.

    It leaves alone a policy that the user has chosen. OpenBLAS, whose waiting cannot be changed,
    gets one thread.

    Args:
        threads: how many the block uses; by default as many as OpenMP would.
    """
    import_module("scipy.linalg")  # It has an OpenBLAS of its own.
    with ExitStack() as undo:
        undo.enter_context(threadpool_limits(1, user_api="blas"))
        if sys.platform != "linux" or {"OMP_WAIT_POLICY", "GOMP_SPINCOUNT"} & os.environ.keys():
            yield
            return
        usual = os.environ.get("OMP_NUM_THREADS", "")
        threads = threads or (int(usual) if usual.isdecimal() else len(os.sched_getaffinity(0)))
        if threads > 1 and (lock := _watching).acquire(blocking=False):
            undo.callback(lock.release)
            started, done = threading.Event(), threading.Event()
            watcher = threading.Thread(target=_watch, args=(threads, started, done), daemon=True)
            watcher.start()
            undo.callback(watcher.join)
            undo.callback(done.set)
            started.wait()
        yield


def _before_fork() -> None:
    """A child would wait for ever for its parent's threads, so end them. They restart on demand."""
    for runtime in _runtimes():
        if hasattr(runtime, "omp_pause_resource_all"):
            runtime.omp_pause_resource_all(1)  # omp_pause_soft, which keeps the settings.


def _in_forked_child() -> None:
    global _watching
    _watching = threading.Lock()
    pool = sys.modules.get("numba.np.ufunc.omppool")
    runtimes = _runtimes()
    counts = [runtime.omp_get_max_threads() for runtime in runtimes]
    if pool is not None:
        # Numba kills any child of the process that last made this call.
        numba = sys.modules["numba"]
        ctypes.CFUNCTYPE(None, ctypes.c_int)(pool.launch_threads)(numba.config.NUMBA_NUM_THREADS)
    for runtime, count in zip(runtimes, counts, strict=True):
        # PySCF's copy is too old to end its threads. A team of one does not look for them.
        runtime.omp_set_num_threads(count if hasattr(runtime, "omp_pause_resource_all") else 1)


if sys.platform == "linux":
    os.register_at_fork(before=_before_fork, after_in_child=_in_forked_child)
