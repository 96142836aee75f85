"""Solves small subproblems by the active-set method, from the last working set."""

import math

import numpy as np
from scipy.linalg.lapack import dpotrf

from karush.core.arrays import Indices, largest
from karush.core.sparse import Matrix
from karush.nlp.sequential.linearization import Solution, model_value
from karush.qp.active_set.scaling import equilibrate
from karush.qp.active_set.search import Search
from karush.qp.active_set.working_set import Qp, WorkingSet, active_at

# After a step this short the point may be a saddle, which is worth the search for a way out.
STATIONARY = 1e-4


class DenseSolver:
    """Finds a local solution, whatever the Hessian. Rows may miss their sides by `tolerated`."""

    def __init__(self, tolerated: float) -> None:
        self.tolerated = tolerated

    def solve(
        self, qp: Qp, guess: Indices, penalty: float = math.inf, *, relax: bool = False
    ) -> Solution | None:
        scaled, origin = equilibrate(qp), np.zeros(len(qp.linear))
        convex = _is_convex(scaled.hessian)
        warm = self._search(WorkingSet(scaled, origin, guess), penalty, convex, relax)
        if warm is None or (convex and math.isinf(penalty)):
            return warm
        value = model_value(qp, warm.direction, penalty)
        if value <= model_value(qp, origin, penalty):
            return warm
        # The guess may have led to a local solution that is worse than staying put.
        working = WorkingSet(scaled, origin, active_at(scaled, origin))
        cold = self._search(working, penalty, convex, relax)
        return cold if cold and model_value(qp, cold.direction, penalty) < value else warm

    def _search(
        self, working: WorkingSet, penalty: float, convex: bool, relax: bool
    ) -> Solution | None:
        scales, n = working.qp.scales, working.n
        if math.isinf(penalty) and not working.is_feasible():
            Search(working, 1.0, phase_one=True).run()
            if not relax and largest(working.violations(working.values) / scales) > self.tolerated:
                return None
        search = Search(working, penalty)
        search.run()
        if not convex and largest(working.x / scales[:n]) < STATIONARY:
            search.convex = False
            search.run()
        direction, multipliers = working.clip(working.x) / scales[:n], search.multipliers() * scales
        if not math.isfinite(largest(direction) + largest(multipliers)):
            return None
        return Solution(direction, multipliers, working.states, search.met_concavity)


def _is_convex(hessian: Matrix) -> bool:
    dense = hessian.dense()
    diagonal = dense.ravel()[:: len(dense) + 1]
    diagonal += 1e-12 * diagonal + 1e-100
    return bool(dpotrf(dense, lower=True)[1] == 0)
