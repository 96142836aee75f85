"""Notices that an attempt is going nowhere."""

from math import inf

from karush.certificate.residuals import Residuals

_CLEAR_FALL = 0.01


class Patience:
    """Gives up after `window` iterations in which nothing clearly improved."""

    def __init__(self, window: int) -> None:
        self._window = window
        self._idle = 0
        self._worst = self._violation = self._objective = inf

    def __call__(self, residuals: Residuals, objective: float) -> bool:
        self._idle += 1
        violation = residuals.feasibility
        if residuals.worst < 0.5 * self._worst:
            self._worst, self._idle = residuals.worst, 0
        if 1e-8 < violation < 0.7 * self._violation:
            self._violation, self._objective, self._idle = violation, objective, 0
        # A lower objective counts unless it was bought with feasibility.
        nearly_as_feasible = violation <= max(1e-3, 2 * self._violation)
        if nearly_as_feasible and objective + _CLEAR_FALL * abs(objective) < self._objective:
            self._objective, self._idle = objective, 0
        return self._idle >= self._window
