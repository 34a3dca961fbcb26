"""Errors and warnings whose messages are written for the user, and the advice in them."""

import os
import re
import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import SequenceMatcher
from pathlib import Path

# What Hydra would read as a truth value, as None or as a number.
_NOT_TEXT = re.compile(r"true|false|null|[+-]?([\d_.]+(e[+-]?[\d_]+)?|inf|nan)", re.IGNORECASE)


class AnqsError(Exception):
    """A failure whose message is complete without a traceback."""


class InputError(AnqsError, ValueError):
    """A file, an argument or a config value cannot be used."""


class StorageError(AnqsError, OSError):
    """A stored run cannot be read or written."""


class TrainingError(AnqsError, RuntimeError):
    """Training cannot go on."""


class RunInterruptedError(AnqsError):
    """A signal stopped the run after its checkpoint was saved.

    Attributes:
        reason: the message without its advice.
        directory: the run to resume; None if it stores nothing.
        requeued: what has come of putting its Slurm job back in the queue.
    """

    def __init__(self, message: str, signal_number: int = 2, directory: Path | None = None) -> None:
        super().__init__(message)
        self.reason, self.signal_number, self.directory = message, signal_number, directory
        self.requeued = ""

    def __str__(self) -> str:
        advice = f" Continue with {typed('resume', self.directory)}" if self.directory else ""
        return f"{self.reason}{advice}{self.requeued}"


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


def path_override(key: str, path: str | os.PathLike[str]) -> str:
    """`key=path`, quoted so that Hydra reads the path as text."""
    text = os.fspath(path)
    if re.fullmatch(r"[\w/.+-]+", text, re.ASCII) and not _NOT_TEXT.fullmatch(text):
        return f"{key}={text}"
    text = re.sub(r"(\\*)\$\{", r"\1\1\\${", text)
    text = re.sub(r'(\\*)("|\Z)', lambda found: 2 * found[1] + (found[2] and '\\"'), text)
    return f'{key}="{text}"'


def typed(key: str, path: str | os.PathLike[str]) -> str:
    """The same, as it is typed in a shell."""
    return shlex.quote(path_override(key, path))


def nearest(wrong: str, valid: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The valid name nearest to a wrong one. A key also matches by its last part."""
    section, _, leaf = wrong.lower().rpartition(".")

    def likeness(name: str) -> float:
        its_section, _, its_leaf = name.lower().rpartition(".")
        by_leaf = SequenceMatcher(None, leaf, its_leaf).ratio()
        if section and its_section:
            return by_leaf * (0.7 + 0.3 * SequenceMatcher(None, section, its_section).ratio())
        return by_leaf if section == its_section else 0.9 * by_leaf

    best = max(sorted(set(valid) - {wrong}), key=likeness, default=None)
    return best if best is not None and likeness(best) >= cutoff else None


def suggestion(wrong: str, valid: Iterable[str]) -> str:
    """A sentence to append, or nothing."""
    best = nearest(wrong, valid)
    return f" Did you mean {best!r}?" if best else ""
