"""Levenberg and Marquardt's method for a sum of squares, as a trust region (Moré 1978)."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from karush.certificate.fit import least_followed
from karush.certificate.units import natural_units
from karush.core.arrays import Floats, Mask, kernel, largest
from karush.core.errors import UnsuitableMethodError
from karush.core.interrupts import checkpoint
from karush.core.iterate import Accuracy, Iterate, NoValue, Stalled
from karush.core.problem import Evaluation, Problem
from karush.core.sparse import Arrays, Matrix, indices_of
from karush.core.tolerances import EPSILON, ROUNDING
from karush.expression.squares import Squares, sum_of_squares
from karush.linalg.damped_least_squares import DampedLeastSquares, damped_least_squares
from karush.settings import LevenbergMarquardt

_ACCEPTED, _POOR, _GOOD = 1e-4, 0.25, 0.75
# A step may miss the radius by this share (Moré's σ).
_ROUGHLY = 0.1
_DAMPING_TRIES, _BOUND_ROUNDS, _TRIALS, _CORRECTIONS = 10, 8, 60, 3
# A correction that is longer than this share of the step cannot be trusted.
_LONGEST_CORRECTION = 0.4
# The first radius, in multiples of the scaled start.
_FIRST_RADIUS = 1.0


class Fit(NamedTuple):
    """A point with its residuals and their Jacobian."""

    x: Floats
    residuals: Floats
    jacobian: Matrix
    # Half the gradient.
    slope: Floats
    column_norms: Floats
    # The variables that the slope does not press against a bound.
    free: Mask
    # The sum of squares, and how far rounding may move it.
    value: float
    noise: float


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
    if (fit := _linearized(problem, squares, problem.clip(start.x))) is None:
        raise NoValue(problem.clip(start.x))
    yield _report(problem, squares, fit, unsettled=True)
    lengths = np.maximum(np.abs(fit.x), natural_units(problem).variables * (fit.x == 0))
    norms = fit.column_norms
    # A variable that has no effect yet is measured as if its size could explain the residuals.
    norms = np.where(norms > 0, norms, (_norm(fit.residuals) or 1.0) / lengths)
    radius = np.inf if squares.is_linear else _FIRST_RADIUS * _norm(norms * lengths)
    last_length = np.inf
    while True:
        model = _Model(problem, fit, norms, least_followed(squares))
        for _ in range(_TRIALS):
            checkpoint()
            x, damping = model.step(radius)
            length, predicted = _norm(norms * (x - fit.x)), model.decrease(x)
            # Below the noise the objective cannot judge a step, but shrinking steps still gain.
            is_blind = abs(predicted) <= fit.noise
            if is_blind and not EPSILON * _norm(norms * x) < length < 0.7 * last_length:
                yield _report(problem, squares, fit, unsettled=False)
                return
            enough = fit.value - _GOOD * predicted if not is_blind else np.inf
            x, value = _bent(squares, model, x, damping, enough)
            gain = fit.value - value
            ratio = 1.0 * (gain >= -fit.noise) if is_blind else gain / abs(predicted)
            reached = _linearized(problem, squares, x) if ratio > _ACCEPTED else None
            if reached is None or ratio < _POOR:
                radius = (0.5 if gain > -fit.value else 0.1) * min(radius, length)
            elif ratio > _GOOD or damping == 0:
                radius = max(radius, 2 * length)
            if reached is not None:
                break
        else:
            raise Stalled("no step lowered the sum of squares")
        is_far = damping > 0 or predicted > max(fit.noise, accuracy.target * fit.value)
        iterate = _report(problem, squares, reached, unsettled=is_far and not squares.is_linear)
        iterate.step_norm, iterate.step_length = largest(x - fit.x), 1.0
        iterate.details = {"damping": damping, "radius": radius if radius < np.inf else None}
        yield iterate
        fit, last_length, norms = reached, length, np.maximum(norms, reached.column_norms)


def _bent(
    squares: Squares, model: "_Model", x: Floats, damping: float, enough: float
) -> tuple[Floats, float]:
    """The trial point and its value, corrected to second order while that is above `enough`.

    A straight step soon leaves a curved valley (Transtrum and Sethna 2012).
    """
    residuals = squares.functions.values(x)[1]
    straight, value = x, float(residuals.dot(residuals))
    for _ in range(_CORRECTIONS):
        if (
            not enough < value < np.inf
            or (trial := model.corrected(straight, x, residuals, damping)) is None
        ):
            break
        residuals = squares.functions.values(trial)[1]
        if not (lower := float(residuals.dot(residuals))) < value:
            break
        x, value = trial, lower
    return x, value


class _Model:
    """The linearised residuals, over the variables that are free to move, in scaled terms."""

    def __init__(self, problem: Problem, fit: Fit, norms: Floats, least: float) -> None:
        self._least = least
        self._problem, self._fit, self._norms = problem, fit, norms
        pattern, values = fit.jacobian
        self._scaled = Matrix(pattern, values / norms.take(pattern.indices))
        self._free = fit.free
        self._solver = self._restricted(self._free)

    def step(self, radius: float) -> tuple[Floats, float]:
        """The new point, and λ. A variable that meets a bound stays on it, and the rest go on."""
        problem, fit = self._problem, self._fit
        x, free, solver, damping = fit.x, self._free, self._solver, 0.0
        residuals = fit.residuals
        for _ in range(_BOUND_ROUNDS):
            if solver is None:
                break
            p, damping = _within(solver, residuals, radius)
            step = np.zeros(len(x))
            step[free] = p / self._norms[free]
            if not np.count_nonzero(problem.clip(reached := x + step) != reached):
                return reached, damping
            wall = np.where(step > 0, problem.upper, problem.lower)
            room = np.where(step != 0, (wall - x) / step, np.inf)
            length = min(float(room.min()), 1.0)
            x = problem.clip(np.where(room <= length, wall, x + length * step))
            free, radius = free & (room > length), radius * (1 - length)
            solver, residuals = (
                self._restricted(free),
                fit.residuals + fit.jacobian.times(x - fit.x),
            )
        return x, damping

    def decrease(self, x: Floats) -> float:
        change = self._fit.jacobian.times(x - self._fit.x)
        return -float(change.dot(2 * self._fit.residuals + change))

    def corrected(
        self, straight: Floats, x: Floats, residuals: Floats, damping: float
    ) -> Floats | None:
        """The point that makes up for what the residuals at x have beyond their linear model."""
        fit, norms = self._fit, self._norms
        if self._solver is None:
            return None
        q = self._solver.step(residuals - fit.residuals - fit.jacobian.times(x - fit.x), damping)[0]
        if not _norm(q) <= _LONGEST_CORRECTION * _norm(norms * (straight - fit.x)):
            return None
        point = straight.copy()
        point[self._free] += q / norms[self._free]
        return self._problem.clip(point)

    def _restricted(self, free: Mask) -> DampedLeastSquares | None:
        J, count = self._scaled, np.count_nonzero(free)
        if count < len(free):
            J = J.select(np.arange(J.pattern.rows, dtype=np.int32), indices_of(free))[0]
        return damped_least_squares(J, self._least) if count else None


def _within(solver: DampedLeastSquares, residuals: Floats, radius: float) -> tuple[Floats, float]:
    """Newton's method on 1/‖p(λ)‖ = 1/Δ, which rises to its root (Algorithm 4.3)."""
    damping = 0.0
    for _ in range(_DAMPING_TRIES):
        p, rate = solver.step(residuals, damping)
        length = _norm(p)
        if not (length > (1 + _ROUGHLY) * radius and rate > 0):
            return p, damping
        damping += length**2 / rate * (length - radius) / radius
    return p * (radius / length), damping


def _linearized(problem: Problem, squares: Squares, x: Floats) -> Fit | None:
    functions = squares.functions
    residuals = functions.values(x)[1]
    jacobian = Matrix(functions.jacobian_pattern, functions.derivatives(x)[1])
    fit = Fit(
        x, residuals, jacobian, *_sums(x, problem.lower, problem.upper, residuals, jacobian.arrays)
    )
    return fit if fit.value + fit.noise + largest(fit.column_norms) < np.inf else None


def _norm(vector: Floats) -> float:
    return math.sqrt(vector.dot(vector))


@kernel
def _sums(
    x: Floats, lower: Floats, upper: Floats, residuals: Floats, jacobian: Arrays
) -> tuple[Floats, Floats, Mask, float, float]:
    indptr, indices, entries = jacobian
    slope, norms, value, noise = np.zeros(len(x)), np.zeros(len(x)), 0.0, 0.0
    for i, residual in enumerate(residuals):
        terms = abs(residual)
        for entry in range(indptr[i], indptr[i + 1]):
            j = indices[entry]
            slope[j] += entries[entry] * residual
            norms[j] += entries[entry] ** 2
            terms += abs(entries[entry] * x[j])
        value += residual**2
        noise += ROUNDING * terms * (abs(residual) + ROUNDING * terms)
    free = np.empty(len(x), np.bool_)
    for j in range(len(x)):
        norms[j], free[j] = np.sqrt(norms[j]), x[j] != (lower[j] if slope[j] > 0 else upper[j])
    return slope, norms, free, value, noise


def _report(problem: Problem, squares: Squares, fit: Fit, unsettled: bool) -> Iterate:
    gradient, nothing = 2 * fit.slope, np.zeros(0)
    z = np.where(fit.free, 0.0, gradient)
    objective = squares.constant + fit.value
    no_rows = Matrix(problem.functions.jacobian_pattern, nothing)
    evaluation = Evaluation(objective, nothing, gradient, no_rows)
    return Iterate(fit.x, nothing, z, evaluation=evaluation, unsettled=unsettled)
