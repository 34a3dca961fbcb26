"""Training time by phase."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

PHASES = ("sampling", "hamiltonian", "network", "local_energy", "optimizer", "other")


class Stopwatch:
    """Charges time to the innermost phase, so the phases add up to the total."""

    def __init__(self) -> None:
        self.seconds = dict.fromkeys(PHASES, 0.0)
        self._phase = "other"
        self._since = perf_counter()

    def start(self) -> None:
        """Leave out the time since the last reading."""
        self._since = perf_counter()

    def read(self) -> float:
        now = perf_counter()
        self.seconds[self._phase] += now - self._since
        self._since = now
        return sum(self.seconds.values())

    @contextmanager
    def __call__(self, phase: str) -> Iterator[None]:
        self.read()
        outer, self._phase = self._phase, phase
        try:
            yield
        finally:
            self.read()
            self._phase = outer
