"""Telling the user how a run is getting on. Phases and notes also go to the logger "anqs"."""

import logging
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager

from anqs.core.status_line import Phase, StatusLine

_log = logging.getLogger("anqs")


class _Display(logging.Handler):
    def __init__(self, line: StatusLine) -> None:
        super().__init__()
        self.line, self.said = line, set[str]()

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno > logging.INFO:
            say(record.getMessage())
        elif not getattr(record, "is_note", False):
            self.line.begin(Phase(record.getMessage()))
        elif not self.line.is_brief:
            say(record.getMessage())


def _display() -> _Display | None:
    return next((handler for handler in _log.handlers if isinstance(handler, _Display)), None)


def is_shown() -> bool:
    return _display() is not None


@contextmanager
def showing(
    label: str, *, is_moving: bool = True, job: str = "", may_redraw: bool = True
) -> Iterator[None]:
    """Show progress on stderr, from a first phase on; the options are those of `StatusLine`.

    If progress is shown already, that goes on as it is.
    """
    if is_shown():
        yield
        return
    display = _Display(StatusLine(label, is_moving, job, may_redraw))
    with closing(display.line), _handled_by(display):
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
    if (display := _display()) is None:
        return
    phase = display.line.phase
    if phase.label != label or done < phase.done:
        display.line.begin(Phase(label, unit, done, done, total, remark))
    else:
        phase.done, phase.total, phase.remark = done, total, remark


def set_aside(text: str) -> None:
    """Name what holds the phase up, or with "" take that back."""
    if display := _display():
        display.line.aside = text


def say(text: str) -> None:
    """Print a line on stderr in any case, but only once while progress is shown."""
    if (display := _display()) is None:
        print(text, file=sys.stderr)
    elif text not in display.said:
        display.said.add(text)
        display.line.write(text)
