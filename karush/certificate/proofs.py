"""Proofs that a problem has no solution, checked against the problem as submitted."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from karush.core.arrays import Floats, largest
from karush.core.problem import Problem, QuadraticProblem
from karush.core.sparse import Matrix
from karush.core.tolerances import EPSILON, SOLVE_ROUNDING
from karush.expression.squares import sum_of_squares

# Entries this small beside the largest are tried as zeros. A test that is relative to one row or
# column fails where dust is all that it holds.
_DUST_LEVELS = (1e-13, 0.0, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3)
# A ray is followed for ever, so a loose tolerance must not let a slow bend pass for none.
_STRAIGHT = 1e-9
# Rows that are only nearly parallel meet far away, so they must cancel to about rounding.
_PARALLEL = 1e-11


class LinearRows(NamedTuple):
    """row_lower ≤ Ax ≤ row_upper, with constants in the sides. A nonlinear row is zero and free."""

    A: Matrix
    row_lower: Floats
    row_upper: Floats


def linear_rows(problem: Problem) -> LinearRows:
    """The part of any problem's constraints that a Farkas proof may use."""
    if isinstance(problem, QuadraticProblem):
        return LinearRows(problem.functions.A, problem.row_lower, problem.row_upper)
    _, constants, _, jacobian = problem.evaluate(np.zeros(problem.n))
    entry_rows = jacobian.pattern.entry_rows()
    usable = problem.functions.linear_rows & np.isfinite(constants)
    usable[entry_rows[~np.isfinite(jacobian.values)]] = False
    constants = np.where(usable, constants, 0.0)
    return LinearRows(
        Matrix(jacobian.pattern, np.where(usable[entry_rows], jacobian.values, 0.0)),
        np.where(usable, problem.row_lower - constants, -np.inf),
        np.where(usable, problem.row_upper - constants, np.inf),
    )


def farkas_proof(problem: Problem, y: Floats, tolerance: float) -> tuple[Floats, Floats] | None:
    """Weights on rows and bounds that add up to 0 ≥ margin > 0, if `y` leads to any."""
    if not 0 < largest(y) < np.inf:
        return None
    A, row_lower, row_upper = linear_rows(problem)
    magnitudes = A.magnitudes()
    y, row_sides = _select_sides(y, row_lower, row_upper)
    row_sizes = magnitudes.times(np.ones(problem.n))
    for weights in _without_dust(y, np.where(row_sizes > 0, row_sizes, 1.0)):
        combined = A.transposed_times(weights)
        terms = magnitudes.transposed_times(np.abs(weights))
        # A bound that would only absorb rounding does not belong in the conflict.
        for noise in (_PARALLEL, 0.0):
            needed = np.where(np.abs(combined) > noise * terms, -combined, 0.0)
            z, sides = _select_sides(needed, problem.lower, problem.upper)
            margin = float(weights @ row_sides + z @ sides)
            rounding = SOLVE_ROUNDING * (
                np.abs(weights) @ np.abs(row_sides) + terms @ np.abs(sides)
            )
            residual = np.abs(combined + z)
            if (
                margin > rounding + _reach(residual, problem)
                and largest(residual) <= tolerance * min(margin, max(1.0, largest(z)))
                and (residual <= min(tolerance, _PARALLEL) * (terms + np.abs(z))).all()
            ):
                return weights, z
    return None


def improving_ray(problem: Problem, x: Floats, ray: Floats, tolerance: float) -> Floats | None:
    """The ray with ‖d‖∞ = 1, if x is feasible and the objective falls without end along it."""
    quadratic = problem.quadratic
    if quadratic is None or sum_of_squares(problem.functions) or not 0 < largest(ray) < np.inf:
        return None
    rows = problem.functions.values(x)[1]
    if not (
        _holds(x, problem.lower, problem.upper, tolerance)
        and _holds(rows, problem.row_lower, problem.row_upper, tolerance)
    ):
        return None
    ray = ray - _outward_part(ray, problem.lower, problem.upper)
    for direction in _without_dust(ray, np.ones(problem.n)):
        if _recedes(quadratic, direction, min(tolerance, _STRAIGHT)):
            return direction
    return None


def _recedes(problem: QuadraticProblem, direction: Floats, tolerance: float) -> bool:
    """Each sum is measured against its own terms, so that a tiny coefficient still counts."""
    P, q, A = problem.functions.P, problem.functions.q, problem.functions.A
    sizes = np.abs(direction)
    drift = _outward_part(A.times(direction), problem.row_lower, problem.row_upper)
    if (np.abs(drift) > tolerance * A.magnitudes().times(sizes)).any():
        return False
    bend, bend_terms = P.symmetric_times(direction), P.magnitudes().symmetric_times(sizes)
    if direction @ bend < -_STRAIGHT * (sizes @ bend_terms):
        return True
    if not (np.abs(bend) <= 0.01 * tolerance * bend_terms).all():
        return False
    # In a badly conditioned fit, a relative curvature of c comes with a relative slope of √c.
    curvature, curved = max(direction @ bend, EPSILON * (sizes @ bend_terms)), bend_terms > 0
    hidden = 10 * np.sqrt(curvature / (sizes @ bend_terms)) if curvature > 0 else 0.0
    return bool(q @ direction < -(np.abs(q) * (_STRAIGHT + hidden * curved)) @ sizes)


def _reach(residual: Floats, problem: Problem) -> float:
    """How much of the margin the residual could explain, on variables that are boxed in."""
    extent = np.maximum(np.abs(problem.lower), np.abs(problem.upper))
    return float(residual @ np.where(np.isfinite(extent), extent, 0.0))


def _select_sides(weights: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The weights and the sides that their signs select; both are 0 where that side is missing."""
    sides = np.where(weights > 0, lower, upper)
    exists = np.isfinite(sides) & (weights != 0)
    return np.where(exists, weights, 0.0), np.where(exists, sides, 0.0)


def _outward_part(direction: Floats, lower: Floats, upper: Floats) -> Floats:
    """The entries that head for a side, and so would cross it in the end."""
    return np.where(np.isfinite(np.where(direction > 0, upper, lower)), direction, 0.0)


def _holds(values: Floats, lower: Floats, upper: Floats, tolerance: float) -> bool:
    nearest = np.clip(values, lower, upper)
    return bool((np.abs(values - nearest) <= tolerance * np.maximum(1.0, np.abs(nearest))).all())


def _without_dust(vector: Floats, importance: Floats) -> Iterator[Floats]:
    """The distinct vectors left by dropping ever larger dust, each with infinity norm 1."""
    sizes = np.abs(vector) * importance
    counts = {0}
    for level in _DUST_LEVELS:
        kept = sizes > level * largest(sizes)
        if (count := int(np.count_nonzero(kept))) not in counts:
            counts.add(count)
            cleaned = np.where(kept, vector, 0.0)
            yield cleaned / largest(cleaned)
