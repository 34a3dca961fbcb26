"""Numba decorators for the inner parts of kernels, and the upkeep of Numba's disk cache.

Such helpers allocate nothing, so they are compiled without reference counting. With it, every
array that they touch costs atomic operations on a counter that all the threads share.
"""

import time
from contextlib import suppress
from pathlib import Path

from numba import njit

_OPTIONS = {"cache": True, "error_model": "numpy", "_nrt": False}

helper = njit(fastmath={"contract"}, **_OPTIONS)
# May reorder sums, so that they vectorise.
summing_helper = njit(fastmath={"contract", "reassoc"}, **_OPTIONS)


def drop_stale_kernels(package: Path) -> None:
    """Numba watches a kernel's own file, but not the files of what it has inlined."""
    with suppress(OSError):
        sources = [path for path in package.rglob("*.py") if _is_compiled(path)]
        changed = max(path.stat().st_mtime for path in sources)
        for index in package.rglob("*.nbi"):
            if index.stat().st_mtime < changed <= time.time():
                index.unlink(missing_ok=True)


def _is_compiled(path: Path) -> bool:
    # Kernels take constants from limits.py.
    return path.name == "limits.py" or b"from numba import" in path.read_bytes()


drop_stale_kernels(Path(__file__).parents[1])
