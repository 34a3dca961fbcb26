"""Ctrl-C outside training.

A KeyboardInterrupt that rises through a C++ extension while it loads aborts the process, and one
in a callback of the compiler is lost.
"""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from types import FrameType

MESSAGE = "Interrupted."
EXIT_CODE = 128 + signal.SIGINT
_RETRY_SECONDS = 0.05

# How to go on after an interruption, where the run itself cannot say it.
advice = ""


@contextmanager
def reported() -> Iterator[None]:
    """The context of the whole command: a signal ends it with a few words and no traceback."""
    global advice
    advice = ""
    try:
        yield
    except KeyboardInterrupt:
        print(_farewell(), file=sys.stderr)
        sys.exit(EXIT_CODE)
    except SystemExit as ending:
        if advice and isinstance(ending.code, int) and ending.code > 128:
            print(advice, file=sys.stderr)
        raise


def _farewell() -> str:
    return f"{MESSAGE}\n{advice}".rstrip()


def exit_on_interrupt() -> AbstractContextManager[None]:
    """For the imports at the start, when there is nothing to save or to tidy."""

    def leave(_number: int, _frame: FrameType | None) -> None:
        erase = "\r\x1b[K" if os.isatty(2) else ""  # What is left of the status line.
        os.write(2, os.fsencode(f"{erase}{_farewell()}\n"))
        os._exit(EXIT_CODE)

    return _handled_by(leave)


def interrupt_when_safe() -> AbstractContextManager[None]:
    """Hold a KeyboardInterrupt back until the import or the compiler's callback has ended."""

    def interrupt(number: int, frame: FrameType | None) -> None:
        if not _is_fragile(frame):
            raise KeyboardInterrupt
        retry = threading.Timer(_RETRY_SECONDS, os.kill, (os.getpid(), number))
        retry.daemon = True
        retry.start()

    return _handled_by(interrupt)


def _is_fragile(frame: FrameType | None) -> bool:
    while frame is not None:
        module = str(frame.f_globals.get("__name__"))
        if module.startswith(("importlib._bootstrap", "llvmlite.binding")):
            return True
        frame = frame.f_back
    return False


@contextmanager
def _handled_by(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    previous = signal.getsignal(signal.SIGINT)
    # A shell tells its background jobs to ignore Ctrl-C.
    if not callable(previous) or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
