"""Errors and warnings whose messages are written for the user."""

from collections.abc import Iterator
from contextlib import contextmanager


class AnqsError(Exception):
    """A failure whose message is complete without a traceback."""


class InputError(AnqsError, ValueError):
    """A file, an argument or a config value cannot be used."""


class StorageError(AnqsError, OSError):
    """A stored run cannot be read or written."""


class TrainingError(AnqsError, RuntimeError):
    """Training cannot go on."""


class RunInterruptedError(AnqsError):
    """A signal stopped the run after its checkpoint was saved."""

    def __init__(self, message: str, signal_number: int = 2) -> None:
        super().__init__(message)
        self.signal_number = signal_number


class AnqsWarning(UserWarning):
    """The run goes on, but its result may not be what the user wanted."""


class NotConvergedWarning(AnqsWarning):
    """By its own judgement, the run has ended far from the ground state."""


def require(condition: object, message: str) -> None:
    """Raise an `InputError` with `message` unless `condition` holds."""
    if not condition:
        raise InputError(message)


@contextmanager
def settings_of(part: str) -> Iterator[None]:
    """Turn a library's complaint about its arguments into an `InputError`."""
    try:
        yield
    except AnqsError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"Bad {part} settings: {error}") from error


def require_integer(name: str, value: object, minimum: int) -> None:
    """Refuse anything but a whole number of at least `minimum`."""
    whole = hasattr(value, "__index__") and not isinstance(value, bool)
    require(
        whole and value >= minimum,  # type: ignore[operator]
        f"{name} must be a whole number of at least {minimum}, not {value!r}.",
    )


def require_number(name: str, value: object, low: float, high: float = 1e300) -> None:
    """Refuse anything but a number from `low` to `high`."""
    inside = isinstance(value, int | float) and not isinstance(value, bool) and low <= value <= high
    span = f"of at least {low:g}" if high == 1e300 else f"from {low:g} to {high:g}"
    require(inside, f"{name} must be a number {span}, not {value!r}.")
