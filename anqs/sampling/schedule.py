"""The number of samples Ns by step."""

from collections.abc import Sequence
from dataclasses import dataclass

from anqs.errors import require, require_integer, require_number

# Beyond this, the probabilities that matter are too small for 1 - p in float64.
MAX_SAMPLES = 1e13


@dataclass(frozen=True)
class Schedule:
    """Ns, the number of samples, by step. The default is the paper's (Appendix B).

    Attributes:
        n_samples: the values that Ns takes in turn. The last one holds to the end.
        until: the steps after which Ns moves to its next value; one fewer than `n_samples`.
    """

    n_samples: Sequence[float] = (1e5, 1e6, 1e7, 1e8)
    until: Sequence[int] = (100, 200, 1000)

    def __post_init__(self) -> None:
        require(
            isinstance(self.n_samples, list | tuple)
            and isinstance(self.until, list | tuple)
            and len(self.n_samples) == len(self.until) + 1,
            "schedule.n_samples and schedule.until must be lists, the first longer by one.",
        )
        for value in self.n_samples:
            require_number("schedule.n_samples", value, 1, MAX_SAMPLES)
        for before, step in zip((0, *self.until), self.until, strict=False):
            require_integer("Each step of schedule.until", step, before + 1)

    def __call__(self, steps_done: int) -> int:
        """Ns for the step that follows `steps_done` steps."""
        return int(self.n_samples[sum(steps_done >= step for step in self.until)])
