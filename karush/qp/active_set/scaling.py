"""Equilibrates a QP by powers of two, so that scaling adds no rounding error."""

import numpy as np

from karush.core.arrays import Floats
from karush.core.sparse import Matrix
from karush.linalg.equilibration import kkt_triangle, ruiz
from karush.qp.active_set.working_set import Qp

# Entries that are all but zero must not be blown up to the size of the others.
LARGEST_EXPONENT = 12


def equilibrate(qp: Qp) -> Qp:
    hessian, rows, n = qp.hessian, qp.rows, len(qp.linear)
    (indptr, indices, size), values = kkt_triangle(hessian, rows)
    weights = np.ones(size)
    ruiz(indptr, indices, values, weights, passes=6)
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
