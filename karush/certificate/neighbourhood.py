"""The derivatives at a point, in units that the point itself gives."""

from typing import NamedTuple

import numpy as np

from karush.certificate.backward import FLOOR
from karush.certificate.units import Units
from karush.core.arrays import Floats, kernel, largest_share
from karush.core.problem import Evaluation, Problem
from karush.core.sparse import Arrays, Matrix

# A variable near 0 has this share of its natural size as its length.
_LEAST_LENGTH = 0.1
# Bounds that are closer than this share of x give the length themselves, down to the second share.
_NARROW, _FINEST = 1e-2, 4e-10
_STEEPEST = 1e4


class Neighbourhood(NamedTuple):
    """In the variables x / `scale`, no eigenvalue of the Hessian is beyond ±1."""

    # A move of this much changes a variable, or a row, by about its own size.
    lengths: Floats
    widths: Floats
    # The terms of each entry of ∇f − Jᵀy − z, were each variable as large as its length.
    forces: Floats
    # The same, but not far above the natural size of a slope: beside a cusp the curvature is vast.
    usual_forces: Floats
    scale: Floats
    # Each row of `jacobian` was divided by this, to make its largest entry 1.
    row_scale: Floats
    hessian: Matrix
    jacobian: Matrix

    def size_of(self, step: Floats) -> float:
        """The largest relative change that a step makes."""
        return largest_share(step, self.lengths)


def neighbourhood(
    problem: Problem,
    point: tuple[Floats, Floats, Floats],
    evaluation: Evaluation,
    hessian: Matrix,
    cancelled: Floats,
    units: Units,
) -> Neighbourhood:
    """`cancelled` has the size of terms that may have cancelled in each entry of the Hessian."""
    jacobian, natural = evaluation.jacobian, (units.variables, units.objective)
    bounds = problem.lower, problem.upper
    lengths, widths, forces, usual, scale, row_scale, curvatures, slopes = _rescaled(
        point, bounds, evaluation.gradient, jacobian.arrays, hessian.arrays, cancelled, natural
    )
    matrices = Matrix(hessian.pattern, curvatures), Matrix(jacobian.pattern, slopes)
    return Neighbourhood(lengths, widths, forces, usual, scale, row_scale, *matrices)


@kernel
def _rescaled(
    point: tuple[Floats, Floats, Floats],
    bounds: tuple[Floats, Floats],
    gradient: Floats,
    jacobian: Arrays,
    hessian: Arrays,
    cancelled: Floats,
    natural: tuple[Floats, float],
) -> tuple[Floats, ...]:
    x, y, z = point
    n, m = len(x), len(y)
    lengths, forces, scale = np.empty(n), np.empty(n), np.empty(n)
    floors = np.empty(n)
    for j in range(n):
        lengths[j], floors[j] = max(abs(x[j]), _LEAST_LENGTH * natural[0][j]), FLOOR * natural[1]
        if 0 < bounds[1][j] - bounds[0][j] < _NARROW * abs(x[j]):
            lengths[j] = max(bounds[1][j] - bounds[0][j], _FINEST * abs(x[j]))
            floors[j] *= (lengths[j] / x[j]) ** 2
        forces[j] = abs(gradient[j]) + abs(z[j])
    indptr, indices, entries = hessian
    usual = np.empty(n)
    curvatures = entries.copy()
    for j in range(n):
        for entry in range(indptr[j], indptr[j + 1]):
            k, size = indices[entry], max(abs(entries[entry]), abs(cancelled[entry]))
            if size < np.inf:
                forces[j] += size * lengths[k]
                forces[k] += size * lengths[j] * (k != j)
    starts, columns, slopes = jacobian[0], jacobian[1], jacobian[2].copy()
    widths, row_scale = np.zeros(m), np.zeros(m)
    for i in range(m):
        for entry in range(starts[i], starts[i + 1]):
            forces[columns[entry]] += abs(slopes[entry] * y[i])
            widths[i] += abs(slopes[entry]) * lengths[columns[entry]]

    for j in range(n):
        usual[j] = min(forces[j], _STEEPEST * natural[1] / lengths[j])
        scale[j] = lengths[j] / np.sqrt(forces[j] * lengths[j] + floors[j])
        for entry in range(indptr[j], indptr[j + 1]):
            curvatures[entry] *= scale[j] * scale[indices[entry]]
    for i in range(m):
        for entry in range(starts[i], starts[i + 1]):
            slopes[entry] *= scale[columns[entry]]
            row_scale[i] = max(row_scale[i], abs(slopes[entry]))
        row_scale[i] = row_scale[i] if row_scale[i] > 0 else 1.0
        for entry in range(starts[i], starts[i + 1]):
            slopes[entry] /= row_scale[i]
    return lengths, widths, forces, usual, scale, row_scale, curvatures, slopes
