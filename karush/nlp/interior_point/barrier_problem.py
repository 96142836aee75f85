"""The barrier problem: c(x) − s = 0, with a barrier on the bounds of x and s.

The slacks stay implicit, since Newton's equations eliminate them again.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from karush.core.arrays import Floats, Mask, kernel
from karush.core.problem import Evaluation, Problem
from karush.core.sparse import Matrix
from karush.nlp.interior_point import kernels

# Bounds closer together than this, relative to their size, leave no interior to work in.
_NO_INTERIOR = 1e-14


@dataclass(slots=True)
class Primal:
    """A point v = (x, s) with its function values."""

    v: Floats
    x: Floats
    objective: float
    rows: Floats
    barrier: float
    residual: Floats
    violation: float

    def merit(self, weight: float) -> float:
        """The barrier objective φ."""
        return self.objective + weight * self.barrier


class Errors(NamedTuple):
    """How far a point is from the barrier problem's optimality conditions (equation 5)."""

    primal: float
    dual: float
    least_product: float
    mean_product: float
    largest_product: float
    product_unit: float
    total_product: float

    def at(self, weight: float) -> float:
        centrality = max(self.largest_product - weight, weight - self.least_product)
        return max(self.primal, self.dual, centrality / self.product_unit)


@dataclass(slots=True)
class BarrierPoint:
    """A primal-dual point with its first derivatives."""

    primal: Primal
    y: Floats
    z: Floats
    evaluation: Evaluation
    # Without the columns of fixed variables.
    jacobian: Floats
    sigma: Floats
    bundle: kernels.Bundle
    bound_prices: Floats
    errors: Errors

    @property
    def terms(self) -> kernels.Terms:
        return kernels.Terms(*self.bundle)


class BarrierProblem:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.functions = problem, problem.functions
        self.n, self.m = problem.n, problem.m
        self.bounds, self.fixed, self._fixed_values, self.bound_count = _bounds(*problem.sides)
        self._pattern = self.functions.jacobian_pattern
        self._frozen_slopes: Mask | None = None
        if np.count_nonzero(self.fixed[: self.n]):
            pattern = self.functions.hessian_pattern
            self._frozen_slopes = self.fixed[self._pattern.indices]
            self._frozen_curvature = self.fixed[pattern.entry_rows()] | self.fixed[pattern.indices]

    def inside(self, x: Floats, rows: Floats, push: float) -> Floats:
        """The v for these x and c(x), moved `push` away from each bound (section 3.6)."""
        return _inside(x, rows, self.bounds, self.fixed, self._fixed_values, push)

    def at(self, v: Floats) -> Primal:
        return self.move(v, v, 0.0)

    def move(self, v: Floats, step: Floats, length: float) -> Primal:
        trial, barrier = kernels.move(v, step, length, self.bounds)
        objective, rows = self.functions.values(x := trial[: self.n])
        residual, violation = kernels.violation(trial, rows) if self.m else (rows, 0.0)
        return Primal(trial, x, objective, rows, barrier, residual, violation)

    def linearize(self, primal: Primal, y: Floats, z: Floats) -> BarrierPoint:
        gradient, slopes = self.functions.derivatives(primal.x)
        pattern, size = self._pattern, len(primal.v)
        sigma = np.zeros(size)
        bundle = primal.v, z, self.bounds, self.fixed, np.zeros(size), np.zeros(size), sigma
        prices, errors = kernels.linearize(
            bundle, y, primal.residual, gradient, pattern.indptr, pattern.indices, slopes
        )
        evaluation = Evaluation(primal.objective, primal.rows, gradient, Matrix(pattern, slopes))
        if self._frozen_slopes is not None:
            slopes = np.where(self._frozen_slopes, 0.0, slopes)
        return BarrierPoint(
            primal, y, z, evaluation, slopes, sigma, bundle, prices, Errors(*errors)
        )

    def hessian(self, point: BarrierPoint) -> Floats:
        values = self.functions.hessian(point.primal.x, 1.0, -point.y)
        if self._frozen_slopes is None:
            return values
        return np.where(self._frozen_curvature, 0.0, values)


@kernel
def _bounds(
    lower: Floats, upper: Floats, row_lower: Floats, row_upper: Floats
) -> tuple[Floats, Mask, Floats, int]:
    n, size = len(lower), len(lower) + len(row_lower)
    bounds, fixed, values = np.empty((2, size)), np.zeros(size, np.bool_), np.zeros(size)
    count = 0
    for i in range(size):
        low, high = (lower[i], upper[i]) if i < n else (row_lower[i - n], row_upper[i - n])
        if high - low < np.inf and high - low <= _NO_INTERIOR * abs(low):
            fixed[i], values[i] = True, low
            low, high = -np.inf, np.inf
        bounds[0, i], bounds[1, i] = low, high
        count += (low > -np.inf) + (high < np.inf)
    return bounds, fixed, values, count


@kernel
def _inside(
    x: Floats, rows: Floats, bounds: Floats, fixed: Mask, fixed_values: Floats, push: float
) -> Floats:
    n, v = len(x), np.empty(len(fixed))
    for i in range(len(v)):
        value, low, high = x[i] if i < n else rows[i - n], bounds[0, i], bounds[1, i]
        if low > -np.inf:
            value = max(value, low + push * min(max(1.0, abs(low)), high - low))
        if high < np.inf:
            value = min(value, high - push * min(max(1.0, abs(high)), high - low))
        v[i] = fixed_values[i] if fixed[i] else value
    return v
