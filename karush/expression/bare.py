"""Kernels that work only on arrays that they are lent."""

from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np

from karush.core.arrays import Function
from karush.core.kernel_cache import cached

_BARE: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

# Numba compiles a helper afresh for each literal or 32-bit integer that it is given, unless the
# argument goes through this.
wide = cast(Callable[[Any], int], np.int64)


def bare_kernel(function: Function) -> Function:
    """Like `karush.core.arrays.kernel`, but without Numba's memory runtime, so it cannot allocate.

    No references are counted, so it compiles sooner, costs less to call with many arrays, and
    leaks none of them when it raises.
    """
    return cast(Function, cached(function, nogil=True, **_BARE))


def helper(function: Function) -> Function:
    """A bare kernel that only other kernels call. From Python it would crash."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_BARE)(function))


def inlined(function: Function) -> Function:
    """A helper so small and so busy that passing its arrays would cost more than its work."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_BARE)(function))


def spliced(function: Function) -> Function:
    """A few operations that are copied into their caller, which spares compiling them apart."""
    return cast(Function, numba.njit(inline="always", **_BARE)(function))
