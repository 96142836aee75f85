"""The directions that keep a set of constraints and bounds at their sides, examined by inertia."""

from functools import cached_property

import numpy as np

from karush.certificate.independence import has_independent_rows, row_norms
from karush.core.arrays import Floats, Indices, Mask, kernel, largest
from karush.core.sparse import Matrix, indices_of
from karush.linalg.kkt import KktSystem

# Rows are held by a penalty of one over this, so that dependent ones do no harm.
_GIVE = 1e-9
# Without negative curvature to outweigh, a mild penalty serves, and is stable in any pivot order.
_CONVEX_GIVE = 1e-5
_INVERSE_ITERATIONS = 12


class Face:
    """`held` marks rows, then variables. Curvature is relative to each variable's scale."""

    def __init__(self, hessian: Matrix, jacobian: Matrix, held: Mask, convex: bool = False) -> None:
        self._convex = convex
        m, self._n = jacobian.pattern.rows, jacobian.pattern.columns
        rows, self._free = indices_of(held[:m]), indices_of(~held[m:])
        self.columns, self.rows = len(self._free), len(rows)
        if self.columns < self._n:
            hessian = hessian.select(self._free, self._free)[0]
        if self.columns < self._n or self.rows < m:
            jacobian = jacobian.select(rows, self._free)[0]
        self._hessian, self._jacobian = hessian, jacobian
        # No eigenvalue, in units of `_sizes`, is below `_least`.
        self._sizes, self._least, self.largest_curvature, self._flat_columns = _curvature_scales(
            hessian.pattern.indptr, hessian.pattern.indices, hessian.values
        )

    @cached_property
    def _system(self) -> KktSystem:
        equalities = None if self._convex else np.ones(self.rows, np.bool_)
        return KktSystem(self._hessian.pattern, self._jacobian.pattern, equalities, pivot_floor=0.0)

    @cached_property
    def independent(self) -> bool:
        """Whether the gradients of all that is held are linearly independent."""
        if self.rows == 0 or self.rows > self.columns:
            return self.rows == 0
        return has_independent_rows(self._jacobian)

    def curves_above(self, level: float, floor: float = 0.0) -> bool:
        """Whether curvature on the face exceeds `level` times each scale, raised to `floor`."""
        if self.columns == 0 or (self._least > level and (level >= 0 or self._least >= 0)):
            return True
        if self.largest_curvature == 0 or self.rows == self.columns:
            if self.rows == self.columns and self.independent:
                return True
            if self.largest_curvature == 0 and self.rows < self.columns:
                return level < 0
        if level > 0 and self._flat_columns > self.rows:
            return False
        return self._factor(level, np.maximum(self._sizes, floor) if floor else self._sizes)

    def direction_below(self, level: float, floor: float) -> Floats | None:
        """A direction on the face, with ‖d‖∞ = 1, whose curvature is below a negative `level`."""
        sizes = np.maximum(self._sizes, floor)
        too_high, safe = level, min(self._least, level) * 2
        while safe < 1.3 * too_high:
            middle = -np.sqrt(safe * too_high)
            too_high, safe = (too_high, middle) if self._factor(middle, sizes) else (middle, safe)
        self._factor(safe, sizes)
        # Inverse iteration, shifted to just below the least eigenvalue.
        d, zeros = np.random.default_rng(0).normal(size=self.columns), np.zeros(self.rows)
        for _ in range(_INVERSE_ITERATIONS):
            d = self._system.solve(np.concatenate([sizes * d, zeros]))[: self.columns]
            d = d / largest(d)
        row_sizes = Matrix(self._jacobian.pattern, np.abs(self._jacobian.values))
        drift = np.abs(self._jacobian.times(d)) - 1e-6 * row_sizes.times(np.ones(self.columns))
        curvature = d @ self._hessian.symmetric_times(d)
        if not curvature < 0.5 * level * (d @ (sizes * d)) or (drift > 0).any():
            return None
        direction = np.zeros(self._n)
        direction[self._free] = d
        return direction

    def _factor(self, level: float, sizes: Floats) -> bool:
        (indptr, indices, _), values = self._jacobian
        give = row_norms(indptr, indices, values, sizes, _CONVEX_GIVE if self._convex else _GIVE)
        inertia = self._system.factor(self._hessian.values, -level * sizes, values, give)
        return inertia == (self.columns, self.rows, 0)


@kernel
def _curvature_scales(
    indptr: Indices, indices: Indices, values: Floats
) -> tuple[Floats, float, float, int]:
    """Each row's largest entry, Gershgorin's bound in those units, the top, and the zero rows."""
    n = len(indptr) - 1
    sizes, discs, top = np.zeros(n), np.zeros(n), 0.0
    for row in range(n):
        for entry in range(indptr[row], indptr[row + 1]):
            column, size = indices[entry], abs(values[entry])
            if not np.isfinite(size):
                return sizes, -np.inf, np.inf, 0
            sizes[row], sizes[column] = max(sizes[row], size), max(sizes[column], size)
            top = max(top, size)
            if column == row:
                discs[row] += values[entry]
            else:
                discs[row] -= size
                discs[column] -= size
    least, flat = np.inf, 0
    for row in range(n):
        flat += sizes[row] == 0
        sizes[row] = max(sizes[row], 1e-4 * top) if top > 0 else 1.0
        least = min(least, discs[row] / sizes[row])
    return sizes, least, top, flat
