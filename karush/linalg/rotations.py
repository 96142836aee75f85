"""Kernels behind `NullSpaceFactors`: plane rotations and triangular solves, all in place."""

import math

from karush.core.arrays import Floats, kernel


@kernel
def _rotate(upper: Floats, lower: Floats, cosine: float, sine: float) -> None:
    for column in range(len(upper)):
        above, below = upper[column], lower[column]
        upper[column] = cosine * above - sine * below
        lower[column] = sine * above + cosine * below


@kernel
def sweep(
    weights: Floats, basis: Floats, triangle: Floats, size: int, held: int, angles: Floats
) -> None:
    """Rotate the basis until only the last of `weights` is left; note each cosine and sine."""
    for j in range(len(weights) - 1):
        angles[j, 0], angles[j, 1] = 1.0, 0.0
        if weights[j] != 0.0:
            length = math.hypot(weights[j], weights[j + 1])
            cosine, sine = weights[j + 1] / length, weights[j] / length
            angles[j, 0], angles[j, 1] = cosine, sine
            weights[j], weights[j + 1] = 0.0, length
            _rotate(basis[j, :size], basis[j + 1, :size], cosine, sine)
            if j + 1 >= size - held:
                first = size - 2 - j
                _rotate(triangle[j, first:held], triangle[j + 1, first:held], cosine, sine)


@kernel
def follow_sweep(cholesky: Floats, rank: int, angles: Floats) -> None:
    """Apply a sweep to the columns of an upper triangle, and make it triangular again."""
    for i in range(rank):
        if i > 0:
            cholesky[i, i - 1] = 0.0
        for j in range(max(i - 1, 0), rank - 1):
            left, right = cholesky[i, j], cholesky[i, j + 1]
            cholesky[i, j] = angles[j, 0] * left - angles[j, 1] * right
            cholesky[i, j + 1] = angles[j, 1] * left + angles[j, 0] * right
    for i in range(rank - 1):
        if cholesky[i + 1, i] != 0.0:
            length = math.hypot(cholesky[i, i], cholesky[i + 1, i])
            cosine, sine = cholesky[i, i] / length, -cholesky[i + 1, i] / length
            _rotate(cholesky[i, i:rank], cholesky[i + 1, i:rank], cosine, sine)


@kernel
def retriangulate(basis: Floats, triangle: Floats, size: int, first: int, held: int) -> None:
    """Remove the one entry too many that each held row has, from `first` on."""
    for i in range(first, held):
        j = size - 2 - i
        if triangle[j, i] != 0.0:
            length = math.hypot(triangle[j, i], triangle[j + 1, i])
            cosine, sine = triangle[j + 1, i] / length, triangle[j, i] / length
            _rotate(basis[j, :size], basis[j + 1, :size], cosine, sine)
            _rotate(triangle[j, i:held], triangle[j + 1, i:held], cosine, sine)
            triangle[j, i] = 0.0


@kernel
def solve_upper(upper: Floats, vector: Floats) -> None:
    """Solve with the leading upper triangle."""
    for i in range(len(vector) - 1, -1, -1):
        total = vector[i]
        for j in range(i + 1, len(vector)):
            total -= upper[i, j] * vector[j]
        vector[i] = total / upper[i, i]


@kernel
def solve_upper_transposed(upper: Floats, vector: Floats) -> None:
    """Solve with the transpose of the leading upper triangle."""
    for i in range(len(vector)):
        vector[i] /= upper[i, i]
        if vector[i] != 0.0:
            value, row, rest = vector[i], upper[i, i + 1 : len(vector)], vector[i + 1 :]
            for j in range(len(rest)):
                rest[j] -= row[j] * value


@kernel
def solve_reversed(triangle: Floats, size: int, vector: Floats) -> None:
    """Solve with the upper triangle whose row i is row size − 1 − i of `triangle`."""
    for i in range(len(vector) - 1, -1, -1):
        total = vector[i]
        for j in range(i + 1, len(vector)):
            total -= triangle[size - 1 - i, j] * vector[j]
        vector[i] = total / triangle[size - 1 - i, i]


@kernel
def solve_reversed_transposed(triangle: Floats, size: int, vector: Floats) -> None:
    """Solve with the transpose of the triangle of `solve_reversed`."""
    for i in range(len(vector)):
        vector[i] /= triangle[size - 1 - i, i]
        for j in range(i + 1, len(vector)):
            vector[j] -= triangle[size - 1 - i, j] * vector[i]
