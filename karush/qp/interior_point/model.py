"""The QP that the method works on: equilibrated, with no fixed variables and no free rows.

Variables and rows are numbered together as v = (x, Ax). Each finite side of an inequality or a
bound reads sign·v[owner] − slack = level, with slack ≥ 0 and a price ≥ 0.
"""

from math import frexp, ldexp
from typing import NamedTuple

import numpy as np

from karush.arrays import Floats, Indices, Mask, kernel, largest
from karush.iterate import Iterate
from karush.problem import QuadraticProblem
from karush.qp.interior_point.scaling import equilibrate
from karush.settings.convex import Scaling
from karush.sparse import Matrix


class Sides(NamedTuple):
    owner: Indices
    sign: Floats
    level: Floats


class Point(NamedTuple):
    """An iterate or a direction. On an inequality row, y is the signed sum of its sides' prices."""

    x: Floats
    y: Floats
    slack: Floats
    price: Floats


class Model:
    """Here v is `scale` times the caller's, and the objective is `cost_scale` times theirs."""

    def __init__(self, problem: QuadraticProblem, scaling: Scaling) -> None:
        self.problem = problem
        functions = problem.functions
        P, q, A, constant = functions.P, functions.q, functions.A, functions.constant
        lower = np.concatenate((problem.lower, problem.row_lower))
        upper = np.concatenate((problem.upper, problem.row_upper))
        kept = _open_entries(lower, upper, problem.n)
        self._is_reduced = len(kept) < len(lower)
        if self._is_reduced:
            self._columns, self._rows = kept[kept < problem.n], kept[kept >= problem.n] - problem.n
            self._fixed = np.where(problem.lower == problem.upper, problem.lower, 0.0)
            constant, offsets, gradient, _ = problem.evaluate(self._fixed)
            lower[problem.n :] -= offsets
            upper[problem.n :] -= offsets
            lower, upper, q = lower[kept], upper[kept], gradient[self._columns]
            P, A = P.select(self._columns, self._columns)[0], A.select(self._rows, self._columns)[0]
        self.n, self.m = len(q), len(lower) - len(q)
        self.cost_scale = ldexp(1.0, -frexp(max(largest(q), largest(P.values)))[1])
        self.P, self.A = (
            Matrix(P.pattern, self.cost_scale * P.values),
            Matrix(A.pattern, A.values.copy()),
        )
        self.scale = equilibrate(self.P, self.A, scaling)
        self.q = self.cost_scale * q / self.scale[: self.n]
        self.constant = self.cost_scale * constant
        self.lower, self.upper = self.scale * lower, self.scale * upper
        self.equalities: Mask = lower[self.n :] == upper[self.n :]
        self.sides = Sides(*_list_sides(self.lower, self.upper, self.equalities))

    def restrict(self, iterate: Iterate) -> tuple[Floats, Floats]:
        """The caller's x, and their multipliers (z, y) as one vector, in this model's terms."""
        x, y, z = iterate.x, iterate.y, iterate.z
        if self._is_reduced:
            x, y, z = x[self._columns], y[self._rows], z[self._columns]
        return x * self.scale[: self.n], np.concatenate((z, y)) * self.cost_scale / self.scale

    def restore(self, point: Point, is_polished: bool = False) -> Iterate:
        """The point in the caller's terms, inside the bounds."""
        problem = self.problem
        x, y, z = _unscale(point, self.sides, self.scale, self.cost_scale)
        if self._is_reduced:
            x = _placed(x, self._columns, self._fixed.copy())
            y = _placed(y, self._rows, np.zeros(problem.m))
            z = _placed(z, self._columns, np.zeros(problem.n))
        x = problem.clip(x)
        if not (self._is_reduced or is_polished):
            return Iterate(x, y, z)
        # The multiplier of a variable that rests on its bound is whatever stationarity leaves.
        evaluation = problem.evaluate(x)
        rest = evaluation.gradient - evaluation.jacobian.transposed_times(y)
        rests = x == np.where(rest > 0, problem.lower, problem.upper)
        z = np.where(rests if is_polished else problem.lower == problem.upper, rest, z)
        return Iterate(x, y, z, evaluation=evaluation)


def _placed(values: Floats, places: Indices, whole: Floats) -> Floats:
    whole[places] = values
    return whole


@kernel
def sum_prices(point: Point, sides: Sides) -> None:
    """Sum y afresh on inequality rows, so that rounding never gives it a missing side's sign."""
    n, last = len(point.x), -1
    for k in range(len(sides.owner)):
        i = sides.owner[k]
        if i >= n:
            point.y[i - n] = sides.sign[k] * point.price[k] + (point.y[i - n] if i == last else 0.0)
        last = i


@kernel
def _open_entries(lower: Floats, upper: Floats, n: int) -> Indices:
    """The variables that are not fixed, and the rows that have a side."""
    kept, count = np.empty(len(lower), np.int32), 0
    for i in range(len(lower)):
        if lower[i] != upper[i] if i < n else lower[i] > -np.inf or upper[i] < np.inf:
            kept[count] = i
            count += 1
    return kept[:count]


@kernel
def _list_sides(lower: Floats, upper: Floats, equalities: Mask) -> tuple[Indices, Floats, Floats]:
    size, n = len(lower), len(lower) - len(equalities)
    owner, sign, level = np.empty(2 * size, np.int32), np.empty(2 * size), np.empty(2 * size)
    count = 0
    for i in range(size):
        if i < n or not equalities[i - n]:
            for direction, side in ((1.0, lower[i]), (-1.0, upper[i])):
                if np.isfinite(side):
                    owner[count], sign[count], level[count] = i, direction, direction * side
                    count += 1
    return owner[:count], sign[:count], level[:count]


@kernel
def _unscale(
    point: Point, sides: Sides, scale: Floats, cost_scale: float
) -> tuple[Floats, Floats, Floats]:
    n, m = len(point.x), len(point.y)
    x, y, z = np.empty(n), np.empty(m), np.zeros(n)
    for k in range(len(sides.owner)):
        if sides.owner[k] < n:
            z[sides.owner[k]] += sides.sign[k] * point.price[k]
    for i in range(n):
        x[i], z[i] = point.x[i] / scale[i], z[i] * scale[i] / cost_scale
    for i in range(m):
        y[i] = point.y[i] * scale[n + i] / cost_scale
    return x, y, z
