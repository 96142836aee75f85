"""Two remedies for good steps that curved rows get rejected (Nocedal and Wright, section 15.6)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import inf
from typing import Generic, Literal, TypeVar

T = TypeVar("T")


def second_order_corrections(
    trial: T, bend: Callable[[T], T | None], miss: Callable[[T], float], *, most: int, rate: float
) -> Iterator[T]:
    """Bend the trial back to the rows again and again, while its `miss` falls at this `rate`."""
    last = inf
    for _ in range(most):
        if not 0 < miss(trial) < rate * last or (bent := bend(trial)) is None:
            return
        last, trial = miss(trial), bent
        yield trial


@dataclass
class Watchdog(Generic[T]):
    """Lets rejected full steps through for a while. `anchor` is where to go back to."""

    relaxed_steps: int
    anchor: T | None = None
    _taken: int = 0

    def begin(self, anchor: T) -> None:
        self.anchor, self._taken = anchor, 0

    def judge(self, *, repays: bool, usable: bool) -> Literal["repaid", "relaxed", "expired"]:
        """A full step `repays` if it gains what the first one should have gained."""
        self._taken += 1
        if not repays and usable and self._taken <= self.relaxed_steps:
            return "relaxed"
        self.anchor = None
        return "repaid" if repays else "expired"
