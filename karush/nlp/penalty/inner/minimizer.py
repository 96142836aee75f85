"""Newton's method, or BFGS, on one subproblem after another."""

from typing import Literal, NamedTuple

import numpy as np

from karush.core.arrays import Floats, largest
from karush.core.errors import UnsuitableMethodError
from karush.core.interrupts import checkpoint
from karush.core.iterate import NoValue
from karush.core.problem import Problem
from karush.core.sparse import Matrix
from karush.linalg.damped_bfgs import DampedBfgs
from karush.nlp.penalty.inner.model import InnerModel, InnerStep, pressed
from karush.nlp.penalty.inner.newton_system import NewtonSystem
from karush.nlp.penalty.inner.search import BOTTOMLESS, InnerSearch, stretch
from karush.nlp.penalty.inner.subproblem import InnerPoint, Subproblem
from karush.nlp.penalty.inner.terms import Penalty

BFGS_LIMIT = 1000
# Iterates this many times larger than the first may be running away, so their steps are extended.
_DISTANT, _OUT_OF_RANGE = 1e3, 1e30
# The model is trusted this many times as far as the last step went.
_TRUST = 4.0
_NEWTON_ITERATIONS, _BFGS_ITERATIONS = 200, 1000
# Iterations that gain no more than rounding, and leave the gradient as large, before it gives up.
_NEWTON_PATIENCE, _BFGS_PATIENCE = 2, 6

Outcome = Literal["solved", "unfinished", "unbounded"]


class Minimum(NamedTuple):
    point: InnerPoint
    # Of the rows, and then of the bounds.
    multipliers: Floats
    iterations: int
    outcome: Outcome


class Minimizer:
    """It keeps the matrix's analysis, and the BFGS estimate, from one subproblem to the next."""

    def __init__(self, problem: Problem, inner: str, tolerance: float, absolute: bool) -> None:
        if inner == "bfgs" and problem.n > BFGS_LIMIT:
            raise UnsuitableMethodError(
                f"inner 'bfgs' keeps a dense matrix and takes at most {BFGS_LIMIT:,} variables, "
                f"not {problem.n:,}; use inner 'newton'"
            )
        self._problem, self._tolerance, self._absolute = problem, tolerance, absolute
        self._bfgs = DampedBfgs(problem.n) if inner == "bfgs" else None
        pattern = self._bfgs.pattern if self._bfgs else problem.functions.hessian_pattern
        self.system = NewtonSystem(pattern, problem.functions.jacobian_pattern)
        # A gradient counts as small beside 1, or beside the first one if that was smaller.
        self._unit = 0.0
        self._origin: Floats | None = None
        self.latest: InnerPoint | None = None

    def minimize(self, subproblem: Subproblem, x: Floats, expected: Floats) -> Minimum:
        """`expected` holds a guess at the multipliers, which weigh the first Hessian."""
        point = subproblem.point(x)
        if point is None:
            raise NoValue(x)
        self._unit = self._unit or min(1.0, largest(point.gradient))
        limit = _BFGS_ITERATIONS if self._bfgs else _NEWTON_ITERATIONS
        patience = _BFGS_PATIENCE if self._bfgs else _NEWTON_PATIENCE
        least, idle, radius = np.inf, 0, max(1.0, largest(x))
        for iteration in range(1, limit + 1):
            self.latest = point
            checkpoint()
            self.system.load(self._hessian(subproblem, point, expected), point.evaluation.jacobian)
            step = InnerModel(subproblem, point, self.system, expected).step(radius)
            search = InnerSearch(subproblem, point, self.system)
            previous, (point, length) = point, search.descend(step) or (point, 0.0)
            radius = max(_TRUST * largest(point.x - previous.x), radius * (length == 1))
            expected = _multipliers_after(step, length, subproblem, previous)
            if self._bfgs and length:
                self._learn(self._bfgs, previous, point, expected)
            if (further := self._extrapolate(subproblem, previous, point)) is not point:
                point, least = further, np.inf
            if subproblem.value_at(point) <= BOTTOMLESS or largest(point.x) > _OUT_OF_RANGE:
                return Minimum(point, subproblem.slopes(point.v), iteration, "unbounded")

            multipliers, error = self._multipliers(subproblem, point, expected)
            gained = -length * step.slope > search.noise or error < 0.5 * least
            least, idle = min(least, error), 0 if gained else idle + 1
            if error <= self._tolerance or idle >= patience:
                lower = InnerSearch(subproblem, point, self.system).leave_saddle()
                if lower is None:
                    return Minimum(point, multipliers, iteration, "solved")
                point, least, idle = lower, np.inf, 0
        return Minimum(
            point, self._multipliers(subproblem, point, expected)[0], limit, "unfinished"
        )

    def _extrapolate(
        self, subproblem: Subproblem, previous: InnerPoint, point: InnerPoint
    ) -> InnerPoint:
        """Far out, extend the last step and then the whole way, to reach the bottom or its lack."""
        if self._origin is None:
            self._origin = previous.x
        if largest(point.x) <= _DISTANT * max(1.0, largest(self._origin)):
            return point
        return stretch(subproblem, self._origin, stretch(subproblem, previous.x, point))

    def _hessian(self, subproblem: Subproblem, point: InnerPoint, multipliers: Floats) -> Matrix:
        if self._bfgs:
            return self._bfgs.lower_triangle()
        functions, weights = self._problem.functions, multipliers[: self._problem.m].copy()
        values = functions.hessian(point.x, float(subproblem.with_objective), weights)
        # As for x^1.5 at its bound. The line search makes up for the missing curvature.
        return Matrix(functions.hessian_pattern, np.where(np.isfinite(values), values, 0.0))

    def _learn(
        self, bfgs: DampedBfgs, before: InnerPoint, after: InnerPoint, multipliers: Floats
    ) -> None:
        if self.system.correction.shift:  # Rounding has made the estimate indefinite.
            bfgs.reset()
        step = after.x - before.x
        change = after.lagrangian_gradient(multipliers) - before.lagrangian_gradient(multipliers)
        # Negative curvature only flattens the estimate. Blended in, it would make it blow up.
        bfgs.update(step, change * (step @ change > 0))

    def _multipliers(
        self, subproblem: Subproblem, point: InnerPoint, expected: Floats
    ) -> tuple[Floats, float]:
        """The terms' slopes, and the gradient that they leave.

        A slope such as σc magnifies the rounding in c. Within that error, Newton's is used.
        """
        slopes = subproblem.slopes(point.v)
        doubt = 100 * self.system.curvatures * point.noise
        multipliers = np.minimum(np.maximum(expected, slopes - doubt), slopes + doubt)
        gradient = point.lagrangian_gradient(multipliers)
        held = pressed(point.x, gradient, *subproblem.box)
        multipliers[self._problem.m :] -= gradient * held
        scale = self._unit or 1.0
        if not self._absolute:
            scale = max(scale, largest(point.gradient))
        return multipliers, largest(gradient * ~held) / scale


def _multipliers_after(
    step: InnerStep, length: float, subproblem: Subproblem, start: InnerPoint
) -> Floats:
    """The terms' slopes after part of a step, to first order."""
    if length == 1:
        return step.multipliers
    slopes = subproblem.slopes(start.v)
    return slopes + length * (step.multipliers - slopes)


def least_violation(problem: Problem, x: Floats, inner: str = "newton") -> Minimum:
    """A local minimum of ½Σ violation² within the bounds."""
    penalty = Penalty.plain(problem.row_lower, problem.row_upper)
    subproblem = Subproblem(problem, penalty, with_objective=False)
    minimizer = Minimizer(problem, inner, 0.0, absolute=True)
    return minimizer.minimize(subproblem, x, np.zeros(problem.m + problem.n))
