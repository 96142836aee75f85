"""Notices that an attempt is going nowhere."""

from collections import deque
from math import inf

from karush.certificate.residuals import Residuals

_CLEAR_FALL = 0.01
_ROUGHLY_FEASIBLE = 0.05
_OUTGROWN, _WINDOW_IF_OUTGROWN = 1e7, 10


class Patience:
    """Gives up after `window` iterations in which nothing clearly improved.

    Once a variable has outgrown the unit that was guessed for it, other units are a better use of
    the time, so far fewer will do.
    """

    def __init__(self, window: int) -> None:
        self._usual, self._outgrown = _Idleness(window), _Idleness(_WINDOW_IF_OUTGROWN)

    def __call__(self, residuals: Residuals, objective: float, extent: float) -> bool:
        if extent > _OUTGROWN and self._outgrown(residuals, objective):
            return True
        return self._usual(residuals, objective)


class _Idleness:
    def __init__(self, window: int) -> None:
        self._window = window
        self._idle = 0
        self._worst = self._violation = inf
        self._objectives: deque[float] = deque(maxlen=window)

    def __call__(self, residuals: Residuals, objective: float) -> bool:
        self._idle += 1
        violation = residuals.feasibility
        if residuals.worst < 0.5 * self._worst:
            self._worst, self._idle = residuals.worst, 0
        if 1e-8 < violation < 0.7 * self._violation:
            self._violation, self._idle = violation, 0
        # A lower objective counts unless it was bought with feasibility.
        self._objectives.append(objective if violation <= _ROUGHLY_FEASIBLE else inf)
        if self._idle >= self._window and self._objective_is_falling():
            self._idle = self._window // 2
        return self._idle >= self._window

    def _objective_is_falling(self) -> bool:
        objectives, half = list(self._objectives), self._window // 2
        earlier, later = min(objectives[:half]), min(objectives[half:])
        return later + _CLEAR_FALL * abs(later) < earlier < inf
