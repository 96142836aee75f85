"""Ruiz's (2001) scaling of a symmetric matrix, given as its lower triangle."""

import numpy as np

from karush.core.arrays import Floats, Indices, kernel
from karush.core.sparse import Matrix, Pattern


def kkt_triangle(P: Matrix, A: Matrix) -> Matrix:
    """The lower triangle of [[P, Aᵀ], [A, 0]]."""
    indptr = np.concatenate((P.pattern.indptr, A.pattern.indptr[1:] + len(P.values)))
    indices = np.concatenate((P.pattern.indices, A.pattern.indices))
    return Matrix(Pattern(indptr, indices, len(indptr) - 1), np.concatenate((P.values, A.values)))


@kernel
def ruiz(indptr: Indices, indices: Indices, values: Floats, factors: Floats, passes: int) -> None:
    """Adjust the `factors` to bring the largest entry of each row and column near 1."""
    norms = np.zeros(len(factors))
    for _ in range(passes):
        for row in range(len(factors)):
            own = 0.0
            for entry in range(np.uint32(indptr[row]), np.uint32(indptr[row + 1])):
                column = np.uint32(indices[entry])
                size = abs(values[entry]) * factors[row] * factors[column]
                own, norms[column] = max(own, size), max(norms[column], size)
            norms[row] = max(norms[row], own)
        for i in range(len(factors)):
            if norms[i] > 0:
                factors[i] /= np.sqrt(norms[i])
            norms[i] = 0.0
