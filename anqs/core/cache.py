"""A disk cache keyed by content. Losing it, or any part of it, costs only time."""

import hashlib
import json
import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock
from platformdirs import user_cache_path

from anqs.core.files import atomic_path
from anqs.core.openmp import sharing_cores
from anqs.errors import AnqsWarning

FORMAT_VERSION = 1
_PLAIN_VALUES = "__json__"

# Each value is a numeric array or something that JSON can hold.
Record = dict[str, Any]


def cache_directory() -> Path:
    chosen = os.environ.get("ANQS_CACHE_DIR")
    return Path(chosen).expanduser() if chosen else user_cache_path("anqs")


def content_hash(record: Mapping[str, Any]) -> str:
    """SHA-256 of a record's names and values, whatever their order or memory layout."""
    arrays, plain = _split(record)
    layouts = {name: [array.dtype.str, array.shape] for name, array in arrays.items()}
    digest = hashlib.sha256(json.dumps([plain, layouts], sort_keys=True).encode())
    for name in sorted(arrays):
        digest.update(np.ascontiguousarray(arrays[name]).data)
    return digest.hexdigest()


def cached(kind: str, key: Mapping[str, Any], compute: Callable[[], Record]) -> Record:
    """The record stored under `key`, which `compute` makes if it is absent or damaged.

    Of several jobs that want one entry, the first computes it and the others wait for it. So
    all get the same record, even if `compute` is not reproducible.
    """
    name, compute = content_hash(key)[:32], sharing_cores()(compute)
    path = cache_directory() / f"v{FORMAT_VERSION}" / kind / f"{name}.npz"
    if (record := _load(path)) is not None:
        return record
    with ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock")))
        except (OSError, NotImplementedError) as error:
            _warn_unwritable(error)
            return compute()
        if (record := _load(path)) is not None:
            return record
        record = compute()
        try:
            _store(path, record)
        except OSError as error:
            _warn_unwritable(error)
        return record


def _split(record: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    arrays = {name: value for name, value in record.items() if isinstance(value, np.ndarray)}
    return arrays, {name: value for name, value in record.items() if name not in arrays}


def _store(path: Path, record: Record) -> None:
    arrays, plain = _split(record)
    text = json.dumps({"entry": path.stem, "checksum": content_hash(record), "values": plain})
    arrays[_PLAIN_VALUES] = np.frombuffer(text.encode(), np.uint8)
    with atomic_path(path) as scratch, scratch.open("wb") as stream:
        np.savez(stream, **arrays)


def _load(path: Path) -> Record | None:
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            record = dict(archive)
        header = json.loads(record.pop(_PLAIN_VALUES).tobytes())
        record.update(header["values"])
        intact = header["entry"] == path.stem and header["checksum"] == content_hash(record)
    except Exception:  # Damage surfaces as nearly any error of zipfile, numpy or json.
        return None
    return record if intact else None


def _warn_unwritable(error: Exception) -> None:
    warnings.warn(
        f"The cache in {cache_directory()} cannot be written, so set-up will be repeated next "
        f"time. Set ANQS_CACHE_DIR to a writable directory. ({error})",
        AnqsWarning,
        stacklevel=3,
    )
