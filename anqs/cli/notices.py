"""What a job tells the user on the way."""

import sys
import warnings
from typing import Any

from anqs.errors import AnqsWarning


def show_warning(
    message: Any, category: type[Warning], filename: str, lineno: int, *_: Any, **__: Any
) -> None:
    if issubclass(category, AnqsWarning):
        print(f"Warning: {message}", file=sys.stderr)
    else:
        sys.stderr.write(warnings.formatwarning(message, category, filename, lineno))


def compilation_notice() -> Any:
    """A context in which the first compilation is announced, because it takes a while."""
    from numba.core import event

    class Announcer(event.Listener):
        announced = False

        def on_start(self, _: Any) -> None:
            if not self.announced:
                print("Compiling kernels; later runs load them from disk.", file=sys.stderr)
            self.announced = True

        def on_end(self, _: Any) -> None:
            pass

    return event.install_listener("numba:compile", Announcer())
