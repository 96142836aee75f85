"""The directions that keep a set of constraints and bounds at their sides, examined by inertia."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from karush.certificate.convexity import gershgorin_discs
from karush.certificate.independence import has_independent_rows, row_norms
from karush.certificate.neighbourhood import Neighbourhood
from karush.core.arrays import Floats, Mask, largest
from karush.core.sparse import Matrix, indices_of
from karush.linalg.kkt import KktSystem

# Rows are held by a penalty of one over this, so that dependent ones do no harm.
GIVE = 1e-9
# Without negative curvature to outweigh, a mild penalty serves, and is stable in any pivot order.
_CONVEX_GIVE = 1e-5
_INVERSE_ITERATIONS = 12


class NewtonStep(NamedTuple):
    x: Floats
    y: Floats


class Face:
    """`held` marks rows, then variables. Curvature is in the units of the `Neighbourhood`.

    Directions and steps are in the problem's own units.
    """

    def __init__(self, around: Neighbourhood, held: Mask, convex: bool = False) -> None:
        self.held, self._convex, self._around = held, convex, around
        hessian, jacobian = around.hessian, around.jacobian
        self._m, self._n = jacobian.pattern.rows, jacobian.pattern.columns
        self._rows, self.free = indices_of(held[: self._m]), indices_of(~held[self._m :])
        self.columns, self.rows = len(self.free), len(self._rows)
        if self.columns < self._n:
            hessian = hessian.select(self.free, self.free)[0]
        if self.columns < self._n or self.rows < self._m:
            jacobian = jacobian.select(self._rows, self.free)[0]
        self._hessian, self._jacobian = hessian, jacobian
        self.largest_curvature = largest(hessian.values)
        self._level: float | None = None

    @cached_property
    def system(self) -> KktSystem:
        """It suits any face of the same problem with the same `held`."""
        equalities = None if self._convex else np.ones(self.rows, np.bool_)
        return KktSystem(self._hessian.pattern, self._jacobian.pattern, equalities, pivot_floor=0.0)

    @cached_property
    def independent(self) -> bool:
        """Whether the gradients of all that is held are linearly independent."""
        if self.rows == 0 or self.rows > self.columns:
            return self.rows == 0
        pattern, values = self._jacobian
        stretch = (self._around.lengths / self._around.scale)[self.free]
        return has_independent_rows(Matrix(pattern, values * stretch[pattern.indices]))

    def curves_above(self, level: float) -> bool:
        """Whether curvature on the face exceeds `level` in every direction."""
        if self.columns == 0 or (self.rows == self.columns and self.independent):
            return True
        if self.largest_curvature == 0 and (level < 0 or self.rows < self.columns):
            return level < 0
        diagonal, off_diagonal = gershgorin_discs(*self._hessian.arrays)
        if (diagonal - off_diagonal).min() > level:
            return True
        if (
            level > 0
            and self.columns - np.count_nonzero(np.abs(diagonal) + off_diagonal) > self.rows
        ):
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
        x, y = np.zeros(self._n), np.zeros(self._m)
        if self.columns == 0:
            return NewtonStep(x, y)
        scale, row_scale = self._around.scale[self.free], self._around.row_scale[self._rows]
        rhs = np.concatenate([remainder[self.free] * scale, misses[self._rows] / row_scale])
        if not rhs.any():
            return NewtonStep(x, y)
        if self._level is None:
            self.factor(-GIVE)
        solution = self.system.solve(rhs, tolerance)
        x[self.free] = -scale * solution[: self.columns]
        y[self._rows] = solution[self.columns :] / row_scale
        return NewtonStep(x, y)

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
