"""The one place that asks HiGHS to solve a linear program."""

from typing import Any, Literal

import highspy
import numpy as np

from karush.core.arrays import Floats, largest
from karush.core.interrupts import Interrupted, checkpoint, seconds_left
from karush.core.problem import QuadraticProblem

Outcome = Literal["optimal", "infeasible", "unbounded", "undecided"]

_OUTCOMES: dict[Any, Outcome] = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
}
# The least that HiGHS accepts for each.
TIGHTEST_TOLERANCE = 1e-10
_SMALLEST_ENTRY = 1e-12
_POLLED = (
    highspy.cb.HighsCallbackType.kCallbackSimplexInterrupt,
    highspy.cb.HighsCallbackType.kCallbackIpmInterrupt,
)


class LinearProgram:
    """An LP inside HiGHS, solved on one thread and within the time limit."""

    def __init__(self, problem: QuadraticProblem) -> None:
        self._highs = highspy.Highs()
        self._shape = m, n = problem.m, problem.n
        # HiGHS's tolerances are absolute, so tiny costs would all pass for zero.
        self._cost_unit = min(1.0, largest(problem.functions.q)) or 1.0
        cost = problem.functions.q / self._cost_unit
        self.configure(
            output_flag=False,
            threads=1,
            small_matrix_value=_SMALLEST_ENTRY,
            large_matrix_value=np.inf,
            infinite_cost=np.inf,
        )
        (indptr, indices, _), values = problem.functions.A
        by_row, minimize = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
        self._highs.passModel(
            *(n, m, len(values), by_row, minimize, 0.0),
            *(cost, problem.lower, problem.upper, problem.row_lower, problem.row_upper),
            *(indptr, indices, values, np.zeros(n, np.int32)),
        )
        # HiGHS asks after every pivot, so this goes around highspy's slower events.
        self._highs.setCallback(_poll, None)
        for moment in _POLLED:
            self._highs.startCallback(moment)

    def configure(self, **options: bool | int | float | str) -> None:
        """Set options by HiGHS's own names."""
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def tighten(self, tolerance: float) -> None:
        tolerance = max(tolerance, TIGHTEST_TOLERANCE)
        self.configure(primal_feasibility_tolerance=tolerance, dual_feasibility_tolerance=tolerance)

    def solve(self) -> Outcome:
        """Go on from the last basis, if there is one. An interruption gives `undecided`."""
        self.configure(time_limit=self._highs.getRunTime() + max(seconds_left(), 0.0))
        failed = self._highs.run() == highspy.HighsStatus.kError
        if failed and self._highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
            # HiGHS has one pool of threads for the process, and the caller's own use has sized it.
            self.configure(threads=0)
            self._highs.run()
        return _OUTCOMES.get(self._highs.getModelStatus(), "undecided")

    def forget_basis(self) -> None:
        self._highs.clearSolver()

    def start_from(self, x: Floats) -> None:
        """Have HiGHS build its first basis around a point."""
        solution = highspy.HighsSolution()
        solution.col_value = x
        self._highs.setSolution(solution)

    def solution(self) -> tuple[Floats, Floats, Floats] | None:
        """x and the shadow prices y and z, if there is a point at all."""
        found = self._highs.getSolution()
        if not found.value_valid:
            return None
        x = np.array(found.col_value)
        if not found.dual_valid:
            return x, np.zeros(self._shape[0]), np.zeros(self._shape[1])
        y, z = np.array(found.row_dual), np.array(found.col_dual)
        return x, self._cost_unit * y, self._cost_unit * z

    def dual_ray(self) -> Floats | None:
        _, exists, ray = self._highs.getDualRay()
        return np.array(ray) if exists else None

    def ranges(self, problem: QuadraticProblem) -> tuple[Floats, Floats] | None:
        """The least and greatest change in each cost, and in each row's side, for this basis."""
        status, found = self._highs.getRanging()
        if status != highspy.HighsStatus.kOk:
            return None
        costs = np.c_[found.col_cost_dn.value_, found.col_cost_up.value_][: problem.n]
        costs = costs * self._cost_unit - problem.functions.q[:, None]
        rows = np.array(self._highs.getSolution().row_value)
        sides = np.c_[found.row_bound_dn.value_, found.row_bound_up.value_] - rows[:, None]
        # For a row that is basic, HiGHS answers another question.
        basic = highspy.HighsBasisStatus.kBasic
        is_basic = np.array([each == basic for each in self._highs.getBasis().row_status], np.bool_)
        sides[is_basic] = np.c_[rows - problem.row_upper, rows - problem.row_lower][is_basic]
        # Rounding may leave a limit of 0 on the wrong side of it.
        return costs.clip([-np.inf, 0], [0, np.inf]), sides.clip([-np.inf, 0], [0, np.inf])

    def figures(self) -> dict[str, Any]:
        """What the last solve did."""
        info = self._highs.getInfo()
        return {
            "model_status": self._highs.modelStatusToString(self._highs.getModelStatus()),
            "simplex_iterations": max(info.simplex_iteration_count, 0),
            "interior_point_iterations": max(info.ipm_iteration_count, 0),
            "crossover_iterations": max(info.crossover_iteration_count, 0),
        }


def _poll(_moment: int, _message: str, _figures: Any, reply: Any, _own: None) -> None:
    try:
        checkpoint()
    except Interrupted:
        reply.user_interrupt = True
