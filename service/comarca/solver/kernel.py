"""The decorators for compiled kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from comarca.solver.kernel_cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, which lets loops vectorise. Infinities and NaN keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz"}


def kernel(function: F) -> F:
    """Compile on first call, cache on disk, and run without the interpreter's lock."""
    compiled = numba.njit(nogil=True, error_model="numpy", fastmath=_FAST_MATH, no_cfunc_wrapper=True)(function)
    compiled._cache = KernelCache(function)
    return cast(F, compiled)


def inlined(function: F) -> F:
    """As `kernel`, for a small function in a hot loop, where a call would cost more than its body."""
    return cast(F, numba.njit(inline="always", error_model="numpy", fastmath=_FAST_MATH)(function))


def borrowing(function: F) -> F:
    """As `kernel`, for a function that allocates no array and that only kernels call.

    It skips reference counting, which would otherwise dominate a call that passes a tuple of many arrays.
    """
    options = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(error_model="numpy", fastmath=_FAST_MATH, **options)(function))
