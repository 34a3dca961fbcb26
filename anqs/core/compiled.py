"""Numba decorators, and the upkeep of Numba's disk cache.

Python calls a `kernel`, and kernels call the helpers. Most are compiled without reference counting,
which costs time to compile and atomic operations, so their caller has to allocate for them.
"""

import hashlib
import time
from contextlib import suppress
from pathlib import Path
from types import FunctionType

import numpy as np
from numba import njit

from anqs.core.files import write_text
from anqs.core.linking import compile_kernel, linked

_OPTIONS = {"error_model": "numpy", "_nrt": False}
_STAMP = "sources.sha256"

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
