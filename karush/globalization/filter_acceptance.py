"""Accepts trial points by a filter, with the switching rule of Fletcher, Leyffer and Toint."""

import math
from typing import Any

from karush.globalization.filter import Filter
from karush.globalization.steps import Point, Step, gain_ratio

# A step that promises more than this times the squared violation must lower the objective.
SWITCH = 1.0


class FilterAcceptance:
    """A trial must improve on the current point and on each pair in the filter, by a margin."""

    def __init__(self) -> None:
        self.ceiling = math.inf
        self._filter = Filter()
        self._for_objective = False

    def aim(self, origin: Point, step: Step, *, quadratic: bool) -> None:
        self._origin, self._step = origin, step
        self._promise = step.decrease if quadratic else -step.slope

    def quality(self, trial: Point, length: float) -> float:
        origin, promise = self._origin, length * self._promise
        self._for_objective = promise > SWITCH * origin.violation * origin.violation
        if not self._filter.accepts(trial.violation, trial.objective):
            return 0.0
        violation, objective = self._filter.corner(origin.violation, origin.objective)
        gain = gain_ratio(origin.objective - trial.objective, promise, origin.objective)
        if self._for_objective:
            return gain
        return float(trial.violation < violation or trial.objective <= objective)

    def accept(self) -> None:
        if not self._for_objective:
            self.bar(self._origin)

    def bar(self, point: Point) -> None:
        if point.violation > 0:
            self._filter.add(point.violation, point.objective)

    def admits(self, point: Point) -> bool:
        return self._filter.accepts(point.violation, point.objective)

    def forget(self) -> None:
        self._filter.clear()

    def figures(self) -> dict[str, Any]:
        return {"filter_size": len(self._filter)}
