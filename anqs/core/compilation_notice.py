"""Numba's compilation as progress. A kernel that is loaded from disk raises no event."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from anqs.core import progress


def compilation_notice() -> AbstractContextManager[Any]:
    """A context in which compilation is announced, and its kernels are counted."""
    from numba.core import event

    class Counter(event.Listener):
        depth = kernels = 0

        def on_start(self, started: Any) -> None:
            if not self.kernels:
                progress.say("Compiling the kernels that this run needs. They are kept on disk.")
            self.depth += 1
            if self.depth == 1:
                self.kernels += 1
                name = started.data["dispatcher"].py_func.__name__.strip("_")
                progress.set_aside(f"compiling kernel {self.kernels}: {name}")

        def on_end(self, _: Any) -> None:
            self.depth -= 1
            if not self.depth:
                progress.set_aside("")

    return event.install_listener("numba:compile", Counter())


@contextmanager
def showing_progress(is_wanted: bool) -> Iterator[None]:
    """With the compilation in it, unless the caller shows progress already."""
    if not is_wanted or progress.is_shown():
        yield
        return
    with progress.showing("Setting up"), compilation_notice():
        yield
