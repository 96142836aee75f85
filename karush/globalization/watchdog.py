"""The watchdog (Nocedal and Wright, Algorithm 15.3): full steps on credit, for a few iterations."""

import copy
from typing import NamedTuple

from karush.globalization.merit import Merit
from karush.globalization.merit_search import LineSearch
from karush.globalization.steps import ACCEPTABLE, Advance, Model, Point, Step, judge


class _Anchor(NamedTuple):
    """Where the credit began, with the merit function as it was aimed there."""

    point: Point
    step: Step
    merit: Merit


class Watchdog(LineSearch):
    """Takes up to `relaxed_steps` rejected full steps, and goes back if they do not pay off."""

    def __init__(self, model: Model, merit: Merit, relaxed_steps: int) -> None:
        super().__init__(model, merit, corrects=False)
        self.merit = merit
        self.relaxed_steps = relaxed_steps
        self._anchor: _Anchor | None = None
        self._taken = 0
        # After a return, ordinary line searches run until a full step is accepted again.
        self._trusting = True

    def restart(self, radius: float) -> None:
        super().restart(radius)
        self._anchor = None

    def advance(self, point: Point, step: Step) -> Advance | None:
        if self._anchor is None:
            self.acceptance.aim(point, step, quadratic=False)
            trial = point.moved(step)
            if (
                not self._trusting
                or not _usable(trial)
                or judge(self.acceptance, point, trial) >= ACCEPTABLE
            ):
                advance = super().advance(point, step)
                self._trusting |= advance is not None and advance.length == 1
                return _marked(advance, "standard")
            self._anchor, self._taken = _Anchor(point, step, copy.copy(self.merit)), 1
            return Advance(trial, 1.0, {"watchdog": "relaxed"})
        anchor, trial = self._anchor, point.moved(step)
        if _repays(anchor, trial):
            self._anchor = None
            return Advance(trial, 1.0, {"watchdog": "repaid"})
        if self._taken < self.relaxed_steps and _usable(trial):
            self._taken += 1
            return Advance(trial, 1.0, {"watchdog": "relaxed"})
        self._anchor = None
        advance = super().advance(point, step)
        if advance is not None and _repays(anchor, advance.point):
            return _marked(advance, "repaid")
        self.merit.penalty, self._trusting = anchor.merit.penalty, False
        return _marked(super().advance(anchor.point, anchor.step), "returned")


def _usable(trial: Point) -> bool:
    return trial.has_values and trial.has_derivatives


def _repays(anchor: _Anchor, trial: Point) -> bool:
    """Whether the trial gains what the first full step should have gained."""
    return judge(anchor.merit, anchor.point, trial) >= ACCEPTABLE


def _marked(advance: Advance | None, state: str) -> Advance | None:
    if advance is not None:
        advance.details["watchdog"] = state
    return advance
