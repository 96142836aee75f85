"""Symmetric scaling of [[P, Aᵀ], [A, 0]] by powers of two, which add no rounding error."""

import numpy as np

from karush.core.arrays import Floats, Indices, kernel
from karush.core.sparse import Matrix
from karush.linalg.equilibration import kkt_triangle, ruiz
from karush.qp.interior_point.layout import Triangle
from karush.settings.qp import Scaling

_RUIZ_PASSES = 4
_GEOMETRIC_PASSES = 12
_MANTISSA_BITS = 52


def equilibrate(P: Matrix, A: Matrix, scaling: Scaling) -> tuple[Floats, Triangle]:
    """Scale P and A in place. Gives the factors on x and then on Ax, and the scaled whole."""
    pattern, values = kkt_triangle(P, A)
    indptr, indices, size = pattern
    triangle = indptr.view(np.uint32), indices.view(np.uint32), values
    if scaling == "geometric":
        factor = _geometric(pattern.entry_rows(), indices, values, size)
    else:
        factor = np.ones(size)
    ruiz(indptr, indices, values, factor, 0 if scaling == "none" else _RUIZ_PASSES)
    _apply(triangle, factor, P.values, A.values)
    factor[: P.pattern.rows] = 1 / factor[: P.pattern.rows]
    return factor, triangle


def _geometric(rows: Indices, columns: Indices, values: Floats, size: int) -> Floats:
    """Bring the geometric mean of each row and column near 1, which undoes any change of units."""
    present = values != 0
    rows, columns, logarithms = rows[present], columns[present], np.log2(np.abs(values[present]))
    counts = np.bincount(rows, minlength=size) + np.bincount(columns, minlength=size)
    exponents = np.zeros(size)
    for _ in range(_GEOMETRIC_PASSES):
        scaled = logarithms + exponents[rows] + exponents[columns]
        totals = np.bincount(rows, scaled, size) + np.bincount(columns, scaled, size)
        exponents -= 0.5 * totals / np.maximum(counts, 1)
    return np.exp2(exponents)


@kernel
def _apply(triangle: Triangle, factor: Floats, P: Floats, A: Floats) -> None:
    # Clearing the mantissa of √2 times a number leaves the nearest power of two.
    bits = factor.view(np.int64)
    for i in range(len(factor)):
        factor[i] *= np.sqrt(2.0)
        bits[i] &= -1 << _MANTISSA_BITS
    indptr, indices, values = triangle
    for row in range(len(factor)):
        for entry in range(indptr[row], indptr[row + 1]):
            value = values[entry] * factor[row] * factor[indices[entry]]
            values[entry] = 0.5 * value if indices[entry] == row else value
            if entry < len(P):
                P[entry] = value
            else:
                A[entry - len(P)] = value
