"""Kernels that work only on arrays that they are lent."""

from typing import cast

import numba

from karush.arrays import Function


def bare_kernel(function: Function) -> Function:
    """Like `karush.arrays.kernel`, but without Numba's memory runtime, so it cannot allocate.

    No references are counted, so it compiles sooner, costs less to call with many arrays, and
    leaks none of them when it raises.
    """
    compiled = numba.njit(
        cache=True, nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True
    )
    return cast(Function, compiled(function))


def helper(function: Function) -> Function:
    """A bare kernel that only other kernels call."""
    compiled = numba.njit(
        error_model="numpy", _nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True
    )
    return cast(Function, compiled(function))
