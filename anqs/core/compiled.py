"""Numba decorators, and the upkeep of Numba's disk cache.

Python calls a `kernel`, and kernels call the helpers. Most are compiled without reference counting,
which costs time to compile and atomic operations, so their caller has to allocate for them.

A first run waits for Numba, so kernels are written to compile quickly:

- `kernel` is for what Python calls, and `helper`, `summing_helper` or `inlined` for what kernels
  call. `threaded` takes the place of `prange`.
- Write loops, with no NumPy array functions or slice assignment. Only `allocating` and
  `counting_kernel` may make arrays, and only the second may take a random generator.
- Pass a caller's arrays through `plain`, so that each kernel is compiled once for each dtype.

A change to any kernel's source renews them all. They are kept in `__pycache__`, in NUMBA_CACHE_DIR
if that is set, or in the user's cache if the package is read-only.
"""

import hashlib
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from functools import cache, wraps
from importlib import import_module
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import numpy as np
from numba import get_num_threads, njit, objmode, threading_layer, types
from numba.extending import overload

from anqs.core.files import write_text
from anqs.core.openmp import process_lock
from anqs.errors import AnqsWarning

# Rows differ widely in length, so threads take them in this many interleaved tasks.
N_TASKS = 64
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_STAMP = "sources.sha256"

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _warn_once(message: str) -> None:
    warnings.warn(message, AnqsWarning, stacklevel=1)


try:
    internals: Any = import_module("anqs.core.numba_internals")
except (ImportError, AttributeError) as error:
    internals = None
    _warn_once(f"anqs does not know this Numba ({error}), so it compiles and runs more slowly.")


def compile_kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`njit`, with the machine code kept on disk if there is a place for it."""
    if internals:
        options |= internals.KERNEL_OPTIONS
    else:
        options.pop("_nrt", None)

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return njit(cache=True, **options)(function)
        except RuntimeError:
            _warn_once(
                "No compiled kernel is cached, so every run compiles anew: neither the package nor "
                "the home directory can be written. Set NUMBA_CACHE_DIR to a writable directory."
            )
            return njit(**options)(function)

    return decorate


def linked(attribute: str, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A decorator. What it returns may also be called from Python, and is then a kernel itself.

    Args:
        attribute: LLVM's `alwaysinline` or `noinline`.
        options: those of `njit`.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        alone = cache(lambda: compile_kernel(nogil=True, **options)(function))
        return internals.linked(function, alone, attribute, options) if internals else alone()

    return decorate


def released_as_kernel(returns: Any = types.none) -> Callable[[Function], Function]:
    """Users' compiled code may call such a Python function. `returns` is its Numba type."""

    def decorate(function: Function) -> Function:
        def through_python(*arguments: Any) -> Any:
            with objmode(result=returns):
                result = function(*arguments)
            return result

        @wraps(through_python, assigned=())
        def implementation(*_: Any) -> Any:
            return through_python

        overload(function)(implementation)
        return function

    return decorate


kernel = compile_kernel(**_OPTIONS)
# Counts references, so it may allocate, or take a random generator.
counting_kernel = compile_kernel(error_model="numpy")
helper = linked("noinline", fastmath={"contract"}, **_OPTIONS)
# For the few lines that an inner loop calls.
inlined = linked("alwaysinline", fastmath={"contract"}, **_OPTIONS)
# May reorder sums, so that they vectorise.
summing_helper = linked("noinline", fastmath={"contract", "reassoc"}, **_OPTIONS)
# A helper that counts references. The arrays that it returns must go to a caller that does too.
allocating = linked("noinline", error_model="numpy", _nrt=True, fastmath=False)


def plain(array: np.ndarray, dtype: type | None = None) -> np.ndarray:
    """As a kernel's input. One that is strided or read-only would have it compiled once more."""
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.writeable else array.copy()


@cache
def _is_threadsafe() -> bool:
    """Two launches at once would abort the workqueue layer."""
    get_num_threads()  # This loads the layer, which must come before a kernel is loaded.
    return threading_layer() != "workqueue"


def threaded(helper: Any) -> Callable[..., None]:
    """Turn the helper `f(task, *arguments)` into the kernel `f(n_tasks, *arguments)`.

    It runs the tasks side by side, on Numba's threads.
    """

    def on_python_threads(n_tasks: int, *arguments: Any) -> None:
        with ThreadPoolExecutor(get_num_threads()) as pool:
            list(pool.map(lambda task: helper(task, *arguments), range(n_tasks)))

    if internals is None:
        return on_python_threads
    kernel = compile_kernel(nogil=True, _nrt=False)(internals.parallel_loop(helper))

    @wraps(kernel, updated=())
    def run(n_tasks: int, *arguments: Any) -> None:
        with nullcontext() if _is_threadsafe() else process_lock("workqueue"):
            if kernel(n_tasks, *arguments):
                raise RuntimeError(f"A thread of the kernel {helper.__name__} has failed.")

    return run


def drop_stale_kernels(package: Path) -> None:
    """Numba watches a kernel's own file, but not the files of what it has inlined.

    So each cache folder is stamped with a digest of them all. File times decide only where there
    is no stamp yet, because an image or an archive can bring newer code with older times.
    """
    with suppress(OSError):
        sources = sorted(path for path in package.rglob("*.py") if _is_compiled(path))
        digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
        changed = max(path.stat().st_mtime for path in sources)
        folders = {index.parent for index in package.rglob("*.nbi")}
        for source in {path.parent: path for path in sources}.values():
            folders.update(_cache_folders(source))
        for folder in folders:
            with suppress(OSError):
                _drop_from(folder, digest, changed)


def _drop_from(folder: Path, digest: str, changed: float) -> None:
    stamp = folder / _STAMP
    is_stamped = stamp.exists()
    if is_stamped and stamp.read_bytes() == digest.encode():
        return
    for index in folder.glob("*.nbi"):
        if is_stamped or index.stat().st_mtime < changed <= time.time():
            index.unlink(missing_ok=True)
    for code in folder.glob("*.nbc"):  # NAME.NUMBER.nbc is listed in NAME.nbi.
        if not code.with_suffix("").with_suffix(".nbi").exists():
            code.unlink(missing_ok=True)
    write_text(stamp, digest)


def _cache_folders(source: Path) -> list[Path]:
    """Ask Numba: it may be __pycache__, NUMBA_CACHE_DIR or, if read-only, the user's cache."""
    probe = FunctionType((lambda: None).__code__.replace(co_filename=str(source)), {})
    try:
        return [Path(njit(cache=True)(probe).stats.cache_path)]
    except (RuntimeError, AttributeError):  # Nowhere to write, or NUMBA_DISABLE_JIT.
        return []


def _is_compiled(path: Path) -> bool:
    # Kernels take constants from limits.py.
    marks, text = (b"from numba import", b"njit", b"anqs.core.compiled"), path.read_bytes()
    return path.name == "limits.py" or any(mark in text for mark in marks)


drop_stale_kernels(Path(__file__).parents[1])
