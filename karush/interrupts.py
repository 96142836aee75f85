"""Lets the time limit and cancellation reach inner loops that yield no iterate."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf
from typing import Literal


class Interrupted(Exception):
    """Time ran out, or the solve was cancelled. It reaches a caller only during reading, when
    there is no point to return yet."""

    def __init__(self, status: Literal["time_limit", "cancelled"]) -> None:
        super().__init__(status)
        self.status = status


_watch: ContextVar[tuple[float, Callable[[], bool] | None]] = ContextVar(
    "watch", default=(inf, None)
)


@contextmanager
def watching(deadline: float, cancelled: Callable[[], bool] | None = None) -> Iterator[None]:
    """Bound the work inside by a `time.perf_counter` deadline, within any outer bound."""
    outer_deadline, outer_cancelled = _watch.get()
    token = _watch.set((min(deadline, outer_deadline), cancelled or outer_cancelled))
    try:
        yield
    finally:
        _watch.reset(token)


def checkpoint() -> None:
    """Call this in any loop that may run for more than a fraction of a second."""
    deadline, cancelled = _watch.get()
    if cancelled is not None and cancelled():
        raise Interrupted("cancelled")
    if time.perf_counter() > deadline:
        raise Interrupted("time_limit")


def seconds_left() -> float:
    """Time to the deadline, for native code that takes its own limit."""
    return _watch.get()[0] - time.perf_counter()
