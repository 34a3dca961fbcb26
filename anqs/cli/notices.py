"""What a job tells the user on the way."""

import logging
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from anqs.errors import AnqsWarning, NotConvergedWarning
from anqs.runs.overrides import section_of


def show_warning(
    message: Any, category: type[Warning], filename: str, lineno: int, *_: Any, **__: Any
) -> None:
    if issubclass(category, NotConvergedWarning):
        return  # The last lines of the run say it.
    if issubclass(category, AnqsWarning):
        print(f"Warning: {message}", file=sys.stderr)
    else:
        sys.stderr.write(warnings.formatwarning(message, category, filename, lineno))


def warn_of_an_idle_sampler(config: Mapping[str, Any], swept: Sequence[str]) -> None:
    """An ablation of the sampler says nothing if H proposes the determinants from the start."""
    keys = sorted({"pruning", "symmetry"} & {*map(section_of, swept)})
    if keys and not config.get("opening") and (config.get("selection") or {}).get("propose"):
        warnings.warn(
            f"The sweep varies {' and '.join(keys)}, which can hardly matter under recipe=fast: "
            "selected CI finds the determinants there. Use recipe=vmc to study the sampler.",
            AnqsWarning,
            stacklevel=1,
        )


@contextmanager
def showing_log(is_shown: bool) -> Iterator[None]:
    """Print what anqs logs, such as the phases of the set-up, once and on stderr."""
    logger, handler = logging.getLogger("anqs"), logging.StreamHandler(sys.stderr)
    level, propagate = logger.level, logger.propagate
    logger.setLevel(level or (logging.INFO if is_shown else logging.WARNING))
    logger.propagate = False  # Hydra's handler would repeat it on stdout.
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate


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
