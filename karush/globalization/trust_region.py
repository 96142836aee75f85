"""Step control by a box-shaped trust region (Nocedal and Wright, Algorithms 4.1 and 15.1)."""

from karush.core.interrupts import checkpoint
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

# A step of lower quality shrinks the region, and one of higher quality lets it grow.
POOR, GOOD = 0.1, 0.5
SHRINK, GROW = 0.35, 2.0
# Where the box is too small to reach the linearised constraints, one this much wider is tried.
WIDER = 30.0


class TrustRegion:
    """Solves the model again in a smaller box until its step is accepted."""

    def __init__(self, model: Model, acceptance: Acceptance, *, corrects: bool) -> None:
        self.model = model
        self.acceptance = acceptance
        self.corrects = corrects
        self.radius = 1.0

    def restart(self, radius: float) -> None:
        self.radius = radius

    def propose(self, point: Point) -> Step | None:
        step = self.model.step(point, self.radius)
        if step is None:
            self.radius *= WIDER
            step = self.model.step(point, self.radius)
        return step

    def advance(self, point: Point, step: Step | None) -> Advance | None:
        rejected = 0
        while step is not None:
            checkpoint()
            self.acceptance.aim(point, step, quadratic=True)
            trial = point.moved(step)
            quality = judge(self.acceptance, point, trial)
            corrected = False
            if self.corrects and quality < GOOD:
                bent, bent_quality = correct(self, point, step, trial)
                if corrected := bent_quality > quality:
                    trial, quality = bent, bent_quality
            size = min(point.size(step.direction), self.radius)
            if quality >= ACCEPTABLE:
                details = {
                    "radius": self.radius,
                    "rejected_steps": rejected,
                    "corrected": corrected,
                }
                self.acceptance.accept()
                self._resize(size, quality)
                return Advance(trial, 1.0, details)
            if (abs(step.direction) <= 1e-15 * abs(point.x) + 1e-20).all() or size < 1e-20:
                return None
            self.radius, rejected = SHRINK * size, rejected + 1
            step = self.model.step(point, self.radius)
        return None

    def _resize(self, size: float, quality: float) -> None:
        if quality >= GOOD:
            self.radius = max(self.radius, GROW * size)
        elif quality < POOR and size > 0:
            self.radius = 0.5 * size
