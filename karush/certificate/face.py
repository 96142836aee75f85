"""The directions that keep a set of constraints and bounds at their sides, examined by inertia."""

from typing import NamedTuple

import numpy as np

from karush.certificate.independence import has_independent_rows, row_norms
from karush.certificate.neighbourhood import Neighbourhood
from karush.core.arrays import Floats, Indices, Mask, kernel, largest
from karush.core.lazy import lazy
from karush.core.sparse import Arrays, Matrix, Pattern, select
from karush.linalg.kkt import KktSystem

# Rows are held by a penalty of one over this, so that dependent ones do no harm.
GIVE = 1e-9
# Without negative curvature to outweigh, a mild penalty serves, and is stable in any pivot order.
_CONVEX_GIVE = 1e-5
_INVERSE_ITERATIONS = 12

# The free variables and the held rows, and the scale of every variable and row.
_Places = tuple[Indices, Indices, Floats, Floats]


class NewtonStep(NamedTuple):
    x: Floats
    y: Floats


class Face:
    """`held` marks rows, then variables. Curvature is in the units of the `Neighbourhood`.

    Directions and steps are in the problem's own units.
    """

    def __init__(self, around: Neighbourhood, held: Mask, convex: bool = False) -> None:
        self.held, self._convex, self._around = held, convex, around
        self._m, self._n = len(around.widths), len(around.lengths)
        matrices = around.hessian.arrays, around.jacobian.arrays
        self._rows, self.free, hessian, jacobian, figures = _restricted(*matrices, held)
        self.columns, self.rows = len(self.free), len(self._rows)
        self._hessian = Matrix(Pattern(hessian[0], hessian[1], self.columns), hessian[2])
        self._jacobian = Matrix(Pattern(jacobian[0], jacobian[1], self.columns), jacobian[2])
        # Gershgorin's bound on the least eigenvalue, and the number of variables that do not curve.
        self.largest_curvature, self._least, self._flat_columns = figures
        self._level: float | None = None

    @lazy
    def system(self) -> KktSystem:
        """It suits any face of the same problem with the same `held`."""
        equalities = None if self._convex else np.ones(self.rows, np.bool_)
        return KktSystem(self._hessian.pattern, self._jacobian.pattern, equalities, pivot_floor=0.0)

    @lazy
    def independent(self) -> bool:
        """Whether the gradients of all that is held are linearly independent."""
        if self.rows == 0 or self.rows > self.columns:
            return self.rows == 0
        pattern, values = self._jacobian
        stretch = (self._around.lengths / self._around.scale).take(self.free)
        return has_independent_rows(Matrix(pattern, values * stretch.take(pattern.indices)))

    def curves_above(self, level: float) -> bool:
        """Whether curvature on the face exceeds `level` in every direction."""
        if self.columns == 0 or (self.rows == self.columns and self.independent):
            return True
        if self.largest_curvature == 0 and (level < 0 or self.rows < self.columns):
            return level < 0
        if self._least > level:
            return True
        if level > 0 and self._flat_columns > self.rows:
            return False
        return self.factor(level)

    def factor(self, level: float, give: float | None = None) -> bool:
        """Factor the KKT matrix with `level` taken off the Hessian. True if it then curves up."""
        ones, self._level = np.ones(self.columns), level
        give = give or (_CONVEX_GIVE if self._convex else GIVE)
        dual = row_norms(*self._jacobian.arrays, ones, give)
        inertia = self.system.factor(
            self._hessian.values, -level * ones, self._jacobian.values, dual
        )
        return inertia == (self.columns, self.rows, 0)

    def step(self, remainder: Floats, misses: Floats, tolerance: float = 1e-4) -> NewtonStep:
        """Newton's step against ∇f − Jᵀy and the rows' misses, by the last factorisation."""
        places = self.free, self._rows, self._around.scale, self._around.row_scale
        solution = rhs = _gathered(remainder, misses, places)
        if self.columns and largest(rhs) != 0:
            if self._level is None:
                self.factor(-GIVE)
            solution = self.system.solve(rhs, tolerance)
        return NewtonStep(*_scattered(solution, places))

    def softest_part(self, direction: Floats, rounds: int) -> Floats:
        """Inverse iteration with the last factorisation. The result has no particular length."""
        scale, zeros = self._around.scale[self.free], np.zeros(self.rows)
        d = direction[self.free] / scale
        for _ in range(rounds):
            d = self.system.solve(np.concatenate([d, zeros]))[: self.columns]
            d = d / (largest(d) or 1.0)
        softest = np.zeros(self._n)
        softest[self.free] = scale * d
        return softest

    def direction_below(self, level: float) -> Floats | None:
        """A direction on the face, of relative size 1, whose curvature is below a `level` < 0."""
        too_high, safe = level, -2.0
        while safe < 1.3 * too_high:
            middle = -np.sqrt(safe * too_high)
            too_high, safe = (too_high, middle) if self.factor(middle) else (middle, safe)
        self.factor(safe)
        # The shift is now just below the least eigenvalue.
        guess = self._around.scale * np.random.default_rng(0).normal(size=self._n)
        direction = self.softest_part(guess, _INVERSE_ITERATIONS)
        d = (direction / self._around.scale)[self.free]
        row_sizes = self._jacobian.magnitudes().times(np.ones(self.columns))
        drifts = (np.abs(self._jacobian.times(d)) > 1e-6 * row_sizes).any()
        if drifts or not d @ self._hessian.symmetric_times(d) < 0.5 * level * (d @ d):
            return None
        return direction / self._around.size_of(direction)


@kernel
def _restricted(
    hessian: Arrays, jacobian: Arrays, held: Mask
) -> tuple[Indices, Indices, Arrays, Arrays, tuple[float, float, int]]:
    n, m = len(hessian[0]) - 1, len(jacobian[0]) - 1
    rows, free, held_rows, columns = np.empty(m, np.int32), np.empty(n, np.int32), 0, 0
    for i in range(m):
        rows[held_rows] = i
        held_rows += held[i]
    for j in range(n):
        free[columns] = j
        columns += not held[m + j]
    rows, free = rows[:held_rows], free[:columns]
    indptr, indices, values = curved = _submatrix(hessian, n, free, free)
    discs, touched, top = np.zeros(columns), np.zeros(columns, np.bool_), 0.0
    for j in range(columns):
        for entry in range(indptr[j], indptr[j + 1]):
            k, size = indices[entry], abs(values[entry])
            top = max(top, size) if size < np.inf else np.inf
            discs[j] += values[entry] if k == j else -size
            discs[k] -= 0.0 if k == j else size
            if size != 0:
                touched[j] = touched[k] = True
    least, flat = np.inf, 0
    for j in range(columns):
        least, flat = min(least, discs[j]), flat + (not touched[j])
    return rows, free, curved, _submatrix(jacobian, n, rows, free), (top, least, flat)


@kernel
def _submatrix(matrix: Arrays, width: int, rows: Indices, columns: Indices) -> Arrays:
    indptr, indices, kept = select(matrix[0], matrix[1], width, rows, columns)
    values = np.empty(len(kept))
    for entry in range(len(kept)):
        values[entry] = matrix[2][kept[entry]]
    return indptr, indices, values


@kernel
def _gathered(remainder: Floats, misses: Floats, places: _Places) -> Floats:
    free, rows, scale, row_scale = places
    rhs = np.empty(len(free) + len(rows))
    for place, j in enumerate(free):
        rhs[place] = remainder[j] * scale[j]
    for place, i in enumerate(rows):
        rhs[len(free) + place] = misses[i] / row_scale[i] if len(free) else 0.0
    return rhs


@kernel
def _scattered(solution: Floats, places: _Places) -> tuple[Floats, Floats]:
    free, rows, scale, row_scale = places
    x, y = np.zeros(len(scale)), np.zeros(len(row_scale))
    for place, j in enumerate(free):
        x[j] = -scale[j] * solution[place]
    for place, i in enumerate(rows):
        y[i] = solution[len(free) + place] / row_scale[i]
    return x, y
