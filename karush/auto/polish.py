"""Newton's method on the active set, which makes weakly active constraints exact."""

from collections.abc import Iterator

import numpy as np

from karush.certificate.audit import Audit
from karush.core.arrays import Floats, kernel, largest
from karush.core.iterate import Iterate
from karush.core.problem import Problem
from karush.linalg.kkt import KktSystem

STEPS = 6
# Keeps the matrix regular where the solution or the multipliers are not unique.
_PROXIMITY = 1e-9
_SETTLED = 1e-9


def is_blurred(audit: Audit) -> bool:
    """Whether some inequality has both a distance and a multiplier that are not clearly zero."""
    problem, evaluation = audit.problem, audit.evaluation
    level = audit.accuracy.tolerance
    unit = max(1.0, largest(evaluation.gradient))
    return _blurred(audit.x, audit.z, problem.lower, problem.upper, level, unit) or _blurred(
        evaluation.rows, audit.y, problem.row_lower, problem.row_upper, level, unit
    )


def polish(problem: Problem, x: Floats, y: Floats, z: Floats) -> Iterator[Iterate]:
    """Each step holds the sides whose multiplier outweighs their distance, and frees the rest."""
    functions, n = problem.functions, problem.n
    curved, jacobian = functions.hessian_pattern, functions.jacobian_pattern
    curved_rows, entry_rows = curved.entry_rows(), jacobian.entry_rows()
    evaluation = problem.evaluate(x)
    unit = max(1.0, largest(evaluation.gradient))
    system: KktSystem | None = None
    moved = np.inf
    for _ in range(STEPS):
        sides = _sides_to_hold(x, z / unit, problem.lower, problem.upper)
        row_sides = _sides_to_hold(evaluation.rows, y / unit, problem.row_lower, problem.row_upper)
        free, held = np.isnan(sides), ~np.isnan(row_sides)
        system = system or KktSystem(curved, jacobian, held, pivoting=False)
        before, x, y = x, np.where(free, x, sides), np.where(held, y, 0.0)
        _, rows, gradient, J = problem.evaluate(x)

        held_jacobian = np.where(held[entry_rows] & free[jacobian.indices], J.values, 0.0)
        imbalance = np.where(free, J.transposed_times(y) - gradient, 0.0)
        if moved > _SETTLED * largest(x):
            hessian = functions.hessian(x, 1.0, -y)
            system.factor(
                np.where(free[curved_rows] & free[curved.indices], hessian, 0.0),
                np.where(free, _PROXIMITY, 1.0),
                held_jacobian,
                np.where(held, 0.01 * _PROXIMITY, 1.0),
            )
            step = system.solve(np.concatenate([imbalance, np.where(held, row_sides - rows, 0.0)]))
            x = problem.clip(x + step[:n])
        else:  # Only rounding would move x now, and unbalance it anew: fit y by least squares.
            system.factor(np.zeros(len(curved_rows)), np.ones(n), held_jacobian, 1.0 * ~held)
            system.factor_with_pivoting()
            step = system.solve(np.concatenate([imbalance, np.zeros(problem.m)]))
        y, moved = y - step[n:], largest(x - before)

        evaluation = problem.evaluate(x)
        on_a_bound = (x == problem.lower) | (x == problem.upper)
        z = np.where(on_a_bound, evaluation.gradient - evaluation.jacobian.transposed_times(y), 0.0)
        yield Iterate(
            x,
            _of_the_right_sign(y, row_sides, problem.row_lower, problem.row_upper),
            _of_the_right_sign(z, x, problem.lower, problem.upper),
            moved,
            1.0,
            {"active": int(held.sum() + on_a_bound.sum())},
            evaluation,
        )


def _sides_to_hold(values: Floats, weights: Floats, lower: Floats, upper: Floats) -> Floats:
    """The side at which to hold each entry, or NaN."""
    pushed = values - weights * np.maximum(1.0, np.abs(values))
    return np.where(
        (pushed < lower) | (lower == upper), lower, np.where(pushed > upper, upper, np.nan)
    )


def _of_the_right_sign(weights: Floats, sides: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.where(sides == np.where(weights > 0, lower, upper), weights, 0.0)


@kernel
def _blurred(
    values: Floats, weights: Floats, lower: Floats, upper: Floats, level: float, unit: float
) -> bool:
    for i in range(len(values)):
        side = lower[i] if weights[i] > 0 else upper[i]
        distance = abs(values[i] - side) / max(1.0, abs(side))
        if lower[i] < upper[i] and distance > level and abs(weights[i]) > level * unit:
            return True
    return False
