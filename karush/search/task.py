"""What a library is handed, and what it reports while it runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf
from threading import Lock
from typing import Literal, NamedTuple

from karush.certificate.units import Units
from karush.core.arrays import Floats
from karush.core.problem import Problem

# `no_bound` is unbounded or infeasible, which presolve does not tell apart.
Ending = Literal["closed", "infeasible", "no_bound", "stopped", "node_limit", "failed"]
# Care tightens the libraries' tolerances, from 1e-6, to this.
TIGHT = 1e-9


class Task(NamedTuple):
    """All is in the caller's units, and the objective is without its constant."""

    problem: Problem
    # The library sees each variable, each row and the objective divided by these.
    units: Units
    lower: Floats
    upper: Floats
    first_point: Floats | None
    relative_gap: float
    absolute_gap: float
    seconds: float
    nodes: int | None
    is_careful: bool
    presolves: bool
    # Whether any feasible point will do.
    ignores_objective: bool = False


class Standing:
    """The library's thread writes it, and the caller's thread reads it."""

    def __init__(self) -> None:
        self.point: Floats | None = None
        self.bound = -inf
        self.nodes = 0
        self.ending: Ending = "stopped"
        self.must_stop = False
        self._interrupt: Callable[[], None] | None = None
        self._lock = Lock()

    def stop(self) -> None:
        self.must_stop = True
        with self._lock:
            if self._interrupt is not None:
                self._interrupt()

    @contextmanager
    def interruptible(self, interrupt: Callable[[], None]) -> Iterator[None]:
        """`stop` calls `interrupt`, but never once the block has ended."""
        self._interrupt = interrupt
        try:
            yield
        finally:
            with self._lock:
                self._interrupt = None


# A task that has been loaded into a library. Running it touches nothing else of ours.
Run = Callable[[Standing], None]
