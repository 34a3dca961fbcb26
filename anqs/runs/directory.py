"""The guard of a run directory.

It keeps three promises: no file that anqs did not write is overwritten, one process writes at a
time, and a command that is refused leaves the directory as it was.
"""

import os
import re
import shutil
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from anqs.core.files import atomic_path
from anqs.errors import InputError, RunInterruptedError, StorageError, require
from anqs.runs import stored

LOCK = ".lock"
SWEEP_CONFIG = "multirun.yaml"
REPORT_FILES = ("report.html", "report.csv")
DIFFERENCES = "report_differences.csv"

_HEAD_BYTES = 1 << 22
# The small files that a command rewrites before it trains.
_RECORDS = (stored.STATUS, stored.CONFIG, SWEEP_CONFIG)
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
    DIFFERENCES: ("system,change,seeds,measure,",),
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


def require_directory(path: Path) -> None:
    """Refuse a path at which no directory can be made."""
    existing = next(p for p in (path, *path.absolute().parents) if os.path.lexists(p))
    require(existing.is_dir(), f"Cannot write to {path}: {existing} is not a directory.")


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
    is_our_lock = name == LOCK and path.is_file() and not _head(path)
    return os.path.lexists(path) and not is_our_lock and not _is_marked(directory, name)


def _is_marked(directory: Path, name: str) -> bool:
    path = directory / name
    content = _archive_index(path) if path.suffix in (".ckpt", ".npz") else _head(path)
    if path.suffix == ".yaml":  # An editor may have saved it as UTF-16.
        content = content.replace(b"\0", b"")
    return name in _MARKS and all(word.encode() in content for word in _MARKS[name])


def _begins_as_ours(directory: Path, name: str) -> bool:
    head = _head(directory / name)
    is_alike = name in _BEGINNINGS and bool(re.match(_BEGINNINGS[name], head, re.DOTALL))
    return (directory / name).is_file() and name != LOCK and (is_alike or not head)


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


class RunDirectory(ExitStack):
    """Until `running`, it creates and changes nothing, so a refusal leaves no trace.

    Attributes:
        path: None for a run that stores nothing.
        writes: the path, on the one rank that writes.
    """

    def __init__(self, path: Path | None, is_writer: bool) -> None:
        super().__init__()
        self.path, self.writes = path, path if is_writer else None
        self.resuming = path is not None and (path / stored.CHECKPOINT).exists()

    def read_checkpoint(self) -> dict[str, Any] | None:
        if self.writes:
            require_own(self.writes)
        if self.path is None or not self.resuming:
            return None
        self._lock()
        checkpoint = stored.read_checkpoint(self.path)
        # A later release adds keys to the settings, but the stored system stays as it was made.
        settings, system = checkpoint["anqs"]["settings"], checkpoint["anqs"]["problem"]["system"]
        made = system.get("molecule", system)["description"]
        settings["system"] = {k: v for k, v in settings["system"].items() if k in made}
        return checkpoint

    def _lock(self) -> None:
        try:
            if self.writes:
                self.writes.mkdir(parents=True, exist_ok=True)
                self.enter_context(FileLock(self.writes / LOCK, timeout=0))
        except Timeout as error:
            raise StorageError(f"Another process is running in {self.path}.") from error
        except OSError as error:
            raise StorageError(f"Cannot write to {self.path}: {error.strerror}.") from error

    @contextmanager
    def running(self) -> Iterator[None]:
        """Keep status.json true."""
        if self.writes is None:
            yield
            return
        if not self.resuming:
            self._lock()
            if (self.writes / stored.CHECKPOINT).exists():
                raise StorageError(f"Another process has started a run in {self.path}.")
        stored.write_status(self.writes, "running")
        try:
            yield
        except BaseException as error:
            failed = isinstance(error, Exception) and not isinstance(error, RunInterruptedError)
            with suppress(StorageError):
                stored.write_status(self.writes, "failed" if failed else "interrupted", str(error))
            raise
        stored.write_status(self.writes, "finished")


class _Snapshot:
    """Some paths as they are now: which of them are absent, and what the records hold."""

    def __init__(self, *paths: Path) -> None:
        self.absent = [path for path in paths if not os.path.lexists(path)]
        records = (path for path in paths if path.name in _RECORDS and path.is_file())
        self.records = {path: (path.read_bytes(), path.stat()) for path in records}

    def restore(self) -> None:
        for path in self.absent:
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            path.unlink(missing_ok=True)
        for path, (content, stat) in self.records.items():
            if _written_at(path) != stat.st_mtime_ns:
                with atomic_path(path) as scratch:
                    scratch.write_bytes(content)
                    os.utime(scratch, ns=(stat.st_atime_ns, stat.st_mtime_ns))


def _written_at(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None


@contextmanager
def unchanged_if_refused(directory: Path, source: Path | None = None) -> Iterator[None]:
    """Undo what a run wrote on starting, if it meets bad input before its next checkpoint.

    Enter it after `require_own`, and before the directory is locked.

    Args:
        source: a run elsewhere, which is first copied here to go on.
    """
    names = _names_to_copy(source, directory) if source else []
    names += [stored.STATUS, stored.CONFIG, stored.METRICS, "wandb", LOCK]
    before = _Snapshot(*(directory / name for name in names))
    saved_at = _written_at((source or directory) / stored.CHECKPOINT)
    refusals = (InputError, OSError) if source else (InputError,)
    try:
        if source:
            _copy_run(source, directory)
        yield
    except refusals:
        # A lock that is held belongs to another run, and so do the files.
        with suppress(OSError), FileLock(directory / LOCK, timeout=0):
            if _written_at(directory / stored.CHECKPOINT) in (None, saved_at):
                before.restore()
        raise


def _names_to_copy(source: Path, directory: Path) -> list[str]:
    """The record of an earlier failure is the one thing that a copy may replace."""
    if directory.resolve().is_relative_to(source.resolve()):
        raise InputError(f"The run in {source} cannot go on in {directory}, which is inside it.")
    if (source / stored.CHECKPOINT).parent.is_symlink():
        raise InputError(f"{source} shares its checkpoints by a link. Resume it where it is.")
    names = [p.name for p in source.iterdir() if p.name not in (LOCK, stored.STATUS, stored.CONFIG)]
    if taken := ", ".join(str(directory / n) for n in names if os.path.lexists(directory / n)):
        raise StorageError(f"A copy of {source} would overwrite {taken}. Use another directory.")
    return names


def _copy_run(source: Path, directory: Path) -> None:
    def ignored(folder: str, names: list[str]) -> list[str]:
        return [n for n in names if n == LOCK or Path(folder, n) == source / stored.CHECKPOINT]

    shutil.copytree(source, directory, symlinks=True, ignore=ignored, dirs_exist_ok=True)
    # The checkpoint comes last, because it says that the run is there.
    with atomic_path(directory / stored.CHECKPOINT) as scratch:
        shutil.copy2(source / stored.CHECKPOINT, scratch)


@contextmanager
def sweep_unchanged_if_refused(sweep: Path, jobs: str, refusal: type[Exception]) -> Iterator[None]:
    """The same for a sweep in which no job trains or succeeds.

    Args:
        jobs: the pattern of its jobs' directories, such as "*/".
        refusal: the launcher's own error for bad input.
    """

    def successes() -> set[tuple[Path, int | None]]:
        done = (job / stored.STATUS for job in sweep.glob(jobs) if _state(job) == "finished")
        return {(p, _written_at(p)) for p in (*done, *sweep.glob(jobs + stored.CHECKPOINT))}

    before = _Snapshot(sweep / SWEEP_CONFIG, *sweep.glob(jobs + stored.STATUS))
    old_jobs, old_successes = set(sweep.glob(jobs)), successes()
    try:
        yield
    except (InputError, StorageError, refusal):
        with suppress(OSError):
            if successes() <= old_successes:
                before.restore()
                for job in set(sweep.glob(jobs)) - old_jobs:
                    is_record = all(path.name in (*_RECORDS, LOCK) for path in job.iterdir())
                    if is_record and _state(job) == "failed":
                        shutil.rmtree(job)
        raise


def record_failure(directory: Path, config: dict[str, Any], is_new: bool, error: Exception) -> None:
    """Of a job that failed before it ran. In a sweep, its old result must not pass for this one."""
    is_empty = is_new and not (directory / stored.CHECKPOINT).exists()
    with suppress(StorageError):
        if is_empty:
            stored.write_config(directory, config)
        if is_empty or (config["job"]["sweep"] and _state(directory) == "finished"):
            stored.write_status(directory, "failed", str(error))


def _state(directory: Path) -> str | None:
    with suppress(StorageError):
        return stored.read_json(directory / stored.STATUS).get("state")
    return None
