"""The decorator for compiled kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, which lets loops vectorise. Infinities and NaN keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz"}


def kernel(function: F) -> F:
    """Compile on first call, cache on disk, and run without the interpreter's lock."""
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=_FAST_MATH)(function))


def inlined(function: F) -> F:
    """As `kernel`, for a small function in a hot loop, where a call would cost more than its body."""
    return cast(F, numba.njit(inline="always", error_model="numpy", fastmath=_FAST_MATH)(function))
