"""What every reformulation offers: a problem in, and a problem and the way back out."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from karush.core.arrays import Floats
from karush.core.iterate import Ending, Infeasible, Iterate, NoValue, Unbounded
from karush.core.problem import Problem

# A method with its settings already chosen.
Solver = Callable[[Problem, Iterate], Iterator[Iterate]]


class Reformulation(ABC):
    """`original`, restated as `problem`. Points of the two are related by an affine map."""

    original: Problem
    problem: Problem

    @abstractmethod
    def forward(self, iterate: Iterate) -> Iterate:
        """A start for `problem`, from one for `original`."""

    @abstractmethod
    def back(self, iterate: Iterate) -> Iterate:
        """An iterate of `original`, from one of `problem`."""

    def run(self, solver: Solver, start: Iterate) -> Iterator[Iterate]:
        """Solve `problem`, and give every iterate and any ending in the terms of `original`."""
        try:
            for iterate in solver(self.problem, self.forward(start)):
                yield self.back(iterate)
        except Ending as ending:
            raise self.ending_back(ending) from None

    def ending_back(self, ending: Ending) -> Ending:
        """An ending of `problem`, with its point or proof in the terms of `original`."""
        origin = np.zeros(self.problem.n)
        if isinstance(ending, NoValue):
            return NoValue(self._point_back(ending.x))
        if isinstance(ending, Unbounded):
            ray = self._point_back(ending.ray) - self._point_back(origin)
            return Unbounded(self._point_back(ending.x), ray)
        if isinstance(ending, Infeasible):
            return Infeasible(self.back(Iterate(origin, ending.y, origin)).y)
        return ending

    def _point_back(self, x: Floats) -> Floats:
        return self.back(Iterate(x, np.zeros(self.problem.m), np.zeros(self.problem.n))).x


class Chain(Reformulation):
    """Any number of reformulations, each applied to the problem that the last one gave."""

    def __init__(self, original: Problem, links: Sequence[Reformulation] = ()) -> None:
        self.original, self._links = original, links
        self.problem = links[-1].problem if links else original

    def forward(self, iterate: Iterate) -> Iterate:
        for link in self._links:
            iterate = link.forward(iterate)
        return iterate

    def back(self, iterate: Iterate) -> Iterate:
        for link in reversed(self._links):
            iterate = link.back(iterate)
        return iterate

    def ending_back(self, ending: Ending) -> Ending:
        for link in reversed(self._links):
            ending = link.ending_back(ending)
        return ending
