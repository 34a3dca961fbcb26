"""Putting a directory back as it was, when the command that came to it is refused."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from anqs.core.files import atomic_path
from anqs.errors import InputError, StorageError
from anqs.runs import stored
from anqs.runs.ownership import LOCK


class SavedFile:
    """A small file as it is now, or its absence."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.found = (path.read_bytes(), path.stat()) if path.is_file() else None

    def has_changed(self) -> bool:
        return written_at(self.path) != (self.found and self.found[1].st_mtime_ns)

    def restore(self) -> None:
        if self.found is None:
            self.path.unlink(missing_ok=True)
        elif self.has_changed():
            content, stat = self.found
            with atomic_path(self.path) as scratch:
                scratch.write_bytes(content)
                os.utime(scratch, ns=(stat.st_atime_ns, stat.st_mtime_ns))


def written_at(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None


@contextmanager
def unchanged_if_refused(directory: Path) -> Iterator[None]:
    """Undo what a run wrote on starting, if it meets bad input before its next checkpoint.

    Enter it after `require_own`, and before the directory is locked.
    """
    files = [SavedFile(directory / name) for name in (stored.STATUS, stored.CONFIG)]
    absent = [name for name in (stored.METRICS, "wandb", LOCK) if not (directory / name).exists()]
    saved_at = written_at(directory / stored.CHECKPOINT)
    try:
        yield
    except InputError:
        # A lock that is held belongs to another run, and so do the files.
        with suppress(OSError), FileLock(directory / LOCK, timeout=0):
            if written_at(directory / stored.CHECKPOINT) == saved_at:
                for file in files:
                    file.restore()
                for name in absent:
                    _remove(directory / name)
        raise


@contextmanager
def copied_run(source: Path, directory: Path) -> Iterator[None]:
    """Copy a run to where it is to go on. The copy is taken back if the run is then refused."""
    entries = [path for path in source.iterdir() if path.name != LOCK]
    if directory.resolve().is_relative_to(source.resolve()):
        raise InputError(f"The run in {source} cannot go on in {directory}, which is inside it.")
    if (source / stored.CHECKPOINT).parent.is_symlink():
        raise InputError(f"{source} shares its checkpoints by a link. Resume it where it is.")
    # The record of an earlier failure is the one thing that the copy may replace.
    record = [SavedFile(directory / name) for name in (stored.STATUS, stored.CONFIG)]
    added = [directory / e.name for e in entries if e.name not in (stored.STATUS, stored.CONFIG)]
    if taken := ", ".join(str(path) for path in added if os.path.lexists(path)):
        raise StorageError(f"A copy of {source} would overwrite {taken}. Use another directory.")
    saved_at = written_at(source / stored.CHECKPOINT)

    def ignored(folder: str, names: list[str]) -> list[str]:
        return [n for n in names if n == LOCK or Path(folder, n) == source / stored.CHECKPOINT]

    try:
        shutil.copytree(source, directory, symlinks=True, ignore=ignored, dirs_exist_ok=True)
        # The checkpoint comes last, because it says that the run is there.
        with atomic_path(directory / stored.CHECKPOINT) as scratch:
            shutil.copy2(source / stored.CHECKPOINT, scratch)
        yield
    except (InputError, OSError):
        if written_at(directory / stored.CHECKPOINT) in (None, saved_at):
            for path in added:
                _remove(path)
            for file in record:
                file.restore()
        raise


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
