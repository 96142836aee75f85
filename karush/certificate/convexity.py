"""Establishes that a problem is convex."""

from weakref import WeakKeyDictionary

import numpy as np

from karush.core.arrays import Floats, Indices, kernel
from karush.core.problem import Problem, QuadraticProblem
from karush.core.sparse import Matrix, Pattern, indices_of
from karush.expression.convexity import condition_for_convexity
from karush.expression.squares import squares_and_slopes
from karush.linalg.kkt import KktSystem

# With P scaled to a unit diagonal, an eigenvalue above minus this is rounding in the data.
_ROUNDING = 1e-9

_known: WeakKeyDictionary[Problem, bool] = WeakKeyDictionary()


def is_proved_convex(problem: Problem) -> bool:
    """Whether every local minimum is known to be global."""
    if not problem.functions.is_quadratic:
        if problem not in _known:
            form = condition_for_convexity(problem)
            _known[problem] = form is not None and (not len(form.values) or _is_semidefinite(form))
        return _known[problem]
    if (quadratic := problem.quadratic) is None:
        return False
    if quadratic not in _known and squares_and_slopes(problem.functions):
        _known[quadratic] = True
    return is_convex(quadratic)


def is_convex(problem: QuadraticProblem) -> bool:
    """Whether P is positive semidefinite on the variables that are not fixed."""
    if problem not in _known:
        free = indices_of(problem.lower < problem.upper)
        P = problem.functions.P
        _known[problem] = _is_semidefinite(P if len(free) == problem.n else P.select(free, free)[0])
    return _known[problem]


def _is_semidefinite(matrix: Matrix) -> bool:
    diagonal, off_diagonal = gershgorin_discs(*matrix.pattern[:2], matrix.values)
    if (diagonal >= off_diagonal).all():
        return True
    coupled = indices_of(off_diagonal)
    if diagonal.min() < 0 or (diagonal := diagonal[coupled]).min() == 0:
        return False
    n, nothing, (pattern, values) = len(coupled), np.zeros(0), matrix.select(coupled, coupled)[0]
    system = KktSystem(pattern, Pattern.empty(0, n), pivoting=False, pivot_floor=0.0)
    return system.factor(values, _ROUNDING * diagonal, nothing, nothing).positive == n


@kernel
def gershgorin_discs(indptr: Indices, indices: Indices, values: Floats) -> tuple[Floats, Floats]:
    """Of a symmetric matrix: the diagonal, and each row's sum of other magnitudes."""
    n = len(indptr) - 1
    diagonal, off_diagonal = np.zeros(n), np.zeros(n)
    for row in range(n):
        for entry in range(indptr[row], indptr[row + 1]):
            if indices[entry] == row:
                diagonal[row] = values[entry]
            else:
                off_diagonal[row] += abs(values[entry])
                off_diagonal[indices[entry]] += abs(values[entry])
    return diagonal, off_diagonal
