"""Free variables that were written as the difference of two that have lower bounds.

On the central path both halves grow together, until their rows lose their last digits.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from karush.core.arrays import Floats, Mask
from karush.core.problem import QuadraticProblem
from karush.core.tolerances import SOLVE_ROUNDING


class Splits(NamedTuple):
    """The column and cost of each `second` are −`ratio` times those of its `first`."""

    first: NDArray[np.intp]
    second: NDArray[np.intp]
    ratio: Floats

    def joined(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Bounds under which the first is free and the second is fixed."""
        lower, upper = lower.copy(), upper.copy()
        lower[self.first], upper[self.second] = -np.inf, lower[self.second]
        return lower, upper

    def part(self, x: Floats, z: Floats, lower: Floats) -> None:
        """Give the second whatever takes the first below its bound."""
        value = x[self.first]
        x[self.first] = raised = np.maximum(value, lower[self.first])
        x[self.second] += (raised - value) / self.ratio
        z[self.second] = 0.0


def find_splits(problem: QuadraticProblem, curved: Mask) -> Splits | None:
    """Two generic sums of a column's entries have the same ratio only in parallel columns."""
    functions = problem.functions
    halves = (np.isfinite(problem.lower) & (problem.upper == np.inf) & ~curved).nonzero()[0]
    if len(halves) < 2:
        return None
    generic = np.sin(np.arange(1.0, problem.m + 1)) / 2
    sums = (functions.A.transposed_times(1 + generic) + np.e * functions.q)[halves]
    if not sums.min() < 0 < sums.max():
        return None
    with np.errstate(all="ignore"):
        keys = (functions.A.transposed_times(2 - generic**2) + np.pi * functions.q)[halves] / sums
        order = keys.argsort()
        keys, sums = keys[order], sums[order]
        is_pair = (keys[1:] - keys[:-1] < SOLVE_ROUNDING * abs(keys[1:])) & (
            sums[1:] * sums[:-1] < 0
        )
    is_pair[1:] &= ~is_pair[:-1]
    if not len(places := is_pair.nonzero()[0]):
        return None
    return Splits(
        halves[order[places]], halves[order[places + 1]], -sums[places + 1] / sums[places]
    )
