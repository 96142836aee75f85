"""Solves large subproblems with sparse factorisations only.

Near a solution the last working set is about right, and a few equality QPs with the true Hessian
finish the job. Otherwise the interior-point method solves a convexified model, and an equality QP
on its working set recovers what the convexification lost.
"""

import math
from contextlib import suppress
from itertools import islice

import numpy as np

from karush.certificate.residuals import residuals
from karush.core.arrays import Indices, largest
from karush.core.interrupts import checkpoint
from karush.core.iterate import Accuracy, Ending, Iterate
from karush.core.problem import Problem
from karush.core.sparse import Pattern
from karush.linalg.inertia_correction import InertiaCorrection
from karush.linalg.kkt import KktSystem
from karush.nlp.sequential.dense_solver import DenseSolver
from karush.nlp.sequential.equality_step import EqualityStep, with_pull
from karush.nlp.sequential.linearization import (
    QpSolver,
    Solution,
    as_problem,
    model_value,
    row_violation,
    shifted,
)
from karush.qp.active_set.working_set import ABOVE, AT_LOWER, AT_UPPER, BELOW, FREE, Qp
from karush.qp.interior_point import qp_interior_point
from karush.reformulations.slacks import elastic
from karush.settings.qp import QpInteriorPoint

# Up to this many variables and rows, the active-set method and its dense factors pay.
DENSE_VARIABLES, DENSE_ROWS = 200, 2000

_ROUNDS = 6
_INTERIOR_ITERATIONS = 120
_INTERIOR_ACCURACY = Accuracy(1e-7)
_USABLE_ERROR = 1e-5
# Stands in for an infinite penalty, as a multiple of the gradient, where rows conflict.
_RELAXING_PENALTY = 1e4


def solver_for(problem: Problem, accuracy: Accuracy) -> QpSolver:
    small = problem.n <= DENSE_VARIABLES and problem.m <= DENSE_ROWS
    return DenseSolver(accuracy.target) if small else SparseSolver()


class SparseSolver:
    """All the QPs given to one solver have the same patterns."""

    def __init__(self) -> None:
        self._systems: tuple[EqualityStep, KktSystem] | None = None
        self._correction = InertiaCorrection(growth=3, decay=1 / 9)

    def solve(
        self, qp: Qp, guess: Indices, penalty: float = math.inf, *, relax: bool = False
    ) -> Solution | None:
        if self._systems is None:
            hessian, no_rows = qp.hessian.pattern, Pattern.empty(0, len(qp.linear))
            self._systems = (
                EqualityStep(hessian, qp.rows.pattern),
                KktSystem(hessian, no_rows, pivoting=False, pivot_floor=0.0),
            )
        equality, curvature = self._systems
        if (exact := _exchange(equality, qp, guess, penalty)) is not None:
            return exact
        convex = self._convexified(curvature, qp)
        solution = _interior(convex, penalty)
        if solution is None and relax and math.isinf(penalty):
            penalty = _RELAXING_PENALTY * max(1.0, largest(qp.linear))
            solution = _interior(convex, penalty)
        if solution is None:
            return None
        exact = _exchange(equality, qp, solution.states, penalty)
        return exact or (solution if convex is qp else equality.improve(qp, solution, penalty))

    def _convexified(self, system: KktSystem, qp: Qp) -> Qp:
        """Add to the curved variables' diagonal until the inertia is right."""
        hessian, n, empty = qp.hessian, len(qp.linear), np.zeros(0)
        sizes = hessian.magnitudes().symmetric_times(np.ones(n))
        curved, correction = sizes > 0, self._correction
        margin = np.where(curved, 1e-10 * hessian.values[hessian.pattern.indptr[1:] - 1], 1.0)
        correction.restart()
        while system.factor(hessian.values, margin + correction.shift, empty, empty).positive < n:
            correction.increase(1e-8 * largest(sizes))
        shift = 1.01 * correction.shift
        return shifted(qp, np.where(curved, shift, 0.0)) if shift else qp


def _exchange(equality: EqualityStep, qp: Qp, states: Indices, penalty: float) -> Solution | None:
    """A local solution, if swapping all the misplaced constraints at once soon leads to one."""
    n, misplaced = len(qp.linear), math.inf
    for _ in range(_ROUNDS):
        pulled, prices = with_pull(qp, states, penalty)
        found = equality.unshifted(pulled, states)
        if found is None:
            return None
        multipliers, values = np.concatenate((found.z, found.y + prices)), qp.values(found.step)
        slack = 1e-12 + 1e-9 * largest(found.step)
        low, high, held = values < qp.lower - slack, values > qp.upper + slack, abs(states) == 1
        if (held & (low | high)).any():
            return None
        wrong_sign = multipliers * states < -1e-10 * largest(pulled.linear)
        risen = (states == BELOW) & (values > qp.lower + slack)
        fallen = (states == ABOVE) & (values < qp.upper - slack)
        revised = states.copy()
        revised[held & wrong_sign & (qp.lower < qp.upper)] = FREE
        revised[((states == FREE) & low) | risen] = AT_LOWER
        revised[((states == FREE) & high) | fallen] = AT_UPPER
        revised[n:][found.y > penalty], revised[n:][found.y < -penalty] = BELOW, ABOVE
        earlier, misplaced = misplaced, int(np.count_nonzero(revised != states))
        if not misplaced:
            # Of a nonconvex QP's local solutions, one that is worse than no step is of no use.
            promise = model_value(qp, found.step, penalty) - model_value(qp, np.zeros(n), penalty)
            if math.isinf(penalty):
                promise -= largest(found.y) * row_violation(qp, np.zeros(n))
            return Solution(found.step, multipliers, states) if promise <= slack else None
        if misplaced >= earlier:
            return None
        states = revised
    return None


def _interior(qp: Qp, penalty: float) -> Solution | None:
    n = len(qp.linear)
    # In units of the box, since the interior-point method's accuracy is absolute near zero.
    reach = min(1.0, max(largest(qp.lower[:n]), largest(qp.upper[:n]))) or 1.0
    is_elastic = math.isfinite(penalty) and qp.rows.pattern.rows > 0
    price = max(largest(qp.linear), 1e-3 * penalty if is_elastic else 0.0) or 1.0
    hessian = qp.hessian._replace(values=qp.hessian.values * (reach / price))
    unit = Qp(hessian, qp.linear / price, qp.rows, qp.lower / reach, qp.upper / reach, qp.scales)
    problem = as_problem(unit)
    if is_elastic:
        problem = elastic(problem, penalty / price, weight=1.0)
    start = Iterate(problem.clip(problem.start), np.zeros(problem.m), np.zeros(problem.n))
    best, least = None, _USABLE_ERROR
    with suppress(Ending):
        path = qp_interior_point(problem, start, QpInteriorPoint(), _INTERIOR_ACCURACY)
        for iterate in islice(path, _INTERIOR_ITERATIONS):
            checkpoint()
            x, y, z = iterate.x, iterate.y, iterate.z
            error = residuals(problem, x, y, z, problem.evaluate(x), False).worst
            if error < least:
                best, least = iterate, error
            if error <= _INTERIOR_ACCURACY.target and not iterate.unsettled:
                break
    if best is None:
        return None
    direction, multipliers = reach * best.x[:n], np.concatenate((best.z[:n], best.y))
    values = qp.values(direction)
    above, below = (values - qp.lower) / reach, (qp.upper - values) / reach
    states = np.where(
        multipliers > abs(above), AT_LOWER, np.where(-multipliers > abs(below), AT_UPPER, FREE)
    )
    states[qp.lower == qp.upper] = AT_LOWER
    if is_elastic:
        priced = abs(best.y) > 0.999 * penalty / price
        states[n:][priced & (above[n:] < -1e-8)] = BELOW
        states[n:][priced & (below[n:] < -1e-8)] = ABOVE
    return Solution(direction, price * multipliers, states.astype(np.int32))
