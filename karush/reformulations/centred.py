"""The same problem, with each variable measured from its own origin."""

from dataclasses import replace

from karush.certificate.origins import Centred
from karush.core.iterate import Iterate
from karush.core.problem import Problem
from karush.reformulations.base import Reformulation


class OriginsMoved(Reformulation):
    """A method would take a Unix time's first seven digits for the size of its steps."""

    def __init__(self, problem: Problem, centred: Centred) -> None:
        self.original = problem
        self.problem, self._origins = centred

    def forward(self, iterate: Iterate) -> Iterate:
        return replace(iterate, x=self.problem.clip(iterate.x - self._origins), evaluation=None)

    def back(self, iterate: Iterate) -> Iterate:
        return replace(iterate, x=self.original.clip(iterate.x + self._origins), evaluation=None)
