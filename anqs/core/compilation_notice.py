"""Numba's compilation as progress. A kernel that is loaded from disk raises no event."""

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from anqs.core import progress

# A later run may need one small kernel more, which is not worth a line.
NOTICEABLE_SECONDS = 2.0


def compilation_notice() -> AbstractContextManager[Any]:
    """A context in which compilation is announced, and its kernels are counted."""
    from numba.core import event

    class Counter(event.Listener):
        depth = kernels = 0
        seconds = began = 0.0

        def on_start(self, started: Any) -> None:
            self.depth += 1
            if self.depth == 1:
                self.kernels, self.began = self.kernels + 1, time.monotonic()
                name = started.data["dispatcher"].py_func.__name__.strip("_")
                progress.set_aside(f"compiling kernel {self.kernels}: {name}")

        def on_end(self, _: Any) -> None:
            self.depth -= 1
            if not self.depth:
                progress.set_aside("")
                self.seconds += time.monotonic() - self.began
                if self.seconds >= NOTICEABLE_SECONDS:
                    progress.say("Compiling kernels that no earlier run has needed. They are kept.")

    return event.install_listener("numba:compile", Counter())


@contextmanager
def showing_progress(is_wanted: bool) -> Iterator[None]:
    """With the compilation in it, unless the caller shows progress already."""
    if not is_wanted or progress.is_shown():
        yield
        return
    with progress.showing("Setting up"), compilation_notice():
        yield
