"""Compiling kernels and their helpers, by plain Numba if its internals are not the known ones."""

import warnings
from collections.abc import Callable
from functools import cache, wraps
from importlib import import_module
from typing import Any, TypeVar

from numba import njit, objmode, types
from numba.extending import overload

from anqs.errors import AnqsWarning

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _warn_once(message: str) -> None:
    warnings.warn(message, AnqsWarning, stacklevel=1)


try:
    internals: Any = import_module("anqs.core.numba_internals")
except (ImportError, AttributeError) as error:
    internals = None
    _warn_once(f"anqs does not know this Numba ({error}), so it compiles and runs more slowly.")


def compile_kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`njit`, with the machine code kept on disk if there is a place for it."""
    if internals:
        options |= internals.KERNEL_OPTIONS
    else:
        options.pop("_nrt", None)

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return njit(cache=True, **options)(function)
        except RuntimeError:
            _warn_once(
                "No compiled kernel is cached, so every run compiles anew: neither the package nor "
                "the home directory can be written. Set NUMBA_CACHE_DIR to a writable directory."
            )
            return njit(**options)(function)

    return decorate


def linked(attribute: str, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A decorator. What it returns may also be called from Python, and is then a kernel itself.

    Args:
        attribute: LLVM's `alwaysinline` or `noinline`.
        options: those of `njit`.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        alone = cache(lambda: compile_kernel(nogil=True, **options)(function))
        return internals.linked(function, alone, attribute, options) if internals else alone()

    return decorate


def released_as_kernel(returns: Any = types.none) -> Callable[[Function], Function]:
    """Users' compiled code may call such a Python function. `returns` is its Numba type."""

    def decorate(function: Function) -> Function:
        def through_python(*arguments: Any) -> Any:
            with objmode(result=returns):
                result = function(*arguments)
            return result

        @wraps(through_python, assigned=())
        def implementation(*_: Any) -> Any:
            return through_python

        overload(function)(implementation)
        return function

    return decorate
