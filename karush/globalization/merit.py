"""Merit functions that adjust their own penalty (Nocedal and Wright, §15.4 and §18.3)."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from karush.core.arrays import Floats, largest
from karush.core.problem import Problem
from karush.globalization.steps import Point, Step, excess, gain_ratio
from karush.linalg.held_kkt import Projector

SMALLEST_PENALTY, LARGEST_PENALTY = 1e-6, 1e20
# At least this share of the penalty term's decrease must be left over as the whole decrease.
SPARE = 0.3


class Merit(ABC):
    """Accepts a trial that lowers one function of the objective and the violation enough."""

    def __init__(self, problem: Problem, penalty: float = SMALLEST_PENALTY) -> None:
        self.problem = problem
        self.penalty = penalty
        self.ceiling = math.inf
        self._value = self._promise = self._terms = 0.0

    @abstractmethod
    def value(self, point: Point) -> float: ...

    @abstractmethod
    def aim(self, origin: Point, step: Step, *, quadratic: bool) -> None:
        """Set the penalty, the value at the origin and the promised decrease."""

    def quality(self, trial: Point, length: float) -> float:
        return gain_ratio(
            self._value - self.value(trial), length * self._promise, abs(self._value) + self._terms
        )

    def accept(self) -> None:  # noqa: B027
        """A merit function has no memory of earlier points."""

    def bar(self, point: Point) -> None:  # noqa: B027
        """A merit function has no memory of earlier points."""

    def admits(self, point: Point) -> bool:
        return True

    def forget(self) -> None:
        self.penalty = SMALLEST_PENALTY

    def figures(self) -> dict[str, Any]:
        return {"penalty": self.penalty}


class ExactPenaltyFunction(Merit):
    """weight·f + penalty·‖violation‖, under a penalty that the model sets."""

    order = 1

    def __init__(
        self, problem: Problem, penalty: float = SMALLEST_PENALTY, weight: float = 1.0
    ) -> None:
        super().__init__(problem, penalty)
        self.weight = weight

    def value(self, point: Point) -> float:
        return self.weight * point.objective + self.penalty * self._norm(point.rows)

    def aim(self, origin: Point, step: Step, *, quadratic: bool) -> None:
        gain = self._norm(origin.rows) - self._norm(step.rows)
        self._adjust(step, gain)
        self._value = self.value(origin)
        self._terms = self.penalty * _row_terms(origin, step)
        self._promise = (step.decrease if quadratic else -step.slope) + self.penalty * gain

    def forget(self) -> None:
        """The penalty is the model's."""

    def _adjust(self, step: Step, gain: float) -> None:
        """Leave the penalty alone."""

    def _norm(self, rows: Floats) -> float:
        return float(np.linalg.norm(excess(self.problem, rows), self.order))


class L1Merit(ExactPenaltyFunction):
    """f + μ‖violation‖₁, with μ by rule 18.36."""

    def forget(self) -> None:
        self.penalty = SMALLEST_PENALTY

    def _adjust(self, step: Step, gain: float) -> None:
        # Powell's rule lets a penalty that early multipliers inflated sink again.
        floor = 1.1 * self._dual_norm(step.y)
        penalty = max(floor, 0.5 * (self.penalty + floor))
        if gain > 0:
            penalty = max(
                penalty, (step.slope + 0.5 * max(step.curvature, 0.0)) / ((1 - SPARE) * gain)
            )
        self.penalty = min(max(penalty, SMALLEST_PENALTY), LARGEST_PENALTY)

    def _dual_norm(self, y: Floats) -> float:
        return largest(y)


class L2Merit(L1Merit):
    """f + μ‖violation‖₂."""

    order = 2

    def _dual_norm(self, y: Floats) -> float:
        return math.sqrt(y @ y)


class AugmentedLagrangianMerit(Merit):
    """f − yᵀr + ½μ‖r‖², searched in x and y together. r = c − s, for the best slacks s."""

    def value(self, point: Point) -> float:
        return self._at(point.objective, point.rows, self._multipliers(point))

    def aim(self, origin: Point, step: Step, *, quadratic: bool) -> None:
        y = self._multipliers(origin)
        turn = self._multiplier_change(origin, step, y)
        self.penalty = max(0.5 * self.penalty, 1.0)
        while True:
            residual = self._residual(origin.rows, y)
            self._value = self._at(origin.objective, origin.rows, y)
            if quadratic:
                self._promise = self._value - self._at(
                    origin.objective - step.decrease, step.rows, y + turn
                )
                wanted = 0.0
            else:
                change = (self.penalty * residual - y) @ (step.rows - origin.rows) - residual @ turn
                self._promise = -step.slope - float(change)
                wanted = 0.25 * max(step.curvature, 0.0)
            gain = float(np.sum(residual**2 - self._residual(step.rows, y + turn) ** 2))
            wanted = wanted + 0.5 * SPARE * self.penalty * gain if gain > 0 else 0.0
            if self._promise >= wanted or self.penalty >= LARGEST_PENALTY:
                return
            self.penalty *= 2

    def _multipliers(self, point: Point) -> Floats:
        return point.y

    def _multiplier_change(self, origin: Point, step: Step, y: Floats) -> Floats:
        """The multipliers' derivative along the step."""
        return step.y - y

    def _residual(self, rows: Floats, y: Floats) -> Floats:
        problem = self.problem
        return rows - np.clip(rows - y / self.penalty, problem.row_lower, problem.row_upper)

    def _at(self, objective: float, rows: Floats, y: Floats) -> float:
        residual = self._residual(rows, y)
        return objective + float(residual @ (0.5 * self.penalty * residual - y))


class FletcherMerit(AugmentedLagrangianMerit):
    """The same with y(x), the least-squares multipliers of the step's working set (15.26)."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._projector = Projector(problem.functions.jacobian_pattern)

    def aim(self, origin: Point, step: Step, *, quadratic: bool) -> None:
        self._held = step.held
        super().aim(origin, step, quadratic=quadratic)

    def _multipliers(self, point: Point) -> Floats:
        if not point.has_derivatives:
            return np.full(self.problem.m, np.nan)
        self._projector.hold(point.evaluation.jacobian, self._held)
        return self._projector.multipliers(point.evaluation.gradient).y

    def _multiplier_change(self, origin: Point, step: Step, y: Floats) -> Floats:
        # By a difference, since the formula would need every row's Hessian on its own.
        size = largest(step.direction)
        length = min(1.0, 1e-7 * max(1.0, largest(origin.x)) / size) if size else 1.0
        return np.nan_to_num((self._multipliers(origin.moved(step, length)) - y) / length)


def _row_terms(point: Point, step: Step) -> float:
    """The size of the terms in the held rows, to which their rounding errors are in proportion."""
    terms = point.evaluation.jacobian.magnitudes().times(abs(point.x))
    return largest(terms * step.held[len(point.x) :])
