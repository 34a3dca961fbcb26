"""The line on stderr that says what a run is doing, and for how long it has been."""

import os
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field

from tqdm import tqdm

REDRAW_SECONDS = 0.2
# A log gets a line this often: at first, and once a phase has lasted PATIENT_AFTER seconds.
EAGER_SECONDS, PATIENT_SECONDS, PATIENT_AFTER = 5, 30, 60
_NARROWEST_BAR, _WIDEST_BAR = 5, 20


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


class StatusLine:
    """On a terminal it is redrawn in place. In a log it is repeated every few seconds.

    Args:
        is_moving: false leaves the clock and the counts out.
        job: names a job of a sweep, which has no line for each of its phases.
        may_redraw: false if other processes write to the same terminal.

    Attributes:
        aside: stands in place of the phase's remark.
    """

    def __init__(self, label: str, is_moving: bool, job: str, may_redraw: bool) -> None:
        self.phase, self.aside = Phase(label), ""
        self.is_moving, self.job, self.is_brief = is_moving, job, bool(job)
        self.is_redrawn = is_moving and may_redraw and sys.stderr.isatty()
        self._drawn, self._written_at = 0, time.monotonic()
        self._lock, self._closed = threading.RLock(), threading.Event()
        self._clock = threading.Thread(target=self._keep_moving, daemon=True)
        if is_moving:
            self._clock.start()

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

    def close(self) -> None:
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
