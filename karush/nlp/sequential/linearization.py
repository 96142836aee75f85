"""The quadratic subproblem at a point, and the way back from its solution to a step."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from karush.certificate.proofs import LinearRows
from karush.core.arrays import Floats, Indices
from karush.core.problem import QuadraticProblem
from karush.core.sparse import Matrix
from karush.globalization.steps import Point, Step, violation
from karush.qp.active_set.scaling import scaled
from karush.qp.active_set.working_set import FREE, Qp
from karush.qp.lp.auxiliary import linear_program


class Solution(NamedTuple):
    """Multipliers and states list the bounds first and the rows after them."""

    direction: Floats
    multipliers: Floats
    states: Indices
    # Whether negative curvature carried the step to where it is.
    concave: bool = False


class QpSolver(Protocol):
    def solve(
        self, qp: Qp, guess: Indices, penalty: float = math.inf, *, relax: bool = False
    ) -> Solution | None:
        """Minimise with this penalty on the rows' violation, starting from the guessed states.

        Under an infinite penalty, rows that contradict each other give None, or with `relax` are
        widened as little as possible.
        """


def linearize(point: Point, hessian: Matrix, weight: float, radius: float) -> Qp:
    """The QP in the step, measured in units of `point.scale`. `weight` multiplies ∇f."""
    problem, (_, rows, gradient, jacobian), scale = point.problem, point.evaluation, point.scale
    lower = np.maximum((problem.lower - point.x) / scale, -radius), problem.row_lower - rows
    upper = np.minimum((problem.upper - point.x) / scale, radius), problem.row_upper - rows
    ones = np.ones(problem.n + problem.m)
    return Qp(
        scaled(hessian, scale, scale),
        weight * gradient * scale,
        scaled(jacobian, ones, scale),
        np.concatenate(lower),
        np.concatenate(upper),
        ones,
    )


def shifted(qp: Qp, shift: float | Floats) -> Qp:
    """The QP with `shift` added to the Hessian's diagonal, which ends each of its rows."""
    pattern, values = qp.hessian.pattern, qp.hessian.values.copy()
    values[pattern.indptr[1:] - 1] += shift
    return qp._replace(hessian=Matrix(pattern, values))


def without_curvature(qp: Qp) -> Qp:
    return qp._replace(hessian=Matrix(qp.hessian.pattern, np.zeros(len(qp.hessian.values))))


def within_bounds(point: Point, radius: float, states: Indices) -> Indices:
    """The states without those of variables that only the trust region holds."""
    problem, states = point.problem, states.copy()
    room = np.where(states[: problem.n] > 0, point.x - problem.lower, problem.upper - point.x)
    states[: problem.n][room > radius * point.scale] = FREE
    return states


def as_step(point: Point, qp: Qp, solution: Solution, radius: float) -> Step:
    n, direction = point.problem.n, solution.direction
    states = within_bounds(point, radius, solution.states)
    rows = point.rows + qp.rows.times(direction)
    return Step(
        direction * point.scale,
        y=solution.multipliers[n:],
        z=solution.multipliers[:n] * abs(states[:n]) / point.scale,
        held=abs(states) == 1,
        slope=float(qp.linear @ direction),
        curvature=float(direction @ qp.hessian.symmetric_times(direction)),
        rows=rows,
        violation=violation(point.problem, rows),
    )


def as_problem(qp: Qp) -> QuadraticProblem:
    n = len(qp.linear)
    rows = LinearRows(qp.rows, qp.lower[n:], qp.upper[n:])
    problem = linear_program(qp.linear, rows, qp.lower[:n], qp.upper[:n])
    problem.functions.P = qp.hessian
    return problem


def row_violation(qp: Qp, direction: Floats) -> float:
    n, rows = len(direction), qp.rows.times(direction)
    return float(np.maximum(np.maximum(qp.lower[n:] - rows, rows - qp.upper[n:]), 0.0).sum())


def model_value(qp: Qp, direction: Floats, penalty: float) -> float:
    """The QP's objective, with the penalty term if the penalty is finite."""
    value = float(direction @ (qp.linear + 0.5 * qp.hessian.symmetric_times(direction)))
    return value + penalty * row_violation(qp, direction) if math.isfinite(penalty) else value
