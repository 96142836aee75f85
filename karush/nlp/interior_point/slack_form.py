"""The problem as the barrier method sees it: scaled, with c(x) − s = 0 and bounds on x and s."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from karush.core.arrays import Floats, Indices, Mask, kernel
from karush.core.problem import Evaluation, Problem
from karush.core.sparse import Matrix
from karush.nlp.interior_point import kernels

# Bounds closer together than this, relative to their size, leave no interior to work in.
_NO_INTERIOR = 1e-14


class Primal(NamedTuple):
    """A point v = (x, s) with its function values."""

    v: Floats
    objective: float
    rows: Floats
    scaled_objective: float
    barrier: float
    residual: Floats
    violation: float

    def merit(self, weight: float) -> float:
        """The barrier objective φ."""
        return self.scaled_objective + weight * self.barrier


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
class Point:
    """A primal-dual point with its first derivatives."""

    primal: Primal
    y: Floats
    z: Floats
    evaluation: Evaluation
    jacobian: Floats
    terms: Floats
    prices: Floats
    bound_prices: Floats
    errors: Errors


class SlackForm:
    def __init__(
        self, problem: Problem, objective_scale: float, row_scale: Floats, relaxation: float = 0.0
    ) -> None:
        """`relaxation` widens every inequality and bound (section 3.5)."""
        self.problem, self.functions = problem, problem.functions
        self.n, self.m = problem.n, problem.m
        self.objective_scale, self.row_scale = objective_scale, row_scale
        self.bounds, self.fixed, self._fixed_values, self.bound_count = _bounds(
            problem.lower, problem.upper, problem.row_lower, problem.row_upper,
            row_scale, relaxation,
        )  # fmt: skip
        self._pattern = self.functions.jacobian_pattern
        self._frozen_curvature: Mask | None = None
        if self.fixed[: self.n].any():
            pattern = self.functions.hessian_pattern
            self._frozen_curvature = self.fixed[pattern.entry_rows()] | self.fixed[pattern.indices]

    def inside(self, x: Floats, rows: Floats, push: float) -> Floats:
        """The v for these x and c(x), moved `push` away from each bound (section 3.6)."""
        return _inside(x, rows, self.row_scale, self.bounds, self.fixed, self._fixed_values, push)

    def at(self, v: Floats) -> Primal:
        return self.move(v, v, 0.0)

    def move(self, v: Floats, step: Floats, length: float) -> Primal:
        trial, barrier = kernels.move(v, step, length, self.bounds)
        objective, rows = self.functions.values(trial[: self.n])
        residual, violation = kernels.violation(trial, rows, self.row_scale)
        scaled = self.objective_scale * objective
        return Primal(trial, objective, rows, scaled, barrier, residual, violation)

    def linearize(self, primal: Primal, y: Floats, z: Floats) -> Point:
        pattern = self._pattern
        gradient, jacobian = self.functions.derivatives(primal.v[: self.n])
        scaled, terms, prices, bound_prices, errors = kernels.linearize(
            primal.v, y, z, primal.residual, gradient, pattern.indptr, pattern.indices, jacobian,
            self.bounds, self.fixed, self.objective_scale, self.row_scale,
        )  # fmt: skip
        evaluation = Evaluation(primal.objective, primal.rows, gradient, Matrix(pattern, jacobian))
        return Point(primal, y, z, evaluation, scaled, terms, prices, bound_prices, Errors(*errors))

    def hessian(self, point: Point) -> Floats:
        x, scale = point.primal.v[: self.n], self.objective_scale
        values = self.functions.hessian(x, scale, point.prices * -scale)
        if self._frozen_curvature is None:
            return values
        return np.where(self._frozen_curvature, 0.0, values)


@kernel
def _bounds(
    lower: Floats,
    upper: Floats,
    row_lower: Floats,
    row_upper: Floats,
    row_scale: Floats,
    relaxation: float,
) -> tuple[Floats, Mask, Floats, int]:
    n, size = len(lower), len(lower) + len(row_lower)
    bounds, fixed, values = np.empty((2, size)), np.zeros(size, np.bool_), np.zeros(size)
    count = 0
    for i in range(size):
        low, high = (lower[i], upper[i]) if i < n else (row_lower[i - n], row_upper[i - n])
        scale = 1.0 if i < n else row_scale[i - n]
        if high - low < np.inf and high - low <= _NO_INTERIOR * abs(low):
            fixed[i], values[i] = True, scale * low
            low, high = -np.inf, np.inf
        bounds[0, i], bounds[1, i] = scale * (low - relaxation), scale * (high + relaxation)
        count += (low > -np.inf) + (high < np.inf)
    return bounds, fixed, values, count


@kernel
def _inside(
    x: Floats,
    rows: Floats,
    row_scale: Floats,
    bounds: Floats,
    fixed: Mask,
    fixed_values: Floats,
    push: float,
) -> Floats:
    n, v = len(x), np.empty(len(fixed))
    for i in range(len(v)):
        value, low, high = (
            x[i] if i < n else row_scale[i - n] * rows[i - n],
            bounds[0, i],
            bounds[1, i],
        )
        if low > -np.inf:
            value = max(value, low + push * min(max(1.0, abs(low)), high - low))
        if high < np.inf:
            value = min(value, high - push * min(max(1.0, abs(high)), high - low))
        v[i] = fixed_values[i] if fixed[i] else value
    return v


@kernel
def row_scales(indptr: Indices, jacobian: Floats, linear: Mask, ceiling: float) -> Floats:
    """Bring each row's gradient down to `ceiling`, and a tiny linear row's up to 1 / `ceiling`."""
    scales = np.ones(len(linear))
    for row in range(len(linear)):
        steepest = 0.0
        for entry in range(indptr[row], indptr[row + 1]):
            steepest = max(steepest, abs(jacobian[entry]))
        if ceiling < steepest < np.inf:
            scales[row] = max(ceiling / steepest, 1e-8)
        elif linear[row] and 0 < steepest < 1 / ceiling:
            scales[row] = min(1 / (ceiling * steepest), 1e8)
    return scales
