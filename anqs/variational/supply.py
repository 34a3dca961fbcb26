"""What hands out the strings of a stage."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from anqs.variational.batch import Batch, EvaluatedSet, StringSet
from anqs.variational.objectives import Estimate

if TYPE_CHECKING:
    from anqs.variational.feed import Feed


class Supply(ABC):
    """A stage's source at work. Steps count from its opening."""

    @abstractmethod
    def next_batch(self, feed: "Feed", step: int, frozen: bool) -> Batch:
        """`frozen` holds while the learning rate anneals."""

    def observe(self, feed: "Feed", strings: EvaluatedSet, estimate: Estimate) -> None:  # noqa: B027
        """Take note of a step that measured the energy."""

    @abstractmethod
    def progress(self, step: int) -> tuple[float | None, bool]:
        """The lowest energy within reach, if that is known, and whether the supply has settled."""

    @abstractmethod
    def final_strings(self, feed: "Feed") -> StringSet:
        """The set that `energy` is taken on."""

    @abstractmethod
    def state_dict(self) -> dict[str, Any]: ...

    @abstractmethod
    def load_state_dict(self, state: dict[str, Any]) -> None: ...
