"""A dense, positive definite estimate of a Hessian (Nocedal and Wright, Procedure 18.2)."""

import numpy as np

from karush.core.arrays import Floats
from karush.core.sparse import Matrix, Pattern

_DAMPING = 0.2


class DampedBfgs:
    """Starts from the identity."""

    def __init__(self, size: int) -> None:
        self._lower = np.tril_indices(size)
        indptr = np.cumsum(np.arange(size + 1)).astype(np.int32)
        self.pattern = Pattern(indptr, self._lower[1].astype(np.int32), size)
        self._matrix = np.eye(size)

    def lower_triangle(self) -> Matrix:
        return Matrix(self.pattern, self._matrix[self._lower])

    def reset(self) -> None:
        self._matrix = np.eye(len(self._matrix))

    def update(self, step: Floats, gradient_change: Floats) -> None:
        """Where the curvature met is too low, blend in the estimate's own to stay definite."""
        product = self._matrix @ step
        expected, met = step @ product, step @ gradient_change
        if not (expected > 0 and np.isfinite(expected + met)):
            return
        share = 1.0 if met >= _DAMPING * expected else (1 - _DAMPING) * expected / (expected - met)
        blend = share * gradient_change + (1 - share) * product
        updated = self._matrix + np.outer(blend, blend / (step @ blend))
        updated -= np.outer(product, product / expected)
        if np.isfinite(updated).all():
            self._matrix = updated
