"""Telling the files that anqs wrote from those of others, which it must never overwrite."""

import os
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path

from anqs.errors import StorageError
from anqs.runs import stored

LOCK = ".lock"
SWEEP_CONFIG = "multirun.yaml"
REPORT_FILES = ("report.html", "report.csv")

_HEAD_BYTES = 1 << 22
# Words that stand in each file of ours, in every release.
_MARKS = {
    stored.CHECKPOINT: ("format_version", "anqs"),
    stored.CONFIG: ("format_version", "job", "varies", "choices"),
    stored.CORRELATIONS: ("format_version.npy", "spin_error.npy"),
    stored.METRICS: ("step", "lowest_estimate_biased_low"),
    stored.RESULT: ("format_version", "energy", "n_z2"),
    stored.STATES: ("format_version.npy", "amplitudes_0.npy"),
    stored.STATUS: ("format_version", "state", "message"),
    stored.WAVEFUNCTION: ("format_version.npy", "amplitudes.npy"),
    SWEEP_CONFIG: ("hydra", "anqs."),
    "report.csv": ("directory,state,name,",),
    "report.html": ("anqs-report, format",),
}
# How the files of a trained run begin. That is all there is to see in one that is cut short, or
# whose format has no room for a mark.
_BEGINNINGS = {
    stored.CORRELATIONS: rb"PK.{28}format_version",
    stored.CORRELATION_PLOT: rb"\x89PNG",
    stored.FCIDUMP: rb" &FCI NORB=\d+,NELEC=",
    stored.METRICS: rb"step,seconds,",
    stored.PAULI: rb"\S+ \[",
    stored.PLOT: rb"\x89PNG",
    stored.RESULT: rb'\{\s*("format_version"|\Z)',
    stored.WAVEFUNCTION: rb"PK.{28}format_version",
}


def require_own(directory: Path) -> None:
    """Refuse a directory in which a run would overwrite a file that anqs did not write."""
    checkpoint = directory / stored.CHECKPOINT
    _refuse(p for p in (directory, checkpoint.parent) if os.path.lexists(p) and not p.is_dir())
    if checkpoint.is_file() and not _is_marked(directory, stored.CHECKPOINT):
        stored.read_checkpoint(checkpoint)  # It tells a damaged one from a foreign one.
    trained = any(_is_marked(directory, name) for name in (stored.CHECKPOINT, stored.WAVEFUNCTION))
    names = (stored.CHECKPOINT, stored.STATUS, LOCK, *_BEGINNINGS)
    _refuse(
        directory / name
        for name in names
        if _is_foreign(directory, name) and not (trained and _begins_as_ours(directory, name))
    )


def require_own_file(directory: Path, name: str) -> None:
    """The same for a file that only the command line writes: a run's config, or a sweep's."""
    _refuse([directory / name] if _is_foreign(directory, name) else [])


def require_own_report(directory: Path, figures: Iterable[str]) -> None:
    """The same for a report. Figures are ours if they stand beside a report of ours."""
    reported = any(_is_marked(directory, name) for name in REPORT_FILES)
    _refuse(
        directory / name
        for name in (*REPORT_FILES, *figures)
        if _is_foreign(directory, name)
        and not (reported and name not in REPORT_FILES and b"Matplotlib" in _head(directory / name))
    )


def _refuse(paths: Iterable[Path]) -> None:
    if foreign := ", ".join(map(str, paths)):
        raise StorageError(
            f"Will not overwrite what was not written by anqs: {foreign}. "
            "Move it away, or use another directory."
        )


def _is_foreign(directory: Path, name: str) -> bool:
    path = directory / name
    if not os.path.lexists(path) or (name == LOCK and path.is_file() and not _head(path)):
        return False
    return not _is_marked(directory, name)


def _is_marked(directory: Path, name: str) -> bool:
    path = directory / name
    content = _archive_index(path) if path.suffix in (".ckpt", ".npz") else _head(path)
    if path.suffix == ".yaml":  # An editor may have saved it as UTF-16.
        content = content.replace(b"\0", b"")
    return name in _MARKS and all(word.encode() in content for word in _MARKS[name])


def _begins_as_ours(directory: Path, name: str) -> bool:
    path = directory / name
    if not path.is_file() or name == LOCK:
        return False
    head = _head(path)
    return not head or (name in _BEGINNINGS and bool(re.match(_BEGINNINGS[name], head, re.DOTALL)))


def _head(path: Path) -> bytes:
    if not path.is_file():
        return b""
    try:
        with path.open("rb") as stream:
            return stream.read(_HEAD_BYTES)
    except OSError as error:
        raise StorageError(f"Cannot read {path}: {error.strerror}.") from error


def _archive_index(path: Path) -> bytes:
    """The names in a ZIP file, and the keys of a checkpoint. Nothing is unpickled."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
            pickles = [archive.read(name) for name in names if name.endswith("/data.pkl")]
    except (OSError, zipfile.BadZipFile, RuntimeError, EOFError, ValueError):
        return b""
    return b" ".join([*(name.encode() for name in names), *pickles])
