"""What `auto` tries, in order. A row runs only if those before it left no verdict."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from karush.auto.attempts import Attempts
from karush.auto.restarts import centre, cold, scattered, with_a_value
from karush.certificate.convexity import is_proved_convex
from karush.core.arrays import Floats
from karush.core.iterate import Iterate
from karush.driver.frames import Frame
from karush.driver.loop import Driver
from karush.driver.named import FURTHER
from karush.expression.squares import sum_of_squares
from karush.settings import (
    ActiveSet,
    AugmentedLagrangian,
    Highs,
    InteriorPoint,
    LevenbergMarquardt,
    QpInteriorPoint,
    Sqp,
)
from karush.settings.base import MethodSettings

PATIENCE = 60
SMALL, _LARGE = 50, 1000
# An attempt that came this near is finished before any starts afresh.
_ALMOST = 1e-3
# Up to this many entries the simplex method is quick, and callers like its vertices.
_SIMPLEX_ENTRIES = 3000
# The active-set method's factors are dense.
_ACTIVE_SET_VARIABLES = 1000
# Beyond this many multiplications, a fit's Jacobian is not factored at every step.
_FIT_WORK = 2e9
# A Hessian with this many times the entries of the formulas is better left as residuals.
_FILL = 5


class Situation:
    """What the table's rows may ask about the problem and about the attempts so far."""

    def __init__(self, driver: Driver, attempts: Attempts, start: Iterate) -> None:
        self.problem, self.frames, self._attempts = driver.problem, driver.frames, attempts
        self.start = start
        problem = self.problem
        self.is_large = problem.n + problem.m > _LARGE
        self.is_convex_qp = problem.functions.is_quadratic and is_proved_convex(problem)
        quadratic = problem.quadratic if self.is_convex_qp else None
        self.is_lp = quadratic is not None and quadratic.is_linear
        self.is_curved_qp = self.is_convex_qp and not self.is_lp
        self.is_small_lp = (
            self.is_lp and len(problem.functions.jacobian_pattern.indices) <= _SIMPLEX_ENTRIES
        )
        self._squares = sum_of_squares(problem.functions)
        self.is_fit = self._squares is not None

    @property
    def is_plain_fit(self) -> bool:
        """More residuals than variables, and no constraint but bounds."""
        squares, problem = self._squares, self.problem
        if squares is None or problem.m or squares.count * problem.n**2 > _FIT_WORK:
            return False
        is_boxed_qp = squares.is_linear and problem.n > SMALL and problem.has_inequalities
        return squares.count > problem.n and not is_boxed_qp

    @property
    def fills_in(self) -> bool:
        hessian = self.problem.functions.hessian_pattern
        return self._squares is not None and len(hessian.indices) > _FILL * self._squares.entries

    @property
    def is_near(self) -> bool:
        best = self._attempts.best
        return min(best.least_residual, best.audit.backward_error) < _ALMOST and not best.drifts

    @property
    def found_no_feasible_point(self) -> bool:
        return not self._attempts.best.audit.is_feasible

    @property
    def seems_infeasible(self) -> bool:
        return self._attempts.best.status == "locally_infeasible"

    @property
    def first_stalled(self) -> bool:
        return self._attempts.outcomes[0].status == "stalled"

    @cached_property
    def units(self) -> Floats:
        return self.frames.lengths

    def moved_to_a_value(self) -> Iterate | None:
        best = self._attempts.best
        if best.status != "evaluation_error":
            return None
        moved = with_a_value(self.problem, best.audit.x, self.units)
        self.start = moved or self.start
        return moved

    def afresh(self) -> Iterate:
        return cold(self.problem, self.start.x)

    def at_the_best(self) -> Iterate:
        audit = self._attempts.best.audit
        return audit.iterate if audit.valid else cold(self.problem, audit.x)

    def resumed(self) -> Iterate:
        best = self._attempts.best
        return replace(best.audit.iterate if best.audit.valid else best.nearest, warm=True)

    def at_the_centre(self) -> Iterate | None:
        middle = centre(self.problem)
        return cold(self.problem, middle) if (middle != self.start.x).any() else None

    def off_the_plateau(self) -> Iterate | None:
        audit = self._attempts.best.audit
        flaw = audit.flaw if audit.fault == "plateau" else None
        return None if flaw is None or flaw.edge is None else cold(self.problem, flaw.edge)

    def rescaled(self) -> Frame:
        return self.frames.around(self._attempts.best.audit, self._attempts.best.units)


class Plan(NamedTuple):
    reason: str
    settings: MethodSettings
    when: Callable[[Situation], bool] = lambda s: True
    # None skips the row.
    start: Callable[[Situation], Iterate | None] = Situation.afresh
    frame: Callable[[Situation], Frame] = lambda s: s.frames.first
    # Iterations without clear progress after which it makes way, and its share of the time left.
    patience: int | None = PATIENCE
    time_share: float = 0.3
    aim: float = 1.0


ADAPTIVE = InteriorPoint()
_MONOTONE = InteriorPoint(barrier_update="monotone", relax_bounds=True)
_GENTLE = InteriorPoint(initial_weight=1e-5, barrier_update="monotone", relax_bounds=True)
_UNSCALED = InteriorPoint(barrier_update="monotone", scaling=False)
_CAUTIOUS = QpInteriorPoint(scaling="geometric", step_lengths="common", regularization=1e-11)
_FIT = LevenbergMarquardt()


def _given(s: Situation) -> Iterate:
    return s.start


def _as_submitted(s: Situation) -> Frame:
    return s.frames.submitted


def _convex(reason: str, settings: MethodSettings, when: Callable[[Situation], bool]) -> Plan:
    """These methods end by themselves, and one of them nearly always succeeds."""
    return Plan(reason, settings, when, _given, lambda s: s.frames.quadratic, None, 0.8)


def _restart(seed: int, radius: float) -> Plan:
    def start(s: Situation) -> Iterate:
        return cold(s.problem, scattered(s.problem, s.start.x, s.units, radius, seed))

    def when(s: Situation) -> bool:
        return not s.is_convex_qp and (seed < 4 or s.problem.n + s.problem.m <= SMALL)

    return Plan(
        "another start may lie in a better basin", _MONOTONE if seed % 3 else ADAPTIVE, when, start
    )


# fmt: off
PLANS: tuple[Plan, ...] = (
    Plan("a fit is best solved through its residuals", _FIT,
         lambda s: s.is_plain_fit, _given, _as_submitted, time_share=0.5),
    _convex("a few long residuals would make a dense Hessian", QpInteriorPoint(),
            lambda s: s.is_curved_qp and s.fills_in)._replace(frame=lambda s: s.frames.lifted),
    _convex("the simplex method is quick on a small LP", Highs(), lambda s: s.is_small_lp),
    _convex("the usual method for a convex QP", QpInteriorPoint(), lambda s: s.is_convex_qp),
    _convex("a vertex is exact where the central path is not", Highs(),
            lambda s: s.is_lp and not s.is_small_lp),
    _convex("the normal equations may have lost the digits", QpInteriorPoint(),
            lambda s: s.is_curved_qp and s.is_fit)._replace(frame=lambda s: s.frames.lifted),
    _convex("other units and shorter steps suit a hard QP", _CAUTIOUS,
            lambda s: s.is_convex_qp)._replace(frame=lambda s: s.frames.other_quadratic),
    _convex("presolve or the basis may be at fault",
            Highs(algorithm="interior_point", presolve=False), lambda s: s.is_lp),
    _convex("an active set is exact where the central path is not", ActiveSet(),
            lambda s: s.is_curved_qp and s.problem.n <= _ACTIVE_SET_VARIABLES),

    Plan("the usual method", ADAPTIVE, lambda s: not s.is_large, _given, time_share=0.7),
    Plan("on a large problem the others cost far more than a long run", ADAPTIVE,
         lambda s: s.is_large, _given, patience=4 * PATIENCE, time_share=0.7),
    Plan("a formula had no value at the start", ADAPTIVE,
         start=Situation.moved_to_a_value, time_share=0.7),
    Plan("the objective responds at the plateau's edge", ADAPTIVE, start=Situation.off_the_plateau),
    Plan("the sizes are known now", ADAPTIVE, lambda s: s.is_near,
         Situation.resumed, Situation.rescaled, 20, 0.1, FURTHER),
    Plan("an active set finishes what a barrier blurs", Sqp(), lambda s: s.is_near,
         Situation.resumed, patience=20, time_share=0.1),
    Plan("the first guess at the sizes may be poor", ADAPTIVE, frame=lambda s: s.frames.second),
    Plan("Gauss-Newton steps may get past where Newton's did not", _FIT,
         lambda s: s.is_fit and not s.problem.m, Situation.at_the_best, _as_submitted),
    Plan("the normal equations may have lost the digits", ADAPTIVE,
         lambda s: s.is_fit and s.problem.m > 0, frame=lambda s: s.frames.lifted),
    Plan("a heavy barrier can swamp a small objective", _GENTLE,
         lambda s: s.problem.has_inequalities, patience=2 * PATIENCE),
    Plan("the first attempt may only have been slow", ADAPTIVE,
         lambda s: s.is_large and s.first_stalled, patience=None, time_share=0.25),
    Plan("the objective may lure the iterates from any feasible point", ADAPTIVE,
         lambda s: s.found_no_feasible_point, frame=lambda s: s.frames.constraints_only),
    Plan("a trust region goes on where a line search stops", Sqp(), start=Situation.at_the_best),
    Plan("gradients at the start may have misled the scaling", _UNSCALED,
         start=Situation.at_the_best, frame=Situation.rescaled),
    Plan("SQP takes another path", Sqp()),
    Plan("it needs no independent gradients", AugmentedLagrangian(), time_share=0.15),
    Plan("the feasible set may have no interior", _MONOTONE, lambda s: s.problem.has_inequalities),
    Plan("gradients at the start may have misled the scaling", _UNSCALED),
    Plan("the start may be a poor one", ADAPTIVE, start=Situation.at_the_centre),
    Plan("the first attempt may only have been slow", ADAPTIVE,
         lambda s: not (s.is_large or s.seems_infeasible), patience=None, time_share=0.5),
    *(_restart(seed, radius) for seed, radius in enumerate((0.1, 1.0, 3.0, 10.0) * 6)),
    Plan("there is time left to go on from the best point", Sqp(),
         lambda s: not s.seems_infeasible, Situation.at_the_best, patience=None, time_share=1.0),
)
# fmt: on
