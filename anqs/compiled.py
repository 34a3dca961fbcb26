"""Numba decorators for the inner parts of kernels.

Such helpers allocate nothing, so they are compiled without reference counting. With it, every
array that they touch costs atomic operations on a counter that all the threads share.
"""

from numba import njit

_OPTIONS = {"cache": True, "error_model": "numpy", "_nrt": False}

helper = njit(fastmath={"contract"}, **_OPTIONS)  # type: ignore[call-overload]
# May reorder sums, so that they vectorise.
summing_helper = njit(fastmath={"contract", "reassoc"}, **_OPTIONS)  # type: ignore[call-overload]
