"""A sum of squares with its residuals as variables, so that JᵀJ is never formed."""

from dataclasses import replace

import numpy as np

from karush.core.iterate import Iterate
from karush.core.names import Names
from karush.core.problem import Problem
from karush.expression.squares import Squares
from karush.reformulations.base import Reformulation


class ResidualsLifted(Reformulation):
    """Minimise Σ r² with the further rows residual(x) − r = 0."""

    def __init__(self, problem: Problem, squares: Squares) -> None:
        self.original, self._squares = problem, squares
        free, zeros = np.full(squares.count, np.inf), np.zeros(squares.count)
        self.problem = Problem(
            functions=squares.lifted(),
            lower=np.r_[problem.lower, -free],
            upper=np.r_[problem.upper, free],
            row_lower=np.r_[problem.row_lower, zeros],
            row_upper=np.r_[problem.row_upper, zeros],
            start=np.r_[problem.start, zeros],
            variable_names=Names.array("x", problem.n + squares.count),
            constraint_names=Names.array("c", problem.m + squares.count),
        )

    def forward(self, iterate: Iterate) -> Iterate:
        r = np.nan_to_num(self._squares.functions.values(iterate.x)[1][: self._squares.count])
        y, z = np.r_[iterate.y, -2 * r * iterate.warm], np.r_[iterate.z, np.zeros(len(r))]
        return replace(iterate, x=np.r_[iterate.x, r], y=y, z=z, evaluation=None)

    def back(self, iterate: Iterate) -> Iterate:
        n, m = self.original.n, self.original.m
        return replace(iterate, x=iterate.x[:n], y=iterate.y[:m], z=iterate.z[:n], evaluation=None)
