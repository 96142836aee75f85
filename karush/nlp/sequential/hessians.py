"""The Hessian of weight·f − yᵀc, exact or learnt. Each row's last entry is its diagonal."""

from typing import Protocol

import numpy as np

from karush.core.arrays import Floats
from karush.core.problem import Problem
from karush.core.sparse import Matrix, Pattern
from karush.globalization.steps import Point
from karush.linalg.damped_bfgs import DampedBfgs


class Hessian(Protocol):
    pattern: Pattern
    # Of the objective: 1, or 0 while only feasibility is sought.
    weight: float

    def at(self, point: Point) -> Matrix: ...


class ExactHessian:
    def __init__(self, problem: Problem, weight: float = 1.0) -> None:
        self.weight = weight
        self._functions = problem.functions
        given, n = problem.functions.hessian_pattern, problem.n
        places = given.entry_rows().astype(np.int64) * n + given.indices
        filled = np.union1d(places, np.arange(n) * (n + 1))
        indptr = np.searchsorted(filled, np.arange(n + 1) * n).astype(np.int32)
        self.pattern = Pattern(indptr, (filled % n).astype(np.int32), n)
        self._given = np.searchsorted(filled, places)
        self._point: Point | None = None

    def at(self, point: Point) -> Matrix:
        if point is not self._point:
            values = np.zeros(len(self.pattern.indices))
            values[self._given] = self._functions.hessian(point.x, self.weight, -point.y)
            # As for x^1.5 at 0: the step control copes with a model that lacks these terms.
            values[~np.isfinite(values)] = 0.0
            self._point, self._matrix = point, Matrix(self.pattern, values)
        return self._matrix


class BfgsHessian:
    """Learns from the change in the gradient between one point and the next. Dense."""

    def __init__(self, problem: Problem, weight: float = 1.0) -> None:
        self.weight = weight
        self._estimate = DampedBfgs(problem.n)
        self.pattern = self._estimate.pattern
        self._point: Point | None = None

    def at(self, point: Point) -> Matrix:
        if self._point is not None and point is not self._point:
            change = self._gradient(point, point.y) - self._gradient(self._point, point.y)
            self._estimate.update(point.x - self._point.x, change)
        self._point = point
        return self._estimate.lower_triangle()

    def _gradient(self, point: Point, y: Floats) -> Floats:
        _, _, gradient, jacobian = point.evaluation
        return self.weight * gradient - jacobian.transposed_times(y)
