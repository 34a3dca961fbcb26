"""The memory budget: what a run needs at the least, and how large its set may grow.

A run needs about 0.9 GB for its libraries and 50 bytes for each two-electron integral. Its set
takes 2.5 kB a determinant and 12 bytes a non-zero of H (40 for a Pauli sum), and local energies and
the correction shrink their work space to match. The cap of `recipe=vmc` follows the same rule.
`python -m benchmarks costs` checks it.
"""

from dataclasses import dataclass
from typing import Any

from anqs.core.limits import GIGABYTE, default_memory_gb
from anqs.errors import require, require_number

# PyTorch, Lightning, Numba and PySCF as loaded, and the chunks that kernels work in.
LIBRARY_BYTES = 0.9 * GIGABYTE
# Integrals, their sorted doubles and a copy for the checkpoint, for each (pq|rs).
BYTES_PER_INTEGRAL = 50
# Davidson's vectors, the prefix tree and the candidates of a renewal.
BYTES_PER_DETERMINANT = 2500
# Rows of H lengthen as the set grows; measured exponents of the non-zeros lie below this.
NONZERO_EXPONENT = 1.5
WORK_SPACE_BYTES = 3 * GIGABYTE
LEAST_SPARE_BYTES = 0.1 * GIGABYTE


@dataclass(frozen=True)
class MemoryBudget:
    """The bytes that one process may use beyond the libraries and the Hamiltonian."""

    spare: float
    bytes_per_nonzero: int

    @classmethod
    def of(cls, system: Any, memory_gb: float | None, n_processes: int = 1) -> "MemoryBudget":
        """For a `System`. With no `memory_gb`, the processes share the default budget."""
        memory_gb = default_memory_gb() / n_processes if memory_gb is None else memory_gb
        require_number("memory_gb", memory_gb, 0)
        fixed = LIBRARY_BYTES + BYTES_PER_INTEGRAL * system.model.n_integrals
        require(
            fixed + LEAST_SPARE_BYTES <= memory_gb * GIGABYTE,
            f"This run needs at least {(fixed + LEAST_SPARE_BYTES) / GIGABYTE:.1f} GB of memory, "
            f"but its budget is {memory_gb:.1f} GB. Raise memory_gb or take a smaller system.",
        )
        return cls(memory_gb * GIGABYTE - fixed, system.model.bytes_per_nonzero)

    @property
    def work_share(self) -> float:
        """The part of their usual work space that local energies and the correction may use."""
        return min(self.spare / WORK_SPACE_BYTES, 1.0)

    def needed(self, n_determinants: int, n_nonzero: float) -> float:
        return BYTES_PER_DETERMINANT * n_determinants + self.bytes_per_nonzero * n_nonzero

    def require_room(self, n_determinants: int, n_nonzero: float) -> None:
        missing = self.needed(n_determinants, n_nonzero) - self.spare
        require(
            missing <= 0,
            f"A set of {n_determinants:,} determinants may need {missing / GIGABYTE:.1f} GB more "
            "than the budget. Raise memory_gb or lower selection.initial.",
        )

    def largest_set(self, wanted: int, size: int, n_nonzero: float) -> int:
        """How many of the `wanted` determinants fit, judging by a set of `size`."""
        while wanted > size:
            if self.needed(wanted, n_nonzero * (wanted / size) ** NONZERO_EXPONENT) <= self.spare:
                break
            wanted = max(int(0.95 * wanted), size)
        return wanted
