"""Lets the time limit and cancellation reach inner loops that yield no iterate."""

import time
from collections.abc import Callable
from contextvars import ContextVar
from math import inf
from typing import Any, Literal

from numba.core import event


class Interrupted(Exception):
    """Time ran out, or the solve was cancelled. It reaches a caller only during reading, when
    there is no point to return yet."""

    def __init__(self, status: Literal["time_limit", "cancelled"]) -> None:
        super().__init__(status)
        self.status = status


class _CompileTimer(event.Listener):  # type: ignore[misc]
    """Compiling happens once after an install, and is not charged to the solve that sets it off."""

    seconds = _since = 0.0
    _depth = 0

    def on_start(self, _: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._since = time.perf_counter()

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._since


_compiling = _CompileTimer()
event.register("numba:compile", _compiling)

_watch: ContextVar[tuple[float, Callable[[], bool] | None]] = ContextVar(
    "watch", default=(inf, None)
)


class watching:
    """Bound the work inside by a `time.perf_counter` deadline, within any outer bound."""

    def __init__(self, deadline: float, cancelled: Callable[[], bool] | None = None) -> None:
        outer_deadline, outer_cancelled = _watch.get()
        self._bound = (
            min(deadline - _compiling.seconds, outer_deadline),
            cancelled or outer_cancelled,
        )

    def __enter__(self) -> None:
        self._token = _watch.set(self._bound)

    def __exit__(self, *_: object) -> None:
        _watch.reset(self._token)


def checkpoint() -> None:
    """Call this in any loop that may run for more than a fraction of a second."""
    deadline, cancelled = _watch.get()
    if cancelled is not None and cancelled():
        raise Interrupted("cancelled")
    if time.perf_counter() > deadline + _compiling.seconds:
        raise Interrupted("time_limit")


def seconds_left() -> float:
    """Time to the deadline, for native code that takes its own limit."""
    return _watch.get()[0] + _compiling.seconds - time.perf_counter()
