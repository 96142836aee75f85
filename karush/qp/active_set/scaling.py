"""Equilibrates a QP by powers of two, so that scaling adds no rounding error."""

import numpy as np

from karush.core.arrays import Floats, Indices, kernel
from karush.core.sparse import Matrix
from karush.qp.active_set.working_set import Qp

# Entries that are all but zero must not be blown up to the size of the others.
LARGEST_EXPONENT = 12


def equilibrate(qp: Qp) -> Qp:
    hessian, rows = qp.hessian, qp.rows
    n = len(qp.linear)
    weights = _ruiz(*hessian.pattern[:2], hessian.values, *rows.pattern[:2], rows.values)
    weights = np.exp2(np.log2(weights).round().clip(-100, LARGEST_EXPONENT))
    columns = weights[:n]
    factors = np.concatenate((1 / columns, weights[n:]))
    return Qp(
        scaled(hessian, columns, columns),
        qp.linear * columns,
        scaled(rows, weights[n:], columns),
        qp.lower * factors,
        qp.upper * factors,
        qp.scales * factors,
    )


def scaled(matrix: Matrix, left: Floats, right: Floats) -> Matrix:
    """diag(left)·matrix·diag(right)."""
    pattern = matrix.pattern
    return Matrix(pattern, matrix.values * left[pattern.entry_rows()] * right[pattern.indices])


@kernel
def _ruiz(
    hessian_indptr: Indices,
    hessian_indices: Indices,
    hessian: Floats,
    indptr: Indices,
    indices: Indices,
    entries: Floats,
) -> Floats:
    """Weights that bring the largest entry of each row of the KKT matrix near 1."""
    n, m = len(hessian_indptr) - 1, len(indptr) - 1
    weights, peaks = np.empty(n + m), np.empty(n + m)
    for i in range(n + m):
        weights[i], peaks[i] = 1.0, 0.0
    for _ in range(6):
        for i in range(n + m):
            starts, columns, values, row = hessian_indptr, hessian_indices, hessian, i
            if i >= n:
                starts, columns, values, row = indptr, indices, entries, i - n
            for entry in range(starts[row], starts[row + 1]):
                j = columns[entry]
                size = abs(values[entry]) * weights[i] * weights[j]
                peaks[i], peaks[j] = max(peaks[i], size), max(peaks[j], size)
        for i in range(n + m):
            if peaks[i] > 0:
                weights[i] /= np.sqrt(peaks[i])
            peaks[i] = 0.0
    return weights
