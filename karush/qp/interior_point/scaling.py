"""Symmetric scaling of [[P, Aᵀ], [A, 0]] by powers of two, which add no rounding error."""

import numpy as np

from karush.core.arrays import Floats, Indices, kernel
from karush.core.sparse import Matrix, Pattern
from karush.qp.interior_point.layout import Triangle
from karush.settings.qp import Scaling

_RUIZ_PASSES = 4
_GEOMETRIC_PASSES = 12
_MANTISSA_BITS = 52


def equilibrate(P: Matrix, A: Matrix, scaling: Scaling) -> tuple[Floats, Triangle]:
    """Scale P and A in place. Gives the factors on x and then on Ax, and the scaled whole."""
    n, split = A.pattern.columns, len(P.values)
    indptr = np.concatenate((P.pattern.indptr, A.pattern.indptr[1:] + split))
    indices = np.concatenate((P.pattern.indices, A.pattern.indices))
    values = np.concatenate((P.values, A.values))
    triangle = indptr.view(np.uint32), indices.view(np.uint32), values
    if scaling == "geometric":
        factor = _geometric(
            Pattern(indptr, indices, n).entry_rows(), indices, values, len(indptr) - 1
        )
    else:
        factor = np.ones(len(indptr) - 1)
    _ruiz(triangle, factor, 0 if scaling == "none" else _RUIZ_PASSES)
    _apply(triangle, factor, P.values, A.values)
    factor[:n] = 1 / factor[:n]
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
def _ruiz(triangle: Triangle, factor: Floats, passes: int) -> None:
    """Adjust the factors to bring the largest entry of each row and column near 1."""
    indptr, indices, values = triangle
    norm = np.zeros(len(factor))
    for _ in range(passes):
        for row in range(len(factor)):
            own = 0.0
            for entry in range(indptr[row], indptr[row + 1]):
                column = indices[entry]
                size = abs(values[entry]) * factor[row] * factor[column]
                own, norm[column] = max(own, size), max(norm[column], size)
            norm[row] = max(norm[row], own)
        for i in range(len(factor)):
            if norm[i] > 0:
                factor[i] /= np.sqrt(norm[i])
            norm[i] = 0.0
    # Clearing the mantissa of √2 times a number leaves the nearest power of two.
    bits = factor.view(np.int64)
    for i in range(len(factor)):
        factor[i] *= np.sqrt(2.0)
        bits[i] &= -1 << _MANTISSA_BITS


@kernel
def _apply(triangle: Triangle, factor: Floats, P: Floats, A: Floats) -> None:
    indptr, indices, values = triangle
    for row in range(len(factor)):
        for entry in range(indptr[row], indptr[row + 1]):
            value = values[entry] * factor[row] * factor[indices[entry]]
            values[entry] = 0.5 * value if indices[entry] == row else value
            if entry < len(P):
                P[entry] = value
            else:
                A[entry - len(P)] = value
