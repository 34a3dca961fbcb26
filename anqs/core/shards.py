"""The division of work among processes."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np

from anqs.errors import TrainingError

# Neighbours in tree order share prefixes, so they go to the same process.
BLOCK = 32

Value = TypeVar("Value")


@dataclass(frozen=True)
class Shards:
    """This process's share. With more than one process, every rank must make the same calls."""

    rank: int = 0
    size: int = 1

    def owns(self, rows: np.ndarray) -> np.ndarray:
        """Which of these row numbers are this rank's; blocks of rows are dealt out in turn."""
        return rows // BLOCK % self.size == self.rank

    def rows(self, n: int) -> np.ndarray:
        rows = np.arange(n)
        return rows if self.size == 1 else rows[self.owns(rows)]

    def sum(self, array: np.ndarray) -> np.ndarray:
        """The elementwise sum over ranks."""
        if self.size == 1:
            return array
        import torch
        from torch import distributed

        device = "cuda" if distributed.get_backend() == "nccl" else "cpu"
        tensor = torch.tensor(array, device=device)
        distributed.all_reduce(tensor)
        return tensor.cpu().numpy()

    def mean(self, tensor: Any) -> Any:
        """The elementwise mean of a PyTorch tensor over ranks."""
        if self.size == 1:
            return tensor
        return tensor.new_tensor(self.sum(tensor.cpu().numpy()) / self.size)

    def agreed(self, value: Value) -> Value:
        """Rank 0's. Unlike processors round differently, and the ranks must still decide alike."""
        if self.size == 1:
            return value
        from torch import distributed

        box = [value if self.rank == 0 else None]
        distributed.broadcast_object_list(box, 0)
        return cast(Value, box[0])

    def agree_on(self, tensors: Iterable[Any]) -> None:
        """Overwrite PyTorch tensors with those of rank 0."""
        for tensor in tensors if self.size > 1 else ():
            from torch import distributed

            distributed.broadcast(tensor.data, 0)

    def assemble(self, values: np.ndarray, rows: np.ndarray, n: int) -> np.ndarray:
        """The whole array of `n` rows, of which this rank computed `rows`."""
        if self.size == 1:
            return values
        whole = np.zeros((n, *values.shape[1:]), values.dtype)
        whole[rows] = values
        if whole.dtype == np.uint64:
            return self.sum(whole.view(np.int64)).view(np.uint64)
        return self.sum(whole)

    def concatenate(self, values: np.ndarray) -> np.ndarray:
        """Every rank's rows, in the order of the ranks."""
        lengths = self.sum(len(values) * (np.arange(self.size) == self.rank))
        rows = lengths[: self.rank].sum() + np.arange(len(values))
        return self.assemble(values, rows, int(lengths.sum()))


ALONE = Shards()


@contextmanager
def lost_rank_as_error() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        from torch.distributed import DistError

        # Gloo raises plain RuntimeErrors that name its source files.
        if not isinstance(error, DistError) and "gloo" not in str(error):
            raise
        raise TrainingError(
            "Another rank has died or does not answer. The last checkpoint can be resumed. "
            f"({str(error).splitlines()[0]})"
        ) from error
