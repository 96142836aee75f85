"""A line search on a merit function under the watchdog (Nocedal and Wright, Algorithm 15.3)."""

import copy
from typing import NamedTuple

from karush.globalization.maratos import Watchdog
from karush.globalization.merit import Merit
from karush.globalization.merit_search import LineSearch
from karush.globalization.steps import ACCEPTABLE, Advance, Model, Point, Step, judge


class _Anchor(NamedTuple):
    """Where the credit began, with the merit function as it was aimed there."""

    point: Point
    step: Step
    merit: Merit


class WatchdogSearch(LineSearch):
    """Takes up to `relaxed_steps` rejected full steps, and goes back if they do not pay off."""

    def __init__(self, model: Model, merit: Merit, relaxed_steps: int) -> None:
        super().__init__(model, merit, corrects=False)
        self.merit = merit
        self._watchdog: Watchdog[_Anchor] = Watchdog(relaxed_steps)
        # After a return, ordinary line searches run until a full step is accepted again.
        self._trusting, self._owes_a_search = True, False

    def restart(self, radius: float) -> None:
        super().restart(radius)
        self._watchdog.anchor, self._owes_a_search = None, False

    def advance(self, point: Point, step: Step) -> Advance | None:
        anchor, trial = self._watchdog.anchor, point.moved(step)
        if anchor is None:
            self.merit.aim(point, step, quadratic=False)
            anchor = _Anchor(point, step, copy.copy(self.merit))
            may_relax, self._owes_a_search = self._trusting and not self._owes_a_search, False
            if not may_relax or not _usable(trial) or _repays(anchor, trial):
                advance = super().advance(point, step)
                self._trusting |= advance is not None and advance.length == 1
                return _marked(advance, "standard")
            self._watchdog.begin(anchor)
        verdict = self._watchdog.judge(repays=_repays(anchor, trial), usable=_usable(trial))
        if verdict != "expired":
            return Advance(trial, 1.0, {"watchdog": verdict})
        # The credit is used up. A line search from here decides whether to go back.
        if (advance := super().advance(point, step)) is not None:
            value = anchor.merit.value
            if value(point) <= value(anchor.point) or _repays(anchor, advance.point):
                return _marked(advance, "repaid")
            if value(advance.point) <= value(anchor.point):
                self._owes_a_search = True
                return _marked(advance, "continued")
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
