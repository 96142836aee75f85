"""Establishes that a problem is convex."""

from weakref import WeakKeyDictionary

import numpy as np

from karush.core.arrays import Floats, Indices, Mask, kernel, largest
from karush.core.problem import Problem, QuadraticProblem
from karush.core.sparse import Matrix, Pattern, indices_of
from karush.expression import TapeFunctions
from karush.expression.convexity import condition_for_convexity
from karush.expression.squares import squares_and_slopes
from karush.linalg.kkt import KktSystem

# With P scaled to a unit diagonal, an eigenvalue above minus this is rounding in the data.
_ROUNDING = 1e-9
_FEW_ROWS = 30

_known: WeakKeyDictionary[Problem, bool] = WeakKeyDictionary()


def is_proved_convex(problem: Problem) -> bool:
    """Whether every local minimum is known to be global."""
    if not problem.functions.is_quadratic:
        if problem not in _known:
            _known[problem] = _has_a_proof(problem)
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


def _has_a_proof(problem: Problem) -> bool:
    functions = problem.functions
    signs, is_pinched = _row_signs(problem.row_lower, problem.row_upper, functions.linear_rows)
    if is_pinched or not isinstance(functions, TapeFunctions) or _bends_down(problem, signs):
        return False
    tape, curved = functions.tape, indices_of(~functions.linear_rows)
    if len(curved) <= _FEW_ROWS and tape.degrees.max() <= 2 and signs[curved].all():
        # Each function is a quadratic, whose own Hessian settles it.
        weights = [(0.0, signs * (np.arange(problem.m) == row)) for row in curved]
        hessians = (functions.hessian(problem.start, *w) for w in [(1.0, 0 * signs), *weights])
        pattern = functions.hessian_pattern
        return all(largest(h) < np.inf and _is_semidefinite(Matrix(pattern, h)) for h in hessians)
    form = condition_for_convexity(problem)
    return form is not None and (not len(form.values) or _is_semidefinite(form))


def _bends_down(problem: Problem, signs: Floats) -> bool:
    """Most problems are not convex, and a look at the start costs far less than a failed proof."""
    functions, x = problem.functions, problem.clip(problem.start)
    objective, rows = functions.values(x)
    if not np.isfinite(objective + largest(rows)):
        return False
    return _has_a_negative_minor(*functions.hessian_pattern[:2], functions.hessian(x, 1.0, signs))


@kernel
def _row_signs(lower: Floats, upper: Floats, linear: Mask) -> tuple[Floats, bool]:
    """The sign that makes each row convex in a convex problem, and whether one needs both."""
    signs, is_pinched = np.zeros(len(linear)), False
    for i in range(len(linear)):
        signs[i] = 1.0 * (upper[i] < np.inf) - 1.0 * (lower[i] > -np.inf)
        is_pinched |= not linear[i] and lower[i] == upper[i]
    return signs, is_pinched


@kernel
def _has_a_negative_minor(indptr: Indices, indices: Indices, values: Floats) -> bool:
    """Of order 1 or 2, and by far more than rounding."""
    diagonal = gershgorin_discs(indptr, indices, values)[0]
    noise = 1e-6 * largest(values)
    for row in range(len(diagonal)):
        for entry in range(indptr[row], indptr[row + 1]):
            excess = abs(values[entry]) - 1.001 * np.sqrt(
                abs(diagonal[row] * diagonal[indices[entry]])
            )
            if diagonal[row] < -noise or excess > noise:
                return True
    return False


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
