"""Remembers the best feasible iterate of all attempts, which no answer may be worse than."""

from math import inf

import numpy as np

from karush.certificate.audit import Audit
from karush.core.iterate import Accuracy, Iterate
from karush.core.problem import Problem

# A point that is to refute an answer must not owe its objective to the tolerance.
_EXACTLY_FEASIBLE = 1e-12
_CHARGE = 10.0


class Sightings:
    def __init__(self, problem: Problem, accuracy: Accuracy) -> None:
        self._problem, self._accuracy = problem, accuracy
        # The first iterate within the tolerance, and the lowest that is feasible to rounding.
        self.feasible: Iterate | None = None
        self.lowest: Iterate | None = None
        self._objective = inf

    def add(self, iterate: Iterate, violation: float, scaled_violation: float) -> None:
        tolerance = self._accuracy.tolerance
        if violation > tolerance or scaled_violation > tolerance or iterate.evaluation is None:
            return
        self.feasible = self.feasible or iterate
        objective = iterate.evaluation.objective
        if scaled_violation <= _EXACTLY_FEASIBLE and -inf < objective < self._objective:
            self.lowest, self._objective = iterate, objective

    def better_than(self, answer: Audit) -> Audit | None:
        """A feasible point that was seen, if its objective is clearly lower."""
        problem, lowest = self._problem, self.lowest
        if lowest is None or not answer.is_clearly_above(self._objective):
            return None
        other = Audit(problem, lowest.x, lowest.y, lowest.z, self._accuracy)
        return other if other.balance.primal <= _EXACTLY_FEASIBLE and beats(other, answer) else None


def beats(other: Audit, answer: Audit) -> bool:
    """Whether a feasible point is lower than the answer by more than its violation buys."""
    problem, rows = other.problem, other.evaluation.rows
    violation = np.abs(rows - rows.clip(problem.row_lower, problem.row_upper))
    prices = np.maximum(np.abs(answer.y), np.abs(other.y))
    charge = _CHARGE * float(prices @ violation) + answer.margin + other.noise
    return other.is_feasible and other.objective + charge < answer.objective
