"""What the outer loops share: scaling, a history row for each subproblem, and the endings."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from karush.core.arrays import Floats, largest
from karush.core.interrupts import Interrupted, checkpoint
from karush.core.iterate import Accuracy, Ending, Iterate, LocallyInfeasible, NoValue, Stalled
from karush.core.problem import Problem
from karush.nlp.penalty.inner.minimizer import Minimizer
from karush.nlp.penalty.inner.subproblem import InnerPoint, Subproblem
from karush.nlp.penalty.inner.terms import BarrierTerm, Inequalities, Penalty
from karush.qp.lp.recession import RunawayWatch
from karush.reformulations.gradient_scaling import GradientSizes, gradient_sizes
from karush.settings.nlp import Unconstrained

LARGEST_PENALTY, SMALLEST_WEIGHT = 1e20, 1e-22
_PUSH = 1e-2
# A barrier stops pushing at this many times the distance that the start has from a side.
_FAR = 1e4
_RESTARTS = 3
_IDLE_ROUNDS = 6


class Rounds:
    """Holds the latest minimiser. Each round starts from it."""

    def __init__(
        self, problem: Problem, start: Iterate, settings: Unconstrained, accuracy: Accuracy
    ) -> None:
        self.problem, self._accuracy = problem, accuracy
        self._minimizer = Minimizer(
            problem, settings.inner, 0.01 * accuracy.target, accuracy.absolute
        )
        self._unscaled = Penalty.plain(problem.row_lower, problem.row_upper)
        self.point = self._first = first_point(problem, start.x)
        self.multipliers = -np.concatenate([start.y, start.z])
        self.sizes = GradientSizes(1.0, np.ones(problem.m))
        if settings.scaling:
            self.sizes = gradient_sizes(problem, self.point.x)
        self.solved = False
        self._watch = RunawayWatch(problem, start.x, accuracy.tolerance)
        self._violations: list[float] = []
        self._restarts = self._idle = 0
        self._runaway: InnerPoint | None = None

    @property
    def rows(self) -> Floats:
        return self.point.evaluation.rows

    @property
    def _is_stuck(self) -> bool:
        recent = self._violations[-3:]
        return len(recent) == 3 and min(recent) > max(self._accuracy.tolerance, 0.99 * max(recent))

    def start(self) -> Iterate:
        """Iteration 0. It is unsettled because a stationary start may be a saddle point."""
        details = {}
        if not self.sizes.are_ones:
            details["objective_scale"] = 1 / self.sizes.objective
            details["smallest_row_scale"] = 1 / float(self.sizes.rows.max(initial=1.0))
        iterate = self._iterate(self.point, self.multipliers, details)
        iterate.unsettled = True
        return iterate

    def penalty(self, weight: float, multipliers: Floats | None = None) -> Penalty:
        """The penalty σ on the scaled problem, as a term to add to the unscaled objective."""
        weights = weight * self.sizes.objective / self.sizes.rows**2
        shifts = np.zeros(self.problem.m) if multipliers is None else multipliers
        return Penalty(self.problem.row_lower, self.problem.row_upper, weights, shifts)

    def minimize_barrier(self, penalty: Penalty, weight: float, function: str) -> Iterate:
        """The barrier is never scaled: a larger weight would push the iterates far away."""
        sides = Inequalities(self.problem)
        far = _FAR * np.maximum(sides.distances(self._first.v), max(1.0, largest(self._first.x)))
        term = BarrierTerm(sides, weight, function == "inverse", far)
        iterate = self.minimize(penalty, term)
        iterate.details |= {"barrier_weight": weight, "stopping_measure": term.value(self.point.v)}
        return iterate

    def minimize(self, penalty: Penalty, barrier: BarrierTerm | None = None) -> Iterate:
        """Move to the subproblem's minimiser. If it has none, stay, and leave `solved` false."""
        if self._idle >= _IDLE_ROUNDS:
            raise Stalled("the inner minimiser can make no more progress")
        checkpoint()
        subproblem, before = Subproblem(self.problem, penalty, barrier), self.point
        try:
            minimum = self._minimizer.minimize(subproblem, *self._better_start())
        except Interrupted:
            # The driver meets the same limit next, and by then it has the point reached.
            self.point = self._minimizer.latest or before
            self.multipliers = subproblem.slopes(self.point.v)
            return self._iterate(self.point, self.multipliers, {"subproblem": "interrupted"})
        details = {
            "subproblem": minimum.outcome,
            "inner_iterations": minimum.iterations,
            "condition_number": self._minimizer.system.condition_number(),
        }
        self._watch.check(minimum.point.x)
        self.solved = minimum.outcome != "unbounded"
        self._runaway = None
        if self.solved:
            # Without an active term, a new parameter gives the same subproblem again.
            is_idle = barrier is None and not penalty.slopes(minimum.point.evaluation.rows).any()
            self._idle = self._idle + 1 if is_idle and minimum.outcome == "solved" else 0
            self.point, self.multipliers = minimum.point, minimum.multipliers
            self._violations.append(self.violation(self.point))
        else:
            self._runaway = minimum.point if self._is_feasible_to_rounding(minimum.point) else None
        iterate = self._iterate(self._runaway or self.point, self.multipliers, details)
        iterate.step_norm = largest(iterate.x - before.x)
        iterate.unsettled = not self.solved or self._has_gap()
        return iterate

    def ending(self, limit: str) -> Ending:
        """Why the rounds have not converged, once their parameter is at its limit."""
        if self._runaway is not None:
            return Stalled("the iterates run off to infinity along the constraints")
        if not self.solved:
            return Stalled("the penalised objective is unbounded below away from the constraints")
        if self._is_stuck and not self._is_feasible_to_rounding(self.point):
            return LocallyInfeasible("a larger penalty no longer lowers the violation")
        return Stalled(limit)

    def violation(self, point: InnerPoint) -> float:
        return largest(self._unscaled.misses(point.evaluation.rows))

    def _better_start(self) -> tuple[Floats, Floats]:
        """A weak penalty can lose the iterates to a place where the constraints are flat. A
        stronger one then does better from the first point."""
        if self._is_stuck and self._restarts < _RESTARTS:
            self._restarts += 1
            return self._first.x, 0 * self.multipliers
        return self.point.x, self.multipliers

    def _has_gap(self) -> bool:
        """Complementarity is judged one side at a time, but the objective's error is the sum."""
        lower, upper = self.problem.all_sides
        sides = np.where(self.multipliers < 0, lower, upper)
        distances = np.where(np.isfinite(sides), self.point.v - sides, 0.0)
        size = max(1.0, abs(self.point.evaluation.objective))
        return bool(abs(self.multipliers @ distances) > self._accuracy.tolerance * size)

    def _is_feasible_to_rounding(self, point: InnerPoint) -> bool:
        room = self._accuracy.tolerance + 100 * point.noise[: self.problem.m]
        return bool((np.abs(self._unscaled.misses(point.evaluation.rows)) <= room).all())

    def _iterate(self, point: InnerPoint, multipliers: Floats, details: dict[str, Any]) -> Iterate:
        prices, m = 0.0 - multipliers, self.problem.m
        return Iterate(
            point.x, prices[:m], prices[m:], details=details, evaluation=point.evaluation
        )


def first_point(problem: Problem, x: Floats) -> InnerPoint:
    """The start, moved off its bounds if a function or a derivative has no value on them."""
    subproblem = Subproblem(problem, Penalty.plain(problem.row_lower, problem.row_upper))
    point = subproblem.point(x) or subproblem.point(inside(x, problem.lower, problem.upper))
    if point is None:
        raise NoValue(x)
    return point


def inside(x: Floats, lower: Floats, upper: Floats, push: float = _PUSH) -> Floats:
    """The nearest point that keeps a small distance from each side."""
    sizes = (np.where(np.isfinite(side), np.maximum(1.0, abs(side)), 0) for side in (lower, upper))
    below, above = (push * np.minimum(upper - lower, size) for size in sizes)
    return np.minimum(np.maximum(x, lower + below), upper - above)


def geometric(first: float, factor: float, last: float) -> Iterator[float]:
    """first, first·factor, … up to and including the first term that reaches `last`."""
    power = 0
    while True:
        term = float(f"{first * factor**power:.15g}")  # 0.001, not 0.0010000000000000002
        yield term
        if (term >= last) if factor > 1 else (term <= last):
            return
        power += 1
