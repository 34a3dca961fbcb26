"""PySCF's table of all determinants of an active space, and whether memory can hold it."""

import math
import traceback
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from anqs.errors import InputError
from anqs.hamiltonian.molecular import from_occupations, pyscf_signs, to_occupations
from anqs.subspace.deflation import SparseState

# PySCF's own estimate of what working with a CI vector takes: six copies.
BYTES_PER_DETERMINANT = 6 * 8
# These need the whole vector sooner or later, so they are refused before anything is trained.
_ALWAYS_WHOLE = {
    "pyscf.mrpt.nevpt2": "NEVPT2",
    "pyscf.mrpt.caspt2": "CASPT2",
    "pyscf.mcscf.newton_casscf": "newton()",
    "pyscf.mcpdft.mspdft": "Multi-state PDFT",
}
_METHODS = _ALWAYS_WHOLE | {
    "pyscf.mcscf.chkfile": "chk_ci",
    "pyscf.mcpdft.chkfile": "chk_ci",
    "pyscf.grad.sacasscf": "The gradient of one state of an average",
    "pyscf.grad.mcpdft": "The MC-PDFT gradient",
    "pyscf.mcpdft.lpdft": "L-PDFT",
    "pyscf.nac.sacasscf": "nac_method()",
}


@dataclass(frozen=True)
class CISpace:
    """Rows are alpha strings and columns beta strings, each by rising binary value."""

    norb: int
    nelec: tuple[int, int]

    @property
    def shape(self) -> tuple[int, int]:
        return math.comb(self.norb, self.nelec[0]), math.comb(self.norb, self.nelec[1])

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def fits(self, max_memory: float, n_vectors: int = 1) -> bool:
        """`max_memory` is in MB, as in PySCF."""
        return BYTES_PER_DETERMINANT * self.size * n_vectors <= 1e6 * max_memory

    def holds(self, state: SparseState) -> bool:
        """False only if the option `symmetry` has let the state take other electron counts."""
        counts = to_occupations(state.bits, self.norb).sum(axis=2)
        return bool(np.linalg.norm(state.psi[(counts != self.nelec).any(axis=1)]) < 1e-2)

    def table(self, state: SparseState) -> np.ndarray:
        """The state as PySCF's array."""
        occupations, table = to_occupations(state.bits, self.norb), np.zeros(self.shape)
        inside = (occupations.sum(axis=2) == self.nelec).all(axis=1)
        occupations, addresses = occupations[inside], []
        for spin, strings in enumerate(occupations.transpose(1, 0, 2)):
            steps = self._steps(spin)[np.arange(self.norb), strings.cumsum(axis=1, dtype=int)]
            addresses.append((steps * strings).sum(axis=1))
        table[tuple(addresses)] = state.psi[inside] * pyscf_signs(occupations)
        return table

    def sparse(self, table: np.ndarray) -> SparseState:
        """The non-zero entries of PySCF's array."""
        addresses = np.nonzero(table)
        occupations = np.zeros((len(addresses[0]), 2, self.norb), np.uint8)
        for spin, address in enumerate(addresses):
            steps, left = self._steps(spin), np.full(len(address), self.nelec[spin])
            for orbital in reversed(range(self.norb)):
                filled = (left > 0) & (address >= steps[orbital, left])
                occupations[:, spin, orbital] = filled
                address, left = address - filled * steps[orbital, left], left - filled
        return SparseState(
            from_occupations(occupations), table[addresses] * pyscf_signs(occupations)
        )

    def _steps(self, spin: int) -> np.ndarray:
        """[orbital, k]: what the kth electron adds to a string's address by being there."""
        counts, largest = range(self.nelec[spin] + 1), self.shape[spin]
        return np.array([[min(math.comb(p, k), largest) for k in counts] for p in range(self.norb)])

    def refusal(self, use: str) -> InputError:
        """The error for a `use` of the array, under the name of the PySCF method that it serves."""
        callers = _pyscf_callers()
        names = [_METHODS[module] for module, _ in callers if module in _METHODS]
        name = [*names, *(".".join(caller) for caller in callers), use][0]
        megabytes = Decimal(BYTES_PER_DETERMINANT * self.size) / 10**6
        return InputError(
            f"{name} needs the whole CI vector, which does not fit in memory: {sum(self.nelec)} "
            f"electrons in {self.norb} orbitals take {megabytes:.3g} MB for each root. Take a "
            "smaller active space, or raise mc.max_memory and run again."
        )

    def refuse_hopeless_callers(self) -> None:
        """PySCF tells a solver nothing of what a state is for, so the call stack has to."""
        if any(module in _ALWAYS_WHOLE for module, _ in _pyscf_callers()):
            raise self.refusal("This")


def _pyscf_callers() -> list[tuple[str, str]]:
    """Modules and functions, the outermost first."""
    frames = [frame for frame, _ in traceback.walk_stack(None)][::-1]
    callers = [(frame.f_globals.get("__name__", ""), frame.f_code.co_name) for frame in frames]
    return [caller for caller in callers if caller[0].startswith("pyscf.")]
