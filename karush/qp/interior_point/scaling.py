"""Symmetric scaling of [[P, Aᵀ], [A, 0]] by powers of two, which add no rounding error."""

import numpy as np

from karush.arrays import Floats, kernel
from karush.settings.convex import Scaling
from karush.sparse import Matrix

_RUIZ_PASSES = 4
_GEOMETRIC_PASSES = 12


def equilibrate(P: Matrix, A: Matrix, scaling: Scaling) -> Floats:
    """Scale P and A in place, and give the factors by which x and then Ax are multiplied."""
    n = A.pattern.columns
    if scaling == "none":
        return np.ones(n + A.pattern.rows)
    factor = _geometric(P, A) * _ruiz(P, A) if scaling == "geometric" else _ruiz(P, A)
    factor[:n] = 1 / factor[:n]
    return factor


def _geometric(P: Matrix, A: Matrix) -> Floats:
    """Bring the geometric mean of each row and column near 1, which undoes any change of units."""
    n, size = A.pattern.columns, A.pattern.columns + A.pattern.rows
    rows = np.concatenate((P.pattern.entry_rows(), A.pattern.entry_rows() + n))
    columns = np.concatenate((P.pattern.indices, A.pattern.indices))
    values = np.concatenate((P.values, A.values))
    present = values != 0
    logarithms = np.log2(np.abs(np.where(present, values, 1.0)))

    def totals(weights: Floats) -> Floats:
        return np.bincount(rows, weights, size) + np.bincount(columns, weights, size) + 0.0

    counts, exponents = np.maximum(1.0, totals(1.0 * present)), np.zeros(size)
    for _ in range(_GEOMETRIC_PASSES):
        scaled = present * (logarithms + exponents[rows] + exponents[columns])
        exponents -= 0.5 * totals(scaled) / counts
    factor = np.exp2(np.rint(exponents))
    P.values[:], A.values[:] = np.split(values * factor[rows] * factor[columns], [len(P.values)])
    return factor


@kernel
def _ruiz(P: Matrix, A: Matrix) -> Floats:
    """Bring the largest entry of each row and column near 1."""
    n, m = A.pattern.columns, len(A.pattern.indptr) - 1
    factor, norm = np.ones(n + m), np.zeros(n + m)
    for sweep in range(_RUIZ_PASSES + 1):
        for row in range(n + m):
            matrix, place = (P, row) if row < n else (A, row - n)
            indptr, indices, _ = matrix.pattern
            for entry in range(indptr[place], indptr[place + 1]):
                column = indices[entry]
                scaled = matrix.values[entry] * factor[row] * factor[column]
                if sweep == _RUIZ_PASSES:
                    matrix.values[entry] = scaled
                norm[row], norm[column] = (
                    max(norm[row], abs(scaled)),
                    max(norm[column], abs(scaled)),
                )
        if sweep == _RUIZ_PASSES:
            break
        for i in range(n + m):
            if norm[i] > 0:
                factor[i] /= np.sqrt(norm[i])
            if sweep == _RUIZ_PASSES - 1:
                factor[i] = 2.0 ** np.rint(np.log2(factor[i]))
            norm[i] = 0.0
    return factor
