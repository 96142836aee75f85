"""Whether the rows of a sparse matrix are linearly independent."""

import numpy as np

from karush.core.arrays import Floats, Indices, kernel
from karush.core.sparse import Matrix, Pattern, indices_of
from karush.linalg.kkt import KktSystem

# The square of the least singular value that counts as independent, after equilibration.
_INDEPENDENT = 1e-13
# Beside its row's largest, an entry above the first may be a pivot; one below the second is zero.
_PIVOT, _NEGLIGIBLE = 1e-3, 1e-11
_SWEEPS = 12


def has_independent_rows(matrix: Matrix) -> bool:
    """The triangular part, which is often everything, needs no factorisation."""
    (indptr, indices, columns), values = matrix
    rows_left, counts = np.ones(len(indptr) - 1, np.int32), np.zeros(columns, np.int32)
    if not _peel(indptr, indices, values, rows_left, counts):
        return False
    if not np.count_nonzero(rows_left):
        return True
    rows = indices_of(rows_left)
    (indptr, indices, columns), values = core = matrix.select(rows, indices_of(counts > 0))[0]
    if len(rows) > columns:
        return False
    weights = _column_weights(indptr, indices, values, columns)
    # The Schur complement is negative definite if no singular value is below the threshold.
    threshold = row_norms(indptr, indices, values, weights, -_INDEPENDENT)
    equalities = np.ones(len(rows), np.bool_)
    system = KktSystem(Pattern.empty(columns, columns), core.pattern, equalities, pivot_floor=0.0)
    return system.factor(np.zeros(0), weights, values, threshold) == (columns, len(rows), 0)


@kernel
def _peel(
    indptr: Indices, indices: Indices, values: Floats, rows_left: Indices, counts: Indices
) -> bool:
    """Strike out each entry that is alone in its row or column, with both. False at an empty row.

    `counts` ends as the number of entries left in each column, or at most 0 if it is struck out.
    """
    size = len(rows_left)
    for column in indices:
        counts[column] += 1
    for sweep in range(_SWEEPS):
        struck = False
        for place in range(size):
            row = size - 1 - place if sweep % 2 else place
            if not rows_left[row]:
                continue
            top, strongest, strongest_alone, entries, last = 0.0, 0.0, 0.0, 0, 0
            for entry in range(indptr[row], indptr[row + 1]):
                column, magnitude = indices[entry], abs(values[entry])
                top = max(top, magnitude)
                if counts[column] > 0 and magnitude > 0:
                    strongest, entries, last = max(strongest, magnitude), entries + 1, column
                    if counts[column] == 1:
                        strongest_alone = max(strongest_alone, magnitude)
            if not strongest > _NEGLIGIBLE * top:
                return False
            if (strongest if entries == 1 else strongest_alone) > _PIVOT * top:
                rows_left[row], struck = 0, True
                for entry in range(indptr[row], indptr[row + 1]):
                    counts[indices[entry]] -= 1
                if entries == 1:
                    counts[last] = 0
        if not struck:
            break
    return True


@kernel
def _column_weights(indptr: Indices, indices: Indices, values: Floats, columns: int) -> Floats:
    """The square of each column's largest entry, once every row's largest is 1."""
    weights = np.full(columns, 1e-8)
    for row in range(len(indptr) - 1):
        top = 1e-300
        for entry in range(indptr[row], indptr[row + 1]):
            top = max(top, abs(values[entry]))
        for entry in range(indptr[row], indptr[row + 1]):
            weights[indices[entry]] = max(weights[indices[entry]], (values[entry] / top) ** 2)
    return weights


@kernel
def row_norms(
    indptr: Indices, indices: Indices, values: Floats, weights: Floats, factor: float
) -> Floats:
    """`factor` times the diagonal of J diag(weights)⁻¹ Jᵀ, in which an empty row counts as 1."""
    norms = np.empty(len(indptr) - 1)
    for row in range(len(norms)):
        total = 0.0
        for entry in range(indptr[row], indptr[row + 1]):
            total += values[entry] ** 2 / weights[indices[entry]]
        norms[row] = factor * (total if total > 0 else 1.0)
    return norms
