"""Rounds an iterate to the answer that it is nearing: onto its bounds, and with exact zeros.

A method leaves 1e-9 where the solution has 0, and relative to itself that is wholly wrong. Whatever
is tried here is only a guess, which the certificate then checks like any other point.
"""

from collections.abc import Iterator

import numpy as np

from karush.certificate.audit import Audit
from karush.certificate.units import Units
from karush.core.arrays import Floats, kernel, largest_share
from karush.core.iterate import Accuracy, Iterate
from karush.core.problem import Evaluation, Problem, Sides
from karush.core.tolerances import SUM_ROUNDING

# Numbers below these shares of their size are tried as zeros.
_DUST_LEVELS = (1e-10, 1e-7, 1e-5, 1e-3)
_NEAR_A_BOUND = 1e-4


def judged(problem: Problem, iterate: Iterate, units: Units, accuracy: Accuracy) -> Audit:
    """The audit of the iterate, or of a rounding of it that is more exact."""
    x, y, z = iterate.x, iterate.y, iterate.z
    evaluation = iterate.evaluation or problem.evaluate(x)
    best: Audit | None = None
    for rounded in _roundings(problem, iterate, evaluation.rows, units):
        if rounded is None:
            audit = Audit(problem, x, y, z, accuracy)
        elif best is not None and best.valid and _breaks_a_row(problem, rounded[0], accuracy):
            continue
        else:
            audit = with_bound_prices(problem, *rounded, accuracy)
            if not _costs_nothing(audit, evaluation, y):
                continue
        if audit.fault is None:
            return audit
        if best is None or (not audit.valid, audit.error) < (not best.valid, best.error):
            best = audit
        if best.is_stationary and best.fault != "moving":
            break
    assert best is not None, "the iterate itself is always among the roundings"
    return best


def _costs_nothing(rounded: Audit, before: Evaluation, y: Floats) -> bool:
    if (rise := rounded.objective - before.objective) <= SUM_ROUNDING * abs(before.objective):
        return True
    bought = 2 * abs(float(y @ (rounded.evaluation.rows - before.rows)))
    return rise < np.inf and not rounded.is_clearly_above(before.objective + bought)


def _breaks_a_row(problem: Problem, x: Floats, accuracy: Accuracy) -> bool:
    """That takes no derivatives to see, and spares the whole audit."""
    rows = problem.functions.values(x)[1]
    sides = np.minimum(np.maximum(rows, problem.row_lower), problem.row_upper)
    return largest_share(rows - sides, np.maximum(np.abs(sides), 1.0)) > accuracy.tolerance


def with_bound_prices(problem: Problem, x: Floats, y: Floats, accuracy: Accuracy) -> Audit:
    """The multiplier of a variable on its bound is whatever the gradient leaves over."""
    evaluation = problem.evaluate(x)
    z = _left_over(x, problem.sides, evaluation.gradient, evaluation.jacobian.transposed_times(y))
    return Audit(problem, x, y, z, accuracy, evaluation)


def _roundings(
    problem: Problem, iterate: Iterate, rows: Floats, units: Units
) -> Iterator[tuple[Floats, Floats] | None]:
    """Each distinct x and y. None stands for the iterate as it is."""
    sizes = units.variables, units.rows, units.objective
    point = iterate.x, iterate.y, iterate.z
    x, y = _rounded(point, rows, problem.sides, sizes, 0.0)
    yield x, y
    yield None
    for dust in _DUST_LEVELS:
        before = np.count_nonzero(x) + np.count_nonzero(y)
        x, y = _rounded(point, rows, problem.sides, sizes, dust)
        if np.count_nonzero(x) + np.count_nonzero(y) < before:
            yield x, y


@kernel
def _rounded(
    point: tuple[Floats, Floats, Floats],
    rows: Floats,
    sides: Sides,
    units: tuple[Floats, Floats, float],
    dust: float,
) -> tuple[Floats, Floats]:
    """Of a side's distance and its multiplier, the relatively smaller becomes 0."""
    x, y, z, objective = point[0].copy(), point[1].copy(), point[2], units[2]
    for j in range(len(x)):
        bound, size = sides[0][j] if z[j] > 0 else sides[1][j], max(units[0][j], abs(x[j]))
        if z[j] != 0 and abs(x[j] - bound) < size * min(
            _NEAR_A_BOUND, abs(z[j]) * size / objective
        ):
            x[j] = bound
        elif abs(x[j]) < dust * units[0][j] and sides[0][j] <= 0 <= sides[1][j]:
            x[j] = 0.0
    for i in range(len(y)):
        side, size = sides[2][i] if y[i] > 0 else sides[3][i], units[1][i]
        slack = 0.0 if sides[2][i] == sides[3][i] else np.sign(y[i]) * (rows[i] - side)
        if abs(y[i]) * size / objective < max(dust, slack / max(size, abs(rows[i]))) or np.isinf(
            side
        ):
            y[i] = 0.0
    return x, y


@kernel
def _left_over(x: Floats, sides: Sides, gradient: Floats, pull: Floats) -> Floats:
    z = np.zeros(len(x))
    for j in range(len(x)):
        if x[j] == (sides[0][j] if gradient[j] > pull[j] else sides[1][j]):
            z[j] = gradient[j] - pull[j]
    return z
