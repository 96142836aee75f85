"""The one place that asks HiGHS to branch and bound."""

from functools import partial
from typing import Any, cast

import highspy
import numpy as np

from karush.certificate.units import Units
from karush.core.arrays import largest
from karush.core.problem import Problem, QuadraticProblem
from karush.reformulations.scaled import Scaled
from karush.search.task import TIGHT, Ending, Run, Standing, Task

_Status = highspy.HighsModelStatus
_ENDINGS: dict[Any, Ending] = {
    _Status.kOptimal: "closed",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "no_bound",
    _Status.kUnboundedOrInfeasible: "no_bound",
    _Status.kTimeLimit: "stopped",
    _Status.kInterrupt: "stopped",
    _Status.kSolutionLimit: "node_limit",
}
_MOST_NODES = 2**31 - 1
# HiGHS refuses a larger coefficient, and crashes if it is made to accept one.
_LARGEST = 1e15


def can_take(problem: Problem, units: Units) -> bool:
    """An LP with integers. HiGHS has no sets or indicators, and caps a semi-continuous bound."""
    discrete, quadratic = problem.discrete, problem.quadratic
    if discrete is None or quadratic is None or not quadratic.is_linear:
        return False
    if discrete.sets or discrete.semi_continuous or discrete.indicators:
        return False
    scaled = _scaled(problem, units).functions
    return max(largest(scaled.A.values), largest(scaled.q)) < _LARGEST


def _scaled(problem: Problem, units: Units) -> QuadraticProblem:
    assert problem.quadratic is not None
    scaled = Scaled(problem.quadratic, units.variables, units.rows, units.objective).problem
    return cast(QuadraticProblem, scaled)


def load(task: Task) -> Run:
    problem, units = _scaled(task.problem, task.units), task.units
    assert problem.discrete is not None
    highs = highspy.Highs()
    for name, value in _options(task).items():
        highs.setOptionValue(name, value)
    is_integer = np.zeros(problem.n, np.int32)
    is_integer[problem.discrete.integers] = 1
    cost = np.zeros(problem.n) if task.ignores_objective else problem.functions.q
    (indptr, indices, _), values = problem.functions.A
    by_row, minimize = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
    highs.passModel(
        *(problem.n, problem.m, len(values), by_row, minimize, 0.0),
        *(cost, task.lower / units.variables, task.upper / units.variables),
        *(problem.row_lower, problem.row_upper, indptr, indices, values, is_integer),
    )
    if task.first_point is not None:
        solution = highspy.HighsSolution()
        solution.col_value = task.first_point / units.variables
        highs.setSolution(solution)
    return partial(_run, highs, task)


def _options(task: Task) -> dict[str, bool | int | float | str]:
    options: dict[str, bool | int | float | str] = {
        "output_flag": False,
        "threads": 1,
        "small_matrix_value": 1e-12,
        "presolve": "on" if task.presolves else "off",
        "time_limit": task.seconds,
        "mip_rel_gap": task.relative_gap,
        "mip_abs_gap": task.absolute_gap / task.units.objective,
        "mip_max_nodes": _MOST_NODES if task.nodes is None else min(task.nodes, _MOST_NODES),
    }
    if task.is_careful:
        options |= {"mip_feasibility_tolerance": TIGHT, "primal_feasibility_tolerance": TIGHT}
    return options


def _run(highs: Any, task: Task, standing: Standing) -> None:
    units = task.units

    def poll(event: Any) -> None:
        figures = event.data_out
        standing.bound = figures.mip_dual_bound * units.objective
        standing.nodes = figures.mip_node_count
        if standing.must_stop:
            event.interrupt()

    def keep(event: Any) -> None:
        standing.point = event.data_out.mip_solution * units.variables

    highs.cbMipInterrupt.subscribe(poll)
    highs.cbMipImprovingSolution.subscribe(keep)
    highs.run()
    info, solution = highs.getInfo(), highs.getSolution()
    if solution.value_valid:
        standing.point = np.array(solution.col_value) * units.variables
    if info.valid:
        standing.bound = info.mip_dual_bound * units.objective
        standing.nodes = max(info.mip_node_count, 0)
    standing.ending = _ENDINGS.get(highs.getModelStatus(), "failed")
