"""Step control by a line search on a merit function or a filter (Algorithm 18.3)."""

import math

from karush.core.interrupts import checkpoint
from karush.globalization.line_search import shorten
from karush.globalization.steps import (
    ACCEPTABLE,
    Acceptance,
    Advance,
    Model,
    Point,
    Step,
    correct,
    judge,
)

# Steps are limited in size, so that a flat model still gives one. After a restart or a very short
# step the limit is lowered, though not below the first figure, and then doubles back to the second.
LEAST_REACH, REACH = 0.1, 100.0
SHORT = 0.05
# At a point with more than this violation, restoring feasibility is better than a step length
# below the second figure, or than this many short steps in a row.
INFEASIBLE, SHORTEST_WHILE_INFEASIBLE, PATIENCE = 1e-6, 1e-6, 8


class LineSearch:
    """Shortens the model's step until it is accepted."""

    def __init__(self, model: Model, acceptance: Acceptance, *, corrects: bool) -> None:
        self.model = model
        self.acceptance = acceptance
        self.corrects = corrects
        self._reach = REACH
        self._short_steps = 0

    def restart(self, radius: float) -> None:
        self._reach, self._short_steps = radius, 0

    def propose(self, point: Point) -> Step | None:
        step = self.model.step(point, self._reach)
        self._reach = min(REACH, 2 * self._reach)
        return step

    def advance(self, point: Point, step: Step) -> Advance | None:
        infeasible = point.violation > INFEASIBLE
        if infeasible and self._short_steps >= PATIENCE:
            return None
        advance = self._search(point, step, SHORTEST_WHILE_INFEASIBLE if infeasible else 1e-16)
        if advance is not None:
            self.acceptance.accept()
            self._short_steps = self._short_steps + 1 if advance.length < SHORT else 0
            if self._short_steps:
                self._reach = max(LEAST_REACH, advance.length * point.size(step.direction) / SHORT)
        return advance

    def _search(self, point: Point, step: Step, shortest: float) -> Advance | None:
        self.acceptance.aim(point, step, quadratic=False)
        trial, length, rejected = point.moved(step), 1.0, 0
        quality = judge(self.acceptance, point, trial)
        if self.corrects and quality < ACCEPTABLE:
            bent, bent_quality = correct(self, point, step, trial)
            if bent_quality >= ACCEPTABLE:
                return Advance(bent, 1.0, {"rejected_steps": 0, "corrected": True})
        while quality < ACCEPTABLE:
            checkpoint()
            # In units of the promised gain, the function starts at 0 with slope −1.
            value = -quality * length if math.isfinite(quality) else math.nan
            length = shorten(length, value, 0.0, -1.0)
            trial, rejected = point.moved(step, length), rejected + 1
            if length < shortest or (trial.x == point.x).all():
                return None
            quality = judge(self.acceptance, point, trial, length)
        return Advance(trial, length, {"rejected_steps": rejected, "corrected": False})
