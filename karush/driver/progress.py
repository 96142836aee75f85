"""Watches one method's iterates: keeps the best, and knows when more would add nothing."""

from collections import deque
from math import inf, isfinite

from karush.certificate.residuals import Residuals
from karush.core.arrays import Floats
from karush.core.iterate import Accuracy, Iterate

# Iterations allowed past a valid certificate without halving a residual or lowering the objective.
_LINGER = 3
# The same, where the method has meanwhile left the valid region.
_WANDER = 25


def rank(residuals: Residuals, objective: float, tolerance: float) -> tuple[int, float]:
    """Orders points: valid ones, then feasible ones by objective, then the least violated."""
    if residuals.worst <= tolerance:
        return 0, residuals.worst
    if not isfinite(objective):
        return 3, 0.0
    if residuals.feasibility > tolerance:
        return 2, residuals.feasibility
    # Under a large multiplier even a tolerated violation buys objective; charge for it.
    bought = min(10 * residuals.complementarity, residuals.feasibility / tolerance)
    return 1, objective + bought * max(1.0, abs(objective))


class Progress:
    def __init__(self, start: Iterate, accuracy: Accuracy) -> None:
        self._accuracy = accuracy
        self.best = self.last = start
        # The iterate with the least residual, which may be infeasible.
        self.nearest, self.least_residual = start, inf
        self._rank, self._objective = (4, 0.0), inf
        self._idle = 0
        self.trail: deque[Floats] = deque(maxlen=3)

    def is_done_after(self, iterate: Iterate, residuals: Residuals, objective: float) -> bool:
        tolerance, worst = self._accuracy.tolerance, residuals.worst
        self.last = iterate
        self.trail.append(iterate.x)
        if worst < self.least_residual:
            self.nearest, self.least_residual = iterate, worst
        fell = objective < self._objective - tolerance * max(1.0, abs(objective))
        gained = fell or worst < 0.5 * self._rank[1]
        self._idle = 0 if self._rank[0] > 0 or gained else self._idle + 1
        settled = worst <= self._accuracy.target and not iterate.unsettled
        standing = rank(residuals, objective, tolerance)
        if standing <= self._rank or settled or (fell and worst <= tolerance):
            self.best, self._rank, self._objective = iterate, standing, objective
        if iterate.unsettled:
            return False
        return settled or self._idle >= (_LINGER if worst <= tolerance else _WANDER)
