"""A Cholesky factor of the reduced Hessian that follows an `UpdatedQr`.

The factor covers the leading `rank` columns of Z, on which the curvature is positive. The other
columns wait outside it until they prove to be so too, which lets the Hessian be semidefinite or
indefinite.
"""

import math

import numpy as np

from karush.core.arrays import Floats, largest
from karush.core.interrupts import checkpoint
from karush.core.sparse import Matrix
from karush.linalg import rotations
from karush.linalg.updated_qr import UpdatedQr

# Curvature below this share of the terms that make it up is taken for zero.
FLAT = 1e-14
# The same for negative curvature, which must be beyond doubt before it is followed.
CONCAVE = 1e-11
# A first factorisation does not pivot, so it leaves doubtful columns outside.
SAFE_PIVOT = 1e-8
# The square of the rounding error in a column of Z.
BASIS_NOISE = 1e-26


class ReducedHessian:
    """RᵀR = ZᵀHZ on the leading columns of Z. `hessian` is a lower triangle, or None for 0."""

    def __init__(self, qr: UpdatedQr, hessian: Matrix | None) -> None:
        self.qr = qr
        self.rank = 0
        self.hessian = hessian
        n = 0 if hessian is None else hessian.pattern.columns
        self.factor = np.zeros((n, n))
        if hessian is not None:
            self._sizes = Matrix(hessian.pattern, np.abs(hessian.values))
            self._noise = BASIS_NOISE * largest(hessian.values)
            self._factor_safe_columns(hessian)

    def follow_addition(self) -> None:
        """Catch up with a row or a variable that the QR factors have just begun to hold."""
        if self.rank:
            rotations.follow_sweep(self.factor, self.rank, self.qr.angles)
            self.rank -= 1

    def newton_step(self, gradient: Floats) -> Floats:
        """The step to the minimum over the factored columns."""
        columns = self.qr.null_space[: self.rank]
        weights = -(columns @ gradient[self.qr.free])
        rotations.solve_upper_transposed(self.factor, weights)
        rotations.solve_upper(self.factor, weights)
        return self.qr.expand(weights @ columns)

    def widen(self, weights: Floats) -> Floats | None:
        """Bring in this combination of the outside columns, if it adds positive curvature.

        Otherwise return a direction along it that is conjugate to the factored columns.
        """
        self._turn_to_front(weights)
        columns = self.qr.null_space[: self.rank + 1]
        direction = self.qr.expand(columns[-1])
        if self.hessian is None:
            return direction
        border = self._border(self.hessian.symmetric_times(direction))
        conjugate = border.copy()
        rotations.solve_upper(self.factor, conjugate)
        direction -= self.qr.expand(conjugate @ columns[:-1])
        # Measured along the direction itself, which is far more accurate than the usual pivot.
        curvature = self.curvature(direction)
        if curvature <= 0:
            return direction
        self._append(border, curvature)
        return None

    def curvature(self, direction: Floats) -> float:
        """dᵀHd, or 0 where rounding could explain it."""
        if self.hessian is None:
            return 0.0
        curvature = float(direction @ self.hessian.symmetric_times(direction))
        sizes = np.abs(direction)
        terms = sizes @ self._sizes.symmetric_times(sizes)
        doubt = (FLAT if curvature > 0 else CONCAVE) * terms + self._noise * (sizes @ sizes)
        return curvature if abs(curvature) > doubt else 0.0

    def concave_direction(self) -> Floats | None:
        """A direction of negative curvature in the null space, if there is one."""
        qr, rank = self.qr, self.rank
        if self.hessian is None or rank == qr.nullity:
            return None
        outside = qr.null_space[rank:]
        products = np.array([self.hessian.symmetric_times(qr.expand(z)) for z in outside])
        borders = np.array([self._border(product) for product in products])
        complement = outside @ products[:, qr.free].T - borders @ borders.T
        if not np.isfinite(complement).all():
            return None
        values, vectors = np.linalg.eigh(complement)
        direction = self.widen(vectors[:, 0]) if values[0] < 0 else None
        return direction if direction is not None and self.curvature(direction) < 0 else None

    def _factor_safe_columns(self, hessian: Matrix) -> None:
        columns, end = self.qr.null_space, self.qr.nullity
        floor = self._noise / SAFE_PIVOT
        while self.rank < end:
            checkpoint()
            column = self.qr.expand(columns[self.rank])
            product = hessian.symmetric_times(column)
            diagonal = column @ product
            if diagonal > floor:
                border = self._border(product)
                pivot = float(diagonal - border @ border)
                sizes = np.abs(column)
                if pivot > SAFE_PIVOT * (sizes @ self._sizes.symmetric_times(sizes)):
                    self._append(border, pivot)
                    continue
            end -= 1
            columns[[self.rank, end]] = columns[[end, self.rank]]

    def _border(self, product: Floats) -> Floats:
        """The part above the diagonal of the factor's column for z, given Hz."""
        border = self.qr.null_space[: self.rank] @ product[self.qr.free]
        rotations.solve_upper_transposed(self.factor, border)
        return border

    def _append(self, border: Floats, pivot: float) -> None:
        self.factor[: self.rank, self.rank] = border
        self.factor[self.rank, self.rank] = math.sqrt(pivot)
        self.rank += 1

    def _turn_to_front(self, weights: Floats) -> None:
        """Reflect the outside columns so that the first lies along their given combination."""
        if len(weights) == 1:
            return
        outside = self.qr.null_space[self.rank :]
        normal = weights / largest(np.ascontiguousarray(weights))
        normal[0] += math.copysign(math.sqrt(normal @ normal), normal[0])
        used = normal.nonzero()[0]
        normal = normal[used] * math.sqrt(2 / (normal @ normal))
        outside[used] -= np.outer(normal, normal @ outside[used])
