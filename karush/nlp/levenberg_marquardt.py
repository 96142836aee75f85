"""Levenberg and Marquardt's method for a sum of squares, as a trust region (Moré 1978)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from karush.certificate.units import natural_units
from karush.core.arrays import Floats, largest
from karush.core.errors import UnsuitableMethodError
from karush.core.interrupts import checkpoint
from karush.core.iterate import Accuracy, Iterate, NoValue, Stalled
from karush.core.problem import Evaluation, Problem
from karush.core.sparse import Matrix, indices_of
from karush.core.tolerances import EPSILON, ROUNDING
from karush.expression.squares import Squares, sum_of_squares
from karush.linalg.damped_least_squares import DampedLeastSquares, damped_least_squares
from karush.settings import LevenbergMarquardt

_ACCEPTED, _POOR, _GOOD = 1e-4, 0.25, 0.75
# A step may miss the radius by this share (Moré's σ).
_ROUGHLY = 0.1
_DAMPING_TRIES, _BOUND_ROUNDS, _TRIALS = 10, 8, 60
# The first radius, in multiples of the scaled start.
_FIRST_RADIUS = 1.0


class Fit(NamedTuple):
    """A point with its residuals and their Jacobian."""

    x: Floats
    residuals: Floats
    jacobian: Matrix
    # Half the gradient.
    slope: Floats


def levenberg_marquardt(
    problem: Problem, start: Iterate, settings: LevenbergMarquardt, accuracy: Accuracy
) -> Iterator[Iterate]:
    """Each variable is measured by the largest norm that its column has had, so units are moot."""
    squares = sum_of_squares(problem.functions)
    if squares is None or problem.m:
        fault = "this objective is not one" if squares is None else "this problem has constraints"
        raise UnsuitableMethodError(
            f"levenberg_marquardt takes only a sum of squares with bounds, and {fault}; "
            "use auto, interior_point or sqp."
        )
    if (fit := _linearized(squares, problem.clip(start.x))) is None:
        raise NoValue(problem.clip(start.x))
    yield _report(problem, squares, fit, unsettled=True)
    lengths = np.maximum(np.abs(fit.x), natural_units(problem).variables * (fit.x == 0))
    norms = _column_norms(fit.jacobian)
    # A variable that has no effect yet is measured as if its size could explain the residuals.
    norms = np.where(norms > 0, norms, (np.linalg.norm(fit.residuals) or 1.0) / lengths)
    radius = np.inf if squares.is_linear else _FIRST_RADIUS * float(np.linalg.norm(norms * lengths))
    last_length = np.inf
    while True:
        norms = np.maximum(norms, _column_norms(fit.jacobian))
        model, value = _Model(problem, fit, norms), float(fit.residuals @ fit.residuals)
        terms = fit.jacobian.magnitudes().times(np.abs(fit.x)) + np.abs(fit.residuals)
        noise = ROUNDING * float(np.abs(fit.residuals) @ terms + ROUNDING * (terms @ terms))
        for _ in range(_TRIALS):
            checkpoint()
            x, damping = model.step(radius)
            change, length = (
                fit.jacobian.times(x - fit.x),
                float(np.linalg.norm(norms * (x - fit.x))),
            )
            predicted = -float(change @ (2 * fit.residuals + change))
            # Below the noise the objective cannot judge a step, but shrinking steps still gain.
            is_blind = abs(predicted) <= noise
            if is_blind and not EPSILON * np.linalg.norm(norms * x) < length < 0.7 * last_length:
                yield _report(problem, squares, fit, unsettled=False)
                return
            residuals = squares.functions.values(x)[1]
            gain = value - float(residuals @ residuals)
            ratio = 1.0 * (gain >= -noise) if is_blind else gain / abs(predicted)
            reached = _linearized(squares, x) if ratio > _ACCEPTED else None
            if reached is None or ratio < _POOR:
                radius = (0.5 if gain > -value else 0.1) * min(radius, length)
            elif ratio > _GOOD or damping == 0:
                radius = max(radius, 2 * length)
            if reached is not None:
                break
        else:
            raise Stalled("no step lowered the sum of squares")
        is_far = damping > 0 or predicted > max(noise, accuracy.target**2 * value)
        iterate = _report(problem, squares, reached, unsettled=is_far)
        iterate.step_norm, iterate.step_length = largest(x - fit.x), 1.0
        iterate.details = {"damping": damping, "radius": radius if radius < np.inf else None}
        yield iterate
        fit, last_length = reached, length


class _Model:
    """The linearised residuals, over the variables that are free to move, in scaled terms."""

    def __init__(self, problem: Problem, fit: Fit, norms: Floats) -> None:
        self._problem, self._fit, self._norms = problem, fit, norms
        pattern, values = fit.jacobian
        self._scaled = Matrix(pattern, values / norms[pattern.indices])
        self._free = fit.x != np.where(fit.slope > 0, problem.lower, problem.upper)
        self._solver = self._restricted(self._free, fit.residuals)

    def step(self, radius: float) -> tuple[Floats, float]:
        """The new point, and λ. A variable that meets a bound stays on it, and the rest go on."""
        problem, fit = self._problem, self._fit
        x, free, solver, damping = fit.x, self._free, self._solver, 0.0
        for _ in range(_BOUND_ROUNDS):
            if solver is None:
                break
            p, damping = _within(solver, radius)
            step = np.zeros(len(x))
            step[free] = p / self._norms[free]
            wall = np.where(step > 0, problem.upper, problem.lower)
            room = np.where(step != 0, (wall - x) / step, np.inf)
            if (length := float(room.min())) >= 1:
                return problem.clip(x + step), damping
            x = problem.clip(np.where(room <= length, wall, x + length * step))
            free, radius = free & (room > length), radius * (1 - length)
            solver = self._restricted(free, fit.residuals + fit.jacobian.times(x - fit.x))
        return x, damping

    def _restricted(self, free: np.ndarray, residuals: Floats) -> DampedLeastSquares | None:
        if not free.any():
            return None
        J = self._scaled
        if not free.all():
            J = J.select(np.arange(J.pattern.rows, dtype=np.int32), indices_of(free))[0]
        return damped_least_squares(J, residuals)


def _within(solver: DampedLeastSquares, radius: float) -> tuple[Floats, float]:
    """Newton's method on 1/‖p(λ)‖ = 1/Δ, which rises to its root (Algorithm 4.3)."""
    damping = 0.0
    for _ in range(_DAMPING_TRIES):
        p, rate = solver.step(damping)
        length = float(np.linalg.norm(p))
        if not (length > (1 + _ROUGHLY) * radius and rate > 0):
            return p, damping
        damping += length**2 / rate * (length - radius) / radius
    return p * (radius / length), damping


def _linearized(squares: Squares, x: Floats) -> Fit | None:
    functions = squares.functions
    residuals = functions.values(x)[1]
    jacobian = Matrix(functions.jacobian_pattern, functions.derivatives(x)[1])
    slope = jacobian.transposed_times(residuals)
    has_value = np.isfinite(residuals @ residuals + jacobian.values @ jacobian.values)
    return Fit(x, residuals, jacobian, slope) if has_value else None


def _column_norms(matrix: Matrix) -> Floats:
    return np.sqrt(np.bincount(matrix.pattern.indices, matrix.values**2, matrix.pattern.columns))


def _report(problem: Problem, squares: Squares, fit: Fit, unsettled: bool) -> Iterate:
    gradient, nothing = 2 * fit.slope, np.zeros(0)
    z = np.where(fit.x == np.where(gradient > 0, problem.lower, problem.upper), gradient, 0.0)
    objective = squares.constant + float(fit.residuals @ fit.residuals)
    no_rows = Matrix(problem.functions.jacobian_pattern, nothing)
    evaluation = Evaluation(objective, nothing, gradient, no_rows)
    return Iterate(fit.x, nothing, z, evaluation=evaluation, unsettled=unsettled)
