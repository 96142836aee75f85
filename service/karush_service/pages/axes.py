"""The frame of a plot: how numbers map to SVG coordinates, and where the ticks go."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

WIDTH, HEIGHT = 520, 360
LEFT, RIGHT, TOP, BOTTOM = 62, 506, 12, 316
# Beyond this, differences of coordinates overflow.
HUGE = 1e100
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Axis:
    """The interval from `low` to `high`, drawn from pixel `start` to pixel `end`."""

    title: str
    low: float
    high: float
    start: float
    end: float
    # Whether the numbers are decimal logarithms.
    logarithmic: bool = False
    smallest_step: float = 0.0

    def place(self, value: Any) -> Any:
        return self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start)

    def ticks(self) -> list[tuple[float, str]]:
        step = max(round_step((self.high - self.low) / 7), self.smallest_step)
        first, last = math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9)
        values = [count * step for count in range(first, last + 1)]
        return [(round(self.place(value), 1), self._label(value)) for value in values]

    def _label(self, value: float) -> str:
        if self.logarithmic:
            return "10" + str(round(value)).translate(SUPERSCRIPTS)
        return f"{value:.6g}".replace("-", "−")


def round_step(least: float) -> float:
    """The first of 1, 2 or 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= least)


def drawable(value: float | None) -> bool:
    return value is not None and abs(value) < HUGE


def polyline(across: Axis, up: Axis, points: Iterable[Any]) -> str:
    """The `d` of a path through the points."""
    return "M" + "L".join(f"{across.place(x):.1f} {up.place(y):.1f}" for x, y in points)
