"""The same problem, with each variable measured from its own origin."""

from dataclasses import replace

import numpy as np

from karush.certificate.origins import Centred
from karush.core.arrays import Floats
from karush.core.hints import Hints
from karush.core.iterate import Iterate
from karush.core.problem import Problem, QuadraticProblem
from karush.core.tolerances import EPSILON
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


def measured_from(qp: QuadraticProblem, origins: Floats) -> Centred:
    """Without the objective's constant, and with 0 for a side that is left as mere rounding."""
    _, rows, gradient, A = qp.evaluate(origins)
    terms = A.magnitudes().times(np.abs(origins))

    def left(sides: Floats, values: Floats, sizes: Floats) -> Floats:
        return np.where(np.abs(sides - values) <= 2 * EPSILON * sizes, 0.0, sides - values)

    moved = replace(
        qp,
        functions=replace(qp.functions, q=gradient, constant=0.0),
        lower=left(qp.lower, origins, np.abs(origins)),
        upper=left(qp.upper, origins, np.abs(origins)),
        row_lower=left(qp.row_lower, rows, terms),
        row_upper=left(qp.row_upper, rows, terms),
        start=np.zeros(qp.n),
        warnings=[],
        hints=Hints(),
    )
    return Centred(moved, origins)
