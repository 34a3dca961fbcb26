"""A run's hold on its directory."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from anqs.errors import RunInterruptedError, StorageError
from anqs.runs import stored
from anqs.runs.ownership import LOCK, require_own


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
        header = checkpoint["anqs"]
        system = header["problem"]["system"]
        made = system.get("molecule", system)["description"]
        header["settings"]["system"] = {
            k: v for k, v in header["settings"]["system"].items() if k in made
        }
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
