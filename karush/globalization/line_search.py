"""Backtracking to a step of sufficient decrease (Nocedal and Wright, Algorithm 3.1)."""

import math
from collections.abc import Callable

from karush.core.tolerances import ROUNDING

SUFFICIENT_DECREASE = 1e-4
SHORTEST_STEP = 1e-14


def decreases_enough(trial: float, value: float, predicted_change: float) -> bool:
    """Armijo's test, with room for rounding. A trial without a finite value fails it."""
    allowed = SUFFICIENT_DECREASE * predicted_change + ROUNDING * abs(value)
    return math.isfinite(trial) and trial - value <= allowed


def shorten(length: float, trial: float, value: float, slope: float) -> float:
    """The next length to try: the minimum of the interpolating parabola, kept in [0.1, 0.5]."""
    excess = trial - value - slope * length
    if not math.isfinite(excess):
        return 0.25 * length
    if excess <= 0 or slope >= 0:
        return 0.5 * length
    return length * min(0.5, max(0.1, -0.5 * slope * length / excess))


def backtrack(
    function: Callable[[float], float],
    value: float,
    slope: float,
    first: float = 1.0,
    shortest: float = SHORTEST_STEP,
) -> float | None:
    """The first acceptable step length from `first` down, or None if it is below `shortest`.

    `function` maps a length to the value there, or to NaN or inf; `value` and `slope` are its value
    and derivative at 0. Its last call is at the length returned.
    """
    length = first
    while length >= shortest:
        trial = function(length)
        if decreases_enough(trial, value, length * slope):
            return length
        length = shorten(length, trial, value, slope)
    return None
