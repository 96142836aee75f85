"""Bunch-Kaufman factorisation by LAPACK, for small or dense matrices."""

import numpy as np
from numba.extending import get_cython_function_address

from karush.core.arrays import Floats, Indices, kernel
from karush.core.sparse import Pattern
from karush.linalg.equilibration import ruiz
from karush.linalg.ldl.backend import Inertia
from karush.linalg.native import native_routine

_LAPACK = "scipy.linalg.cython_lapack"
_dsytrf = native_routine("dsytrf", get_cython_function_address(_LAPACK, "dsytrf"), "v", "p" * 8)
_dsytrs = native_routine("dsytrs", get_cython_function_address(_LAPACK, "dsytrs"), "v", "p" * 9)

_LOWER = ord("L")
_BLOCK = 64
_SCALING_PASSES = 3
# After equilibration, a pivot this small is rounding error.
_ZERO_PIVOT = 1e-15


def dense_nanoseconds(size: int) -> float:
    """The predicted time of one factorisation."""
    return 0.012 * size**3 + 8 * size**2


# The factors, the scale of each row, and the pivots' swaps.
Workspace = tuple[Floats, Floats, Indices]


class DenseLdl:
    pivots = True

    def __init__(self, pattern: Pattern) -> None:
        size = pattern.rows
        self._pattern = pattern
        self.workspace = np.empty(size * size), np.empty(size), np.empty(size, np.int32)

    def factor(self, values: Floats) -> Inertia:
        indptr, indices, _ = self._pattern
        return Inertia(*factor_in(self.workspace, indptr, indices, values))

    def solve(self, rhs: Floats) -> Floats:
        return solve_in(self.workspace, rhs)


@kernel
def factor_in(
    workspace: Workspace, indptr: Indices, indices: Indices, values: Floats
) -> tuple[int, int, int]:
    factors, scale, swaps = workspace
    size = len(scale)
    if size == 0:
        return 0, 0, 0
    work = np.empty(size * _BLOCK if size > _BLOCK else 1)
    for i in range(size):
        scale[i] = 1.0
    ruiz(indptr, indices, values, scale, _SCALING_PASSES)
    for i in range(size * size):
        factors[i] = 0.0
    for i in range(size):
        for entry in range(indptr[i], indptr[i + 1]):
            factors[indices[entry] * size + i] = values[entry] * scale[i] * scale[indices[entry]]

    numbers = np.empty(3, np.int32)
    numbers[0], numbers[1] = size, len(work)
    order, room, info = numbers.ctypes, numbers[1:].ctypes, numbers[2:].ctypes
    triangle = np.full(1, _LOWER, np.uint8)
    _dsytrf(triangle.ctypes, order, factors.ctypes, order, swaps.ctypes, work.ctypes, room, info)

    positive = negative = i = 0
    while i < size:
        pivot = factors[i * size + i]
        if swaps[i] > 0:
            positive += pivot > _ZERO_PIVOT
            negative += pivot < -_ZERO_PIVOT
            i += 1
        else:  # A 2×2 pivot has one eigenvalue of each sign.
            nonzero = abs(factors[i * size + i + 1]) > _ZERO_PIVOT
            positive += nonzero
            negative += nonzero
            i += 2
    return positive, negative, size - positive - negative


@kernel
def solve_in(workspace: Workspace, rhs: Floats) -> Floats:
    factors, scale, swaps = workspace
    size = len(scale)
    x = np.empty(size)
    if size == 0:
        return x
    for i in range(size):
        x[i] = scale[i] * rhs[i]
    numbers = np.empty(3, np.int32)
    numbers[0], numbers[1] = size, 1
    order, one, info = numbers.ctypes, numbers[1:].ctypes, numbers[2:].ctypes
    triangle = np.full(1, _LOWER, np.uint8)
    _dsytrs(triangle.ctypes, order, one, factors.ctypes, order, swaps.ctypes, x.ctypes, order, info)
    for i in range(size):
        x[i] *= scale[i]
    return x
