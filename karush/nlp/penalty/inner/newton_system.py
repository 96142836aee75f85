"""Newton's equations (H + JᵀDJ)p = −g in augmented form (Nocedal and Wright, 17.21).

JᵀDJ is never formed, so the matrix stays sparse, and a large penalty does not spoil it.
"""

import numpy as np

from karush.core.arrays import Floats, Mask, largest
from karush.core.sparse import Matrix, Pattern, indices_of
from karush.linalg.conjugate_gradients import Operator
from karush.linalg.inertia_correction import InertiaCorrection
from karush.linalg.kkt import KktSystem

_LEAST_SHIFT, _LARGEST_SHIFT = 1e-30, 1e40
# Up to this many variables, eigenvalues are computed outright.
_DENSE_SPECTRUM = 100
_POWER_STEPS, _INVERSE_STEPS = 8, 30


class NewtonSystem:
    """D holds the curvature in each row and then in each variable. Held variables do not move."""

    def __init__(self, hessian: Pattern, jacobian: Pattern) -> None:
        self._kkt = KktSystem(hessian, jacobian)
        self._n, self._m = hessian.rows, jacobian.rows
        self._hessian_rows, self._jacobian_rows = hessian.entry_rows(), jacobian.entry_rows()
        self.correction = InertiaCorrection(growth=8, decay=1 / 4, first=1e-4)

    def load(self, hessian: Matrix, jacobian: Matrix) -> None:
        self.hessian, self._jacobian = hessian, jacobian

    def factor(self, curvatures: Floats, held: Mask) -> None:
        """Shift H until the matrix is positive definite in the variables that are free."""
        m, free, correction = self._m, ~held, self.correction
        self.curvatures, self._free = curvatures, free
        correction.restart()
        # Rows are scaled so that neither a zero nor a huge curvature has to be inverted.
        self._scales = np.sqrt(np.minimum(curvatures[:m], 1.0))
        self._dual = 1 / np.maximum(curvatures[:m], 1.0)
        hessian = self.hessian.values
        jacobian = self._jacobian.values * self._scales[self._jacobian_rows]
        if held.any():
            hessian = hessian * (free[self._hessian_rows] & free[self.hessian.pattern.indices])
            jacobian *= free[self._jacobian.pattern.indices]
        primal, wanted = curvatures[m:] + held, (self._n, m, 0)
        while self._kkt.factor(hessian, primal + correction.shift, jacobian, self._dual) != wanted:
            correction.increase(_LEAST_SHIFT)
            if correction.shift > _LARGEST_SHIFT:
                raise np.linalg.LinAlgError("no shift makes the Hessian positive definite")

    def solve(self, gradient: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        """For the gradient g + Jᵀ·offsets, the step p and offsets + DJp. Neither sum is formed."""
        active = self._scales > 0
        below = np.divide(self._dual * offsets, self._scales, out=np.zeros(self._m), where=active)
        solution = self._kkt.solve(-np.concatenate([gradient * self._free, below]))
        return solution[: self._n] * self._free, self._scales * solution[self._n :]

    def curvature_along(self, direction: Floats) -> float:
        """Without the shift."""
        change = np.concatenate([self._jacobian.times(direction), direction])
        bending = direction @ self.hessian.symmetric_times(direction)
        return float(bending + change @ (self.curvatures * change))

    def concave_direction(self) -> Floats | None:
        """A direction of negative curvature, by inverse iteration on the shifted matrix."""
        if not self.correction.shift:
            return None
        sizes = self.hessian.magnitudes()
        direction = self._random_direction()
        for _ in range(_INVERSE_STEPS):
            direction = self._inverse_times(direction)
            direction /= largest(direction) or 1.0
            terms = np.abs(direction) @ sizes.symmetric_times(np.abs(direction))
            if self.curvature_along(direction) < -1e-8 * terms:
                return direction
        return None

    def condition_number(self) -> float | None:
        """Of H + JᵀDJ in the free variables, or None if it is singular. Exact if they are few."""
        free, m = indices_of(self._free), self._m
        if not len(free):
            return 1.0
        if self._n > _DENSE_SPECTRUM or self._n * m > _DENSE_SPECTRUM**3:
            ratio = self._growth(self._times) * self._growth(self._inverse_times)
        else:
            rows = self._jacobian.dense()
            matrix = self.hessian.symmetric_dense() + (rows.T * self.curvatures[:m]) @ rows
            matrix = (matrix + np.diag(self.curvatures[m:]))[free][:, free]
            if not np.isfinite(matrix).all():
                return None
            sizes = np.abs(np.linalg.eigvalsh(matrix))
            ratio = sizes.max() / sizes.min() if sizes.min() else np.inf
            if (
                ratio > 1e14 and not self.correction.shift
            ):  # Rounding has hidden the least eigenvalue.
                ratio = sizes.max() * self._growth(self._inverse_times)
        return float(ratio) if np.isfinite(ratio) else None

    def _times(self, vector: Floats) -> Floats:
        weighted = self.curvatures[: self._m] * self._jacobian.times(vector)
        product = self.hessian.symmetric_times(vector) + self._jacobian.transposed_times(weighted)
        return (product + self.curvatures[self._m :] * vector) * self._free

    def _inverse_times(self, vector: Floats) -> Floats:
        return self.solve(-vector, np.zeros(self._m))[0]

    def _growth(self, times: Operator) -> float:
        """An operator's largest eigenvalue, by the power method."""
        vector, norm = self._random_direction(), 1.0
        for _ in range(_POWER_STEPS):
            vector = times(vector)
            norm = float(np.linalg.norm(vector))
            vector /= norm or 1.0
        return norm

    def _random_direction(self) -> Floats:
        return np.random.default_rng(0).standard_normal(self._n) * self._free
