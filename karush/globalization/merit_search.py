"""Step control by a line search on a merit function or a filter (Algorithm 18.3)."""

import math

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

# A step is at most this many times the size of x, so that a flat model still gives one.
REACH = 100.0
# From an infeasible point, restoring feasibility is better than a shorter step than this.
SHORTEST_WHILE_INFEASIBLE = 1e-5


class LineSearch:
    """Shortens the model's step until it is accepted."""

    def __init__(self, model: Model, acceptance: Acceptance, *, corrects: bool) -> None:
        self.model = model
        self.acceptance = acceptance
        self.corrects = corrects

    def restart(self, radius: float) -> None:
        """A line search keeps nothing from one step to the next."""

    def propose(self, point: Point) -> Step | None:
        return self.model.step(point, REACH)

    def advance(self, point: Point, step: Step) -> Advance | None:
        self.acceptance.aim(point, step, quadratic=False)
        trial, length, rejected = point.moved(step), 1.0, 0
        quality = judge(self.acceptance, point, trial)
        if self.corrects and quality < ACCEPTABLE:
            bent, bent_quality = correct(self, point, step, trial)
            if bent_quality >= ACCEPTABLE:
                self.acceptance.accept()
                return Advance(bent, 1.0, {"rejected_steps": 0, "corrected": True})
        shortest = SHORTEST_WHILE_INFEASIBLE if point.violation > 1e-6 else 1e-16
        while quality < ACCEPTABLE:
            # In units of the promised gain, the function starts at 0 with slope −1.
            length = shorten(
                length, -quality * length if math.isfinite(quality) else math.nan, 0.0, -1.0
            )
            trial, rejected = point.moved(step, length), rejected + 1
            if length < shortest or (trial.x == point.x).all():
                return None
            quality = judge(self.acceptance, point, trial, length)
        self.acceptance.accept()
        return Advance(trial, length, {"rejected_steps": rejected, "corrected": False})
