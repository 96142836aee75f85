"""The KKT equations on a set of active sides, solved without the factorisation's regularisation."""

from typing import NamedTuple

import numpy as np

from karush.certificate.candidate import Candidate
from karush.certificate.face import Face
from karush.core.arrays import Floats, Mask, largest
from karush.core.interrupts import checkpoint
from karush.core.sparse import Matrix
from karush.core.tolerances import EPSILON

# These keep the factorisation regular. Curvature below the first counts as none.
_PROXIMITY, _GIVE = 1e-11, 1e-12
_REFINEMENTS, _EXACT, _USABLE = 30, 1e-12, 1e-7
_NULL_ROUNDS, _VANISHED = 8, 1e-7


class Change(NamedTuple):
    """Of the variables, and of the multipliers of the rows and then the bounds."""

    x: Floats
    prices: Floats


class ActiveSystem:
    """H·x − Aᵀ·prices + force = 0 and A·x + misses = 0, where A holds the gradients of `held`.

    H is the Lagrangian's Hessian. With `flat` it is the identity in the point's own units, and a
    solve is a projection. `face` may bring an analysis of the same matrix.
    """

    def __init__(
        self, here: Candidate, held: Mask, *, flat: bool = False, face: Face | None = None
    ) -> None:
        around, self._m = here.around, here.problem.m
        self.held, self._jacobian = held, here.evaluation.jacobian
        self._hessian = None if flat else _finite(here.hessian, held[self._m :])
        self._scale = around.scale
        self._row_scale = np.concatenate([around.row_scale, around.scale])
        if flat:
            zero = Matrix(around.hessian.pattern, np.zeros(len(around.hessian.values)))
            around = around._replace(hessian=zero)
        self._face = face or Face(around, held)
        if self._face.columns:
            self._face.factor(-1.0 if flat else -_PROXIMITY, _GIVE)

    def solve(self, force: Floats, misses: Floats | None = None) -> Change:
        """All NaN if the equations have no solution, or rounding hides it."""
        m, misses = self._m, np.zeros(len(self.held)) if misses is None else misses
        change = Change(np.where(self.held[m:], -misses[m:], 0.0), np.zeros(len(misses)))
        left = self._left_over(change, force, misses)
        first = error = self._size(*left)
        for _ in range(_REFINEMENTS):
            if error <= _EXACT * first:
                break
            checkpoint()
            change = self._improved(change, *left)
            left = self._left_over(change, force, misses)
            before, error = error, self._size(*left)
            if not error < 0.7 * before:
                break
        if not error <= _USABLE * first + _EXACT * largest(change.x / self._scale):
            return Change(np.nan * change.x, np.nan * change.prices)
        change = self._with_bound_prices(change, left[0])
        for values, dust in zip(change, self.uniform(EPSILON * self.size_of(change)), strict=True):
            values[np.abs(values) < dust] = 0.0
        return change

    def null_vector(self) -> Change | None:
        """A random solution for no force and no misses, if there is one."""
        m, random = self._m, np.random.default_rng(0)
        force, misses = np.zeros(len(self._scale)), np.zeros(len(self.held))
        change = Change(
            self._scale * random.normal(size=len(force)) * ~self.held[m:],
            random.normal(size=len(misses)) * self.held / self._row_scale,
        )
        change.prices[m:] = 0.0
        for _ in range(_NULL_ROUNDS):
            checkpoint()
            change = self._improved(change, *self._left_over(change, force, misses))
            if self.size_of(change) <= _VANISHED:
                return None
        return self._with_bound_prices(change, self._left_over(change, force, misses)[0])

    def size_of(self, change: Change) -> float:
        return max(largest(change.x / self._scale), largest(change.prices * self._row_scale))

    def uniform(self, size: float) -> Change:
        """Every entry that may change, at this size in the point's own units."""
        return Change(
            size * self._scale * ~self.held[self._m :], size * self.held / self._row_scale
        )

    def _improved(self, change: Change, force: Floats, misses: Floats) -> Change:
        step = self._face.step(force, misses, tolerance=1e-6)
        return Change(change.x + step.x, change.prices + np.pad(step.y, (0, len(force))))

    def _left_over(self, change: Change, force: Floats, misses: Floats) -> tuple[Floats, Floats]:
        x, m = change.x, self._m
        curved = x / self._scale**2 if self._hessian is None else self._hessian.symmetric_times(x)
        pull = self._jacobian.transposed_times(change.prices[:m])
        return force + curved - pull, misses[:m] + self._jacobian.times(x)

    def _size(self, force: Floats, misses: Floats) -> float:
        m, held = self._m, self.held
        rows = (misses / self._row_scale[:m])[held[:m]]
        return max(largest((force * self._scale)[~held[m:]]), largest(rows))

    def _with_bound_prices(self, change: Change, force: Floats) -> Change:
        change.prices[self._m :] = np.where(self.held[self._m :], force, 0.0)
        return change


def _finite(hessian: Matrix, fixed: Mask) -> Matrix:
    """A variable that is held at a cusp has no curvature to count."""
    if np.isfinite(hessian.values).all():
        return hessian
    is_held = fixed[hessian.pattern.indices] | fixed[hessian.pattern.entry_rows()]
    return Matrix(
        hessian.pattern, np.where(is_held & ~np.isfinite(hessian.values), 0.0, hessian.values)
    )
