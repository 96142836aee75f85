"""One of the functions that a penalty, barrier or multiplier method minimises."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from karush.core.arrays import Floats
from karush.core.lazy import lazy
from karush.core.problem import Evaluation, Problem
from karush.core.sparse import Matrix
from karush.core.tolerances import EPSILON
from karush.nlp.penalty.inner.terms import BarrierTerm, Penalty


class InnerPoint(NamedTuple):
    """A point with the problem's own values, and the gradient of f, or zero where f is left out."""

    x: Floats
    evaluation: Evaluation
    gradient: Floats
    # (c(x), x), and the size of each one's rounding error.
    v: Floats
    noise: Floats

    def change(self, step: Floats) -> Floats:
        """The first-order change of v."""
        return np.concatenate([self.evaluation.jacobian.times(step), step])

    def lagrangian_gradient(self, multipliers: Floats) -> Floats:
        jacobian, m = self.evaluation.jacobian, len(self.evaluation.rows)
        return self.gradient + jacobian.transposed_times(multipliers[:m]) + multipliers[m:]


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Minimise f + penalty + barrier. Without a barrier, the bounds are kept."""

    problem: Problem
    penalty: Penalty
    barrier: BarrierTerm | None = None
    with_objective: bool = True

    @lazy
    def box(self) -> tuple[Floats, Floats]:
        """The bounds that steps are projected on. Under a barrier only fixed variables have any."""
        lower, upper = self.problem.lower, self.problem.upper
        if self.barrier is None:
            return lower, upper
        return np.where(lower == upper, lower, -np.inf), np.where(lower == upper, upper, np.inf)

    def point(self, x: Floats, values: tuple[float, Floats] | None = None) -> InnerPoint | None:
        """None where a function or a first derivative has no value."""
        functions = self.problem.functions
        objective, rows = values or functions.values(x)
        gradient, jacobian = functions.derivatives(x)
        pattern, sizes = functions.jacobian_pattern, np.abs(x)
        terms = Matrix(pattern, np.abs(jacobian)).times(sizes) + np.abs(rows)
        evaluation = Evaluation(objective, rows, gradient, Matrix(pattern, jacobian))
        weighted = gradient if self.with_objective else np.zeros(len(x))
        if not np.isfinite(self._weighted(objective) + weighted.sum() + terms.sum()):
            return None
        noise = 2 * EPSILON * np.concatenate([terms, sizes])
        return InnerPoint(x, evaluation, weighted, np.concatenate([rows, x]), noise)

    def value(self, x: Floats, objective: float, rows: Floats) -> float:
        total = self._weighted(objective) + self.penalty.value(rows)
        if self.barrier is not None:
            total += self.barrier.value(np.concatenate([rows, x]))
        return total

    def value_at(self, point: InnerPoint) -> float:
        return self.value(point.x, point.evaluation.objective, point.evaluation.rows)

    def slopes(self, v: Floats) -> Floats:
        """The terms' derivatives in v, which are the method's multipliers λ."""
        slopes = np.zeros(len(v)) if self.barrier is None else self.barrier.slopes(v)
        slopes[: self.problem.m] += self.penalty.slopes(v[: self.problem.m])
        return slopes

    def curvatures(self, v: Floats, expected: Floats) -> Floats:
        """The terms' second derivatives in v, given the multipliers expected at the minimum."""
        m, barrier = self.problem.m, self.barrier
        curvatures = np.zeros(len(v)) if barrier is None else barrier.curvatures(v, expected)
        curvatures[:m] += self.penalty.weights * np.abs(self.penalty.pieces(v[:m]))
        return curvatures

    def _weighted(self, objective: float) -> float:
        return objective if self.with_objective else 0.0
