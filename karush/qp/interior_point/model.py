"""The QP that the method works on: equilibrated, with no fixed variables and no free rows.

Variables and rows are numbered together as v = (x, Ax). Each finite side of an inequality or a
bound reads sign·v[owner] − slack = level, with slack ≥ 0 and a price ≥ 0.
"""

from math import frexp, ldexp

import numpy as np

from karush.core.arrays import Floats, Indices, Mask, kernel, largest
from karush.core.iterate import Iterate
from karush.core.problem import QuadraticProblem
from karush.core.sparse import Matrix, indices_of
from karush.qp.interior_point.layout import PrimalDual, Program, Sides, Units, Vectors
from karush.qp.interior_point.scaling import equilibrate
from karush.settings.qp import Scaling


class ScaledQp:
    """Here v is `scale` times the caller's, and the objective is `cost_scale` times theirs."""

    def __init__(self, problem: QuadraticProblem, scaling: Scaling) -> None:
        self.problem = problem
        functions = problem.functions
        P, q, A, constant = functions.P, functions.q, functions.A, functions.constant
        lower = np.concatenate((problem.lower, problem.row_lower))
        upper = np.concatenate((problem.upper, problem.row_upper))
        self._kept = kept = _open_entries(lower, upper, problem.n)
        self._fixed = indices_of(problem.lower == problem.upper)
        if len(kept) < len(lower):
            columns, rows = kept[kept < problem.n], kept[kept >= problem.n] - problem.n
            origin = np.where(problem.lower == problem.upper, problem.lower, 0.0)
            constant, offsets, gradient, _ = problem.evaluate(origin)
            lower[problem.n :] -= offsets
            upper[problem.n :] -= offsets
            lower, upper, q = lower[kept], upper[kept], gradient[columns]
            P, A = P.select(columns, columns)[0], A.select(rows, columns)[0]
        self.n, self.m = len(q), len(lower) - len(q)
        self.cost_scale = ldexp(1.0, -frexp(max(largest(q), largest(P.values)))[1])
        self.P = Matrix(P.pattern, self.cost_scale * P.values)
        self.A = Matrix(A.pattern, A.values.copy())
        self.scale, self.triangle = equilibrate(self.P, self.A, scaling)
        self.q = self.cost_scale * q / self.scale[: self.n]
        self.lower, self.upper = self.scale * lower, self.scale * upper
        self.equalities: Mask = lower[self.n :] == upper[self.n :]
        self.sides = _list_sides(self.lower, self.upper, self.equalities)
        self.owners, _, _ = self.sides
        self.side_count = len(self.owners)
        self.units: Units = kept, self.scale, self.cost_scale
        constant *= self.cost_scale
        self.program: Program = self.triangle, self.q, constant, self.lower, self.equalities

    def empty_direction(self) -> Vectors:
        count = self.side_count
        return np.empty(self.n), np.empty(self.m), np.empty(count), np.empty(count)

    def restrict(self, iterate: Iterate) -> tuple[Floats, Floats]:
        """The caller's x, and their multipliers (z, y) as one vector, in this model's terms."""
        multipliers = np.concatenate((iterate.z, iterate.y))[self._kept]
        x = iterate.x[self._kept[: self.n]]
        return x * self.scale[: self.n], multipliers * self.cost_scale / self.scale

    def restore(self, point: PrimalDual, is_polished: bool = False) -> Iterate:
        """The point in the caller's terms, inside the bounds."""
        problem = self.problem
        lower, upper = problem.lower, problem.upper
        x, y, z = lower.copy(), np.zeros(len(problem.row_lower)), np.zeros(len(lower))
        _unscale(point[:], self.sides, self.units, upper, x, y, z)
        if not (len(self._fixed) or is_polished):
            return Iterate(x, y, z)
        # The multiplier of a variable that rests on its bound is whatever stationarity leaves.
        evaluation = problem.evaluate(x)
        rest = evaluation.gradient - evaluation.jacobian.transposed_times(y)
        resting = x == np.where(rest > 0, lower, upper) if is_polished else self._fixed
        z[resting] = rest[resting]
        return Iterate(x, y, z, evaluation=evaluation)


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
def _list_sides(lower: Floats, upper: Floats, equalities: Mask) -> Sides:
    size, n = len(lower), len(lower) - len(equalities)
    owner, sign, level = np.empty(2 * size, np.uint32), np.empty(2 * size), np.empty(2 * size)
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
    point: Vectors,
    sides: Sides,
    units: Units,
    upper: Floats,
    whole_x: Floats,
    whole_y: Floats,
    whole_z: Floats,
) -> None:
    """`whole_x` comes in holding the lower bounds."""
    (x, y, _, price), (owner, sign, _), (kept, scale, cost_scale) = point, sides, units
    n, cost = len(x), 1 / cost_scale
    for i in range(n):
        whole_x[kept[i]] = min(max(x[i] / scale[i], whole_x[kept[i]]), upper[kept[i]])
    for row in range(len(y)):
        whole_y[kept[n + row] - len(whole_x)] = y[row] * scale[n + row] * cost
    for k in range(len(owner)):
        if owner[k] < n:
            whole_z[kept[owner[k]]] += sign[k] * price[k] * scale[owner[k]] * cost
