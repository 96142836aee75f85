"""Sizes for the objective and the rows, from their gradients (Wächter and Biegler, section 3.8)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from karush.core.arrays import Floats, Indices, Mask, kernel, largest
from karush.core.iterate import Iterate
from karush.core.problem import Problem
from karush.reformulations.base import Solver
from karush.reformulations.scaled import Scaled

_STEEP, _LARGEST_SIZE = 100.0, 1e8


class GradientSizes(NamedTuple):
    objective: float
    rows: Floats

    @property
    def are_ones(self) -> bool:
        return self.objective == 1 and not np.count_nonzero(self.rows != 1)

    def run(self, solver: Solver, problem: Problem, start: Iterate) -> Iterator[Iterate]:
        """Solve the problem with each function divided by its size."""
        if self.are_ones:
            return solver(problem, start)
        return Scaled(problem, np.ones(problem.n), self.rows, self.objective).run(solver, start)


def gradient_sizes(
    problem: Problem, x: Floats, *, relative: bool = False, magnify: bool = False
) -> GradientSizes:
    """The sizes that bring each gradient at x down to 100.

    With `relative`, the rows' slopes are those for a relative change of each variable. `magnify`
    also brings a tiny objective, and each tiny linear row, up to 1/100.
    """
    functions, pattern = problem.functions, problem.functions.jacobian_pattern
    gradient, jacobian = functions.derivatives(x)
    if relative:
        jacobian = jacobian * np.maximum(abs(x), 1.0)[pattern.indices]
    steepest, objective = largest(gradient), 1.0
    if _STEEP < steepest < np.inf:
        objective = min(steepest / _STEEP, _LARGEST_SIZE)
    elif magnify and steepest < 1 / _STEEP:
        # A small gradient with ordinary curvature only means that x is nearly stationary.
        size = max(steepest, largest(functions.hessian(x, 1.0, np.zeros(problem.m))))
        if 0 < size < 1 / _STEEP:
            objective = max(_STEEP * size, 1 / _LARGEST_SIZE**2)
    rows = _row_sizes(pattern.indptr, jacobian, functions.linear_rows & magnify)
    return GradientSizes(objective, rows)


@kernel
def _row_sizes(indptr: Indices, jacobian: Floats, magnified: Mask) -> Floats:
    sizes = np.ones(len(magnified))
    for row in range(len(sizes)):
        steepest = 0.0
        for entry in range(indptr[row], indptr[row + 1]):
            steepest = max(steepest, abs(jacobian[entry]))
        if _STEEP < steepest < np.inf:
            sizes[row] = min(steepest / _STEEP, _LARGEST_SIZE)
        elif magnified[row] and 0 < steepest < 1 / _STEEP:
            sizes[row] = max(_STEEP * steepest, 1 / _LARGEST_SIZE)
    return sizes
