"""Scales steep rows down, so that one of them does not make up the whole violation."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import wraps
from typing import TypeVar

import numpy as np

from karush.core.arrays import Floats, Mask
from karush.core.iterate import Accuracy, Iterate
from karush.core.problem import Functions, Problem
from karush.core.sparse import Pattern

# A row is scaled if a relative change of one variable at the start moves it faster than this.
STEEP = 100.0
SMALLEST_WEIGHT = 1e-6


Settings = TypeVar("Settings")
Method = Callable[[Problem, Iterate, Settings, Accuracy], Iterator[Iterate]]


def on_scaled_rows(method: Method[Settings]) -> Method[Settings]:
    """Have a method work on the scaled problem, and give its iterates in the caller's terms."""

    @wraps(method)
    def run(
        problem: Problem, start: Iterate, settings: Settings, accuracy: Accuracy
    ) -> Iterator[Iterate]:
        weights = _weights(problem, start.x)
        if (weights == 1).all():
            return method(problem, start, settings, accuracy)
        path = method(
            _scaled(problem, weights), replace(start, y=start.y / weights), settings, accuracy
        )
        return (replace(iterate, y=iterate.y * weights, evaluation=None) for iterate in path)

    return run


def _scaled(problem: Problem, weights: Floats) -> Problem:
    return Problem(
        _ScaledRows(problem.functions, weights),
        problem.lower,
        problem.upper,
        problem.row_lower * weights,
        problem.row_upper * weights,
        problem.start,
        problem.variable_names,
        problem.constraint_names,
    )


def _weights(problem: Problem, x: Floats) -> Floats:
    pattern, slopes = problem.functions.jacobian_pattern, problem.functions.derivatives(x)[1]
    rates = np.nan_to_num(abs(slopes), posinf=0.0) * np.maximum(abs(x), 1.0)[pattern.indices]
    steepest = np.full(problem.m, STEEP)
    np.maximum.at(steepest, pattern.entry_rows(), rates)
    weights: Floats = np.exp2(np.log2(np.maximum(STEEP / steepest, SMALLEST_WEIGHT)).round())
    return weights


@dataclass
class _ScaledRows:
    inner: Functions
    weights: Floats

    @property
    def jacobian_pattern(self) -> Pattern:
        return self.inner.jacobian_pattern

    @property
    def hessian_pattern(self) -> Pattern:
        return self.inner.hessian_pattern

    @property
    def linear_rows(self) -> Mask:
        return self.inner.linear_rows

    @property
    def is_quadratic(self) -> bool:
        return self.inner.is_quadratic

    def values(self, x: Floats) -> tuple[float, Floats]:
        objective, rows = self.inner.values(x)
        return objective, rows * self.weights

    def derivatives(self, x: Floats) -> tuple[Floats, Floats]:
        gradient, jacobian = self.inner.derivatives(x)
        return gradient, jacobian * self.weights[self.jacobian_pattern.entry_rows()]

    def hessian(self, x: Floats, objective_weight: float, row_weights: Floats) -> Floats:
        return self.inner.hessian(x, objective_weight, row_weights * self.weights)
