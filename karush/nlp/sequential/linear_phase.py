"""The trust-region LP of SLQP (18.52), by a simplex method that keeps its basis between calls."""

import highspy
import numpy as np

from karush.core.arrays import Floats, Indices, Mask, largest
from karush.core.interrupts import checkpoint
from karush.nlp.sequential.linearization import Solution, as_problem
from karush.qp.active_set.working_set import ABOVE, AT_LOWER, AT_UPPER, BELOW, FREE, Qp
from karush.qp.lp.simplex import TIGHTEST_TOLERANCE, LinearProgram
from karush.reformulations.slacks import elastic

# In units of the LP's radius, an elastic variable below this is zero.
_VANISHED = 1e-9


class _WarmProgram(LinearProgram):
    def resume(self, previous: "_WarmProgram") -> None:
        self._highs.setBasis(previous._highs.getBasis())

    def nonbasic(self) -> Indices:
        """For the columns and then the rows: at which side each is held, if at any."""
        basis, status = self._highs.getBasis(), highspy.HighsBasisStatus
        sides = {status.kLower: AT_LOWER, status.kUpper: AT_UPPER}
        return np.array(
            [sides.get(one, FREE) for one in basis.col_status + basis.row_status], np.int32
        )


class LinearPhase:
    """Solves a QP's linear part with elastic rows. Its basis names an independent working set."""

    def __init__(self) -> None:
        self._previous: _WarmProgram | None = None
        self.simplex_iterations = 0

    def solve(self, qp: Qp, penalty: float) -> Solution | None:
        n = len(qp.linear)
        # HiGHS's tolerances are absolute, so the step and the costs are brought to about 1.
        reach = max(largest(qp.lower[:n]), largest(qp.upper[:n])) or 1.0
        price = max(largest(qp.linear), 1e-8 * penalty) if qp.linear.any() else penalty
        lower, upper = (qp.lower / reach).clip(max=1e15), (qp.upper / reach).clip(min=-1e15)
        unit = qp._replace(linear=qp.linear / price, lower=lower, upper=upper)
        program = _WarmProgram(elastic(as_problem(unit), penalty / price, weight=1.0))
        program.configure(solver="simplex", presolve="off")
        program.tighten(10 * TIGHTEST_TOLERANCE)
        if self._previous is not None:
            program.resume(self._previous)
        if program.solve() != "optimal":
            checkpoint()
            program.forget_basis()
            program.tighten(1e-7)
            program.solve()
        if (found := program.solution()) is None:
            return None
        self._previous = program
        self.simplex_iterations += program.figures()["simplex_iterations"]
        x, y, z = found
        states = _states(program.nonbasic(), x[n:], qp.lower[n:] == qp.upper[n:])
        direction = np.clip(reach * x[:n], qp.lower[:n], qp.upper[:n])
        return Solution(direction, price * np.concatenate((z[:n], y)), states)


def _states(nonbasic: Indices, elastics: Floats, equalities: Mask) -> Indices:
    m = len(equalities)
    n = len(nonbasic) - 3 * m
    rows = np.where(equalities, AT_LOWER, nonbasic[n + 2 * m :])
    rows[elastics[:m] > _VANISHED] = BELOW
    rows[elastics[m:] > _VANISHED] = ABOVE
    return np.concatenate((nonbasic[:n], rows), dtype=np.int32)
