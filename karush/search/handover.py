"""The problem as a library gets it: convex kinks are rows, so that a sum of `abs` stays an LP."""

from dataclasses import replace

import numpy as np

from karush.auto.restarts import cold
from karush.certificate.convexity import is_proved_convex
from karush.certificate.kinks import convex_kinks
from karush.core.arrays import Floats
from karush.core.problem import Problem
from karush.reformulations.kinks import LiftedKinks
from karush.search.scaling import library_units


class Handover:
    """The caller's variables and rows come first in `problem`."""

    def __init__(self, submitted: Problem) -> None:
        self.problem, self._submitted, self._lifted = submitted, submitted, None
        # An indicator's row has no sides yet, so its kinks would all pass for convex.
        has_indicators = submitted.discrete is not None and submitted.discrete.indicators
        kinks = None if has_indicators else convex_kinks(submitted)
        lifted = None if kinks is None else LiftedKinks(kinks)
        # SCIP knows a 2-norm better as it is, and would branch for ever on a new variable that
        # has no upper bound and enters a nonconvex term.
        if lifted and not lifted.is_cone.any() and is_proved_convex(lifted.problem):
            self.problem = replace(lifted.problem, discrete=submitted.discrete)
            self._lifted = lifted
        self.units = library_units(self.problem)

    def forward(self, x: Floats) -> Floats:
        return x if self._lifted is None else self._lifted.forward(cold(self._submitted, x)).x

    def back(self, x: Floats) -> Floats:
        return x[: self._submitted.n]

    def bounds(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """All the bounds, with these for the caller's variables."""
        rest = slice(self._submitted.n, None)
        return np.r_[lower, self.problem.lower[rest]], np.r_[upper, self.problem.upper[rest]]
