"""What PySCF holds as `mc.ci`: a `Result` that is also its array of coefficients, if that fits."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from anqs.ansatz.wave_function import WaveFunction
from anqs.errors import require
from anqs.interop.ci_space import CISpace
from anqs.interop.roots import Roots
from anqs.runs.result import Result


@dataclass(frozen=True, eq=False)
class Origin:
    """One of `roots`, perhaps in orbitals that were turned after training."""

    roots: Roots
    index: int
    rotation: np.ndarray | None = None

    @cached_property
    def state(self) -> Result:
        """A network cannot be turned with the orbitals, so one is trained when it is asked for."""
        if self.rotation is None:
            return self.roots.states[self.index]
        return self.roots.in_orbitals(self.rotation, self.index)

    def turned(self, rotation: np.ndarray) -> "Origin":
        total = rotation if self.rotation is None else self.rotation @ rotation
        return Origin(self.roots, self.index, total)


class _Root(Result):
    """The fields are those of the origin's state."""

    origin: Origin | None = None

    def __getattr__(self, name: str) -> Any:
        if self.origin is not None and name in {field.name for field in fields(Result)}:
            return getattr(self.origin.state, name)
        raise AttributeError(f"This CI vector has no attribute {name!r}.")

    def _repr_html_(self) -> None:
        """Showing a CI vector must not train a network in new orbitals."""

    def evaluate(self, strings: Any) -> np.ndarray:
        return super().evaluate(strings).real.astype(complex)

    def _network(self) -> WaveFunction:
        require(
            self.network is not None,
            "This root has no network of its own to evaluate or sample: it combines several, or "
            "was solved at a higher Sz. Use its occupations and amplitudes.",
        )
        return super()._network()


class CIVector(np.ndarray, _Root):
    """PySCF's array. Arithmetic on it gives plain arrays, as those are no network's state."""

    def __array_wrap__(self, out: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return out.view(np.ndarray) if out.shape else out[()]

    def copy(self, order: Any = "C") -> Any:
        return ci_vector(np.array(self, order=order), self.origin)

    def __copy__(self) -> Any:
        return self.copy()

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy()

    def __reduce__(self) -> Any:
        return ci_vector, (np.asarray(self), self.origin)


def ci_vector(table: np.ndarray, origin: Origin | None) -> CIVector:
    vector = table.view(CIVector)
    vector.origin = origin
    return vector


class _Absent:
    """Stands for an array that does not fit in memory, and refuses every use of it."""

    origin: Origin | None = None

    def __init__(self, space: CISpace) -> None:
        self.space = space

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise self.space.refusal("Using mc.ci as an array")

    __array__ = __iter__ = __len__ = __getitem__ = __setitem__ = __abs__ = __neg__ = _refuse
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = _refuse
    __matmul__ = __rmatmul__ = __pow__ = _refuse

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and hasattr(np.ndarray, name):
            self._refuse()
        return _Root.__getattr__(self, name)  # type: ignore[arg-type]

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        return f"<a CI vector of {self.space.size:,} determinants, too large to hold whole>"


class SparseVector(_Absent, _Root):
    """A state whose array does not fit. Its density matrices come from its own determinants."""

    def __init__(self, space: CISpace, origin: Origin) -> None:
        self.space, self.origin = space, origin

    def __getitem__(self, key: Any) -> Any:
        # To choose its way to natural orbitals, PySCF looks at the type of a row.
        return _Absent(self.space) if isinstance(key, int) else self._refuse()

    def copy(self) -> "SparseVector":
        return self
