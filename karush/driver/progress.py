"""Watches one method's iterates: keeps the best, and knows when more would add nothing."""

from math import inf, isfinite

from karush.certificate.residuals import Residuals
from karush.core.arrays import largest
from karush.core.iterate import Accuracy, Iterate

# Iterations allowed past a valid certificate without halving a residual or lowering the objective.
_LINGER = 3
# The same, where the method has meanwhile left the valid region.
_WANDER = 25
_AT_REST = 1e-4


def _rank(
    residuals: Residuals, worst: float, objective: float, tolerance: float
) -> tuple[int, float]:
    """Orders points: valid ones, then feasible ones by objective, then the least violated."""
    if worst <= tolerance:
        return 0, worst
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
        self._before = start.x

    @property
    def is_at_rest(self) -> bool:
        """Whether the last step hardly moved, as at an answer whose residuals are all rounding."""
        return largest(self.last.x - self._before) <= _AT_REST * largest(self.last.x)

    def is_done_after(self, iterate: Iterate, residuals: Residuals, objective: float) -> bool:
        tolerance, worst = self._accuracy.tolerance, residuals.worst
        self._before, self.last = self.last.x, iterate
        if worst < self.least_residual:
            self.nearest, self.least_residual = iterate, worst
        fell = objective < self._objective - tolerance * max(1.0, abs(objective))
        gained = fell or worst < 0.5 * self._rank[1]
        self._idle = 0 if self._rank[0] > 0 or gained else self._idle + 1
        settled = worst <= self._accuracy.target and not iterate.unsettled
        standing = _rank(residuals, worst, objective, tolerance)
        if standing <= self._rank or settled or (fell and worst <= tolerance):
            self.best, self._rank, self._objective = iterate, standing, objective
        if iterate.unsettled:
            return False
        return settled or self._idle >= (_LINGER if worst <= tolerance else _WANDER)
