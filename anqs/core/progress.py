"""Telling the user how a run is getting on. Phases and notes also go to the logger "anqs"."""

import logging
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from tqdm import tqdm

REDRAW_SECONDS = 0.2
# A log gets a line this often: at first, and once a phase has lasted PATIENT_AFTER seconds.
EAGER_SECONDS, PATIENT_SECONDS, PATIENT_AFTER = 5, 30, 60
# A later run may need to compile one small kernel more, which is not worth a line.
NOTICEABLE_SECONDS = 2.0
_NARROWEST_BAR, _WIDEST_BAR = 5, 20

_log = logging.getLogger("anqs")


@dataclass
class Phase:
    """What is going on.

    Attributes:
        first, done, total: its count of `unit` when it began, now, and at its end if that is known.
    """

    label: str
    unit: str = ""
    first: int = 0
    done: int = 0
    total: int | None = None
    remark: str = ""
    began: float = field(default_factory=time.monotonic)

    def text(self, aside: str = "", width: int = 0) -> str:
        """With a bar, if there is a total and `width` leaves room for one."""
        seconds = time.monotonic() - self.began
        head, clock = self.label.rstrip("."), tqdm.format_interval(seconds)
        if self.unit:
            head += f": {self.done:,}{f'/{self.total:,}' if self.total else ''} {self.unit}"
        if self.total and self.done > self.first:
            left = seconds * max(self.total - self.done, 0) / (self.done - self.first)
            clock += f"<{tqdm.format_interval(left)}"
        tail = f"[{clock}] {aside or self.remark}".rstrip()
        room = min(width - len(head) - len(tail) - 4, _WIDEST_BAR)
        if not self.total or room < _NARROWEST_BAR:
            return f"{head} {tail}"
        filled = room * min(self.done, self.total) // self.total
        return f"{head} |{'#' * filled:{room}}| {tail}"


class StatusLine(logging.Handler):
    """The line on stderr that says what a run is doing, and for how long it has been.

    On a terminal it is redrawn in place. In a log it is repeated every few seconds.

    Args:
        is_moving: false leaves the clock and the counts out.
        job: names a job of a sweep, which has no line for each of its phases.
        may_redraw: false if other processes write to the same terminal.

    Attributes:
        aside: stands in place of the phase's remark.
    """

    def __init__(self, label: str, is_moving: bool, job: str, may_redraw: bool) -> None:
        super().__init__()
        self.phase, self.aside, self._said = Phase(label), "", set[str]()
        self.is_moving, self.job, self.is_brief = is_moving, job, bool(job)
        self.is_redrawn = is_moving and may_redraw and sys.stderr.isatty()
        self._drawn, self._written_at = 0, time.monotonic()
        self._lock, self._closed = threading.RLock(), threading.Event()
        self._clock = threading.Thread(target=self._keep_moving, daemon=True)
        if is_moving:
            self._clock.start()

    def emit(self, record: logging.LogRecord) -> None:
        is_warning = record.levelno > logging.INFO
        if not is_warning and not hasattr(record, "is_note"):
            self.begin(Phase(record.getMessage()))
        elif is_warning or not self.is_brief:
            self.say(record.getMessage())

    def say(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self.write(text)

    def begin(self, phase: Phase) -> None:
        with self._lock:
            self.phase = phase
            if self.is_redrawn:
                self.move()
            elif not self.is_brief and not phase.unit:
                self.write(phase.label)
            elif not self.is_brief and self.is_moving:
                self.write(phase.text())

    def write(self, text: str) -> None:
        """A line that stays."""
        with self._lock:
            self._draw("")
            _put(f"{text}\n")
            self._written_at = time.monotonic()

    def move(self) -> None:
        with self._lock:
            now = time.monotonic()
            is_patient = self.is_brief or now - self.phase.began > PATIENT_AFTER
            if self.is_redrawn:
                width = _columns() - 1
                number = f"{self.job.split()[0]} " if self.job else ""
                self._draw((number + self.phase.text(self.aside, width - len(number)))[:width])
            elif now - self._written_at >= (PATIENT_SECONDS if is_patient else EAGER_SECONDS):
                self.write(f"{self.job} {self.phase.text(self.aside)}".lstrip())

    def stop(self) -> None:
        self._closed.set()
        if self.is_moving:
            self._clock.join()
        self._draw("")

    def _keep_moving(self) -> None:
        while not self._closed.wait(REDRAW_SECONDS):
            self.move()

    def _draw(self, text: str) -> None:
        # The cursor goes back to the margin, so that what others print starts there.
        if text or self._drawn:
            _put(f"\r{text:{self._drawn}}\r")
        self._drawn = len(text)


def _put(text: str) -> None:
    with suppress(OSError, ValueError):  # A closed pipe must not end the run.
        sys.stderr.write(text)
        sys.stderr.flush()


def _columns() -> int:
    with suppress(OSError, ValueError):
        return os.get_terminal_size(sys.stderr.fileno()).columns or 80
    return 80


def _line() -> StatusLine | None:
    return next((handler for handler in _log.handlers if isinstance(handler, StatusLine)), None)


@contextmanager
def showing(
    label: str, *, is_moving: bool = True, job: str = "", may_redraw: bool = True
) -> Iterator[None]:
    """Show progress on stderr, from a first phase on; the options are those of `StatusLine`.

    If progress is shown already, that goes on as it is.
    """
    with ExitStack() as undo:
        if _line() is None:
            line = StatusLine(label, is_moving, job, may_redraw)
            undo.callback(line.stop)
            undo.enter_context(_handled_by(line))
        yield


@contextmanager
def showing_progress(is_wanted: bool) -> Iterator[None]:
    """With the compilation in it, unless the caller shows progress already."""
    if not is_wanted or _line():
        yield
        return
    with showing("Setting up"), compilation_notice():
        yield


def silenced() -> AbstractContextManager[None]:
    """For the ranks that are not the first."""
    return _handled_by(logging.NullHandler())


@contextmanager
def _handled_by(handler: logging.Handler) -> Iterator[None]:
    level, propagate = _log.level, _log.propagate
    _log.setLevel(level or logging.INFO)
    _log.propagate = False  # The root's handler would repeat it.
    _log.addHandler(handler)
    try:
        yield
    finally:
        _log.removeHandler(handler)
        _log.setLevel(level)
        _log.propagate = propagate


def begin(phase: str) -> None:
    _log.info(phase)


def note(text: str) -> None:
    """A line that stays on the terminal."""
    _log.info(text, extra={"is_note": True})


def count(label: str, done: int, total: int | None, unit: str, remark: str = "") -> None:
    """How far a phase has come. A new label begins one."""
    if (line := _line()) is None:
        return
    if line.phase.label != label or done < line.phase.done:
        line.begin(Phase(label, unit, done, done, total, remark))
    else:
        line.phase.done, line.phase.total, line.phase.remark = done, total, remark


def set_aside(text: str) -> None:
    """Name what holds the phase up, or with "" take that back."""
    if line := _line():
        line.aside = text


def say(text: str) -> None:
    """Print a line on stderr in any case, but only once while progress is shown."""
    if line := _line():
        line.say(text)
    else:
        print(text, file=sys.stderr)


def compilation_notice() -> AbstractContextManager[Any]:
    """A context in which compilation is announced, and its kernels are counted.

    A kernel that is loaded from disk raises no event.
    """
    from numba.core import event

    class Counter(event.Listener):
        depth = kernels = 0
        seconds = began = 0.0

        def on_start(self, started: Any) -> None:
            self.depth += 1
            if self.depth == 1:
                self.kernels, self.began = self.kernels + 1, time.monotonic()
                name = started.data["dispatcher"].py_func.__name__.strip("_")
                set_aside(f"compiling kernel {self.kernels}: {name}")

        def on_end(self, _: Any) -> None:
            self.depth -= 1
            if not self.depth:
                set_aside("")
                self.seconds += time.monotonic() - self.began
                if self.seconds >= NOTICEABLE_SECONDS:
                    say("Compiling kernels that are not in the cache yet.")

    return event.install_listener("numba:compile", Counter())
