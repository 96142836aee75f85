"""What `auto` tries, in order. A row runs only if those before it left no verdict."""

from collections.abc import Callable
from typing import NamedTuple

from karush.auto.situation import Situation
from karush.certificate.convexity import is_proved_convex
from karush.core.iterate import Iterate
from karush.driver.frames import Frame
from karush.driver.named import FURTHER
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
ADAPTIVE = InteriorPoint()
_MONOTONE = InteriorPoint(barrier_update="monotone", relax_bounds=True)
_GENTLE = InteriorPoint(initial_weight=1e-5, barrier_update="monotone", relax_bounds=True)
_UNSCALED = InteriorPoint(barrier_update="monotone", scaling=False)
_CAUTIOUS = QpInteriorPoint(scaling="geometric", step_lengths="common", regularization=1e-11)
_NO_PRESOLVE = Highs(algorithm="interior_point", presolve=False)
# The active-set method's factors are dense.
_ACTIVE_SET_VARIABLES = 1000
# Random restarts lie within these relative distances of the start. A small problem gets more.
_RADII, _ROUNDS, _ROUNDS_IF_INFEASIBLE = (0.1, 1.0, 3.0, 10.0), 6, 3

Question = Callable[[Situation], bool]


class Plan(NamedTuple):
    reason: str
    settings: MethodSettings
    when: Question = lambda s: True
    # None skips the row.
    start: Callable[[Situation], Iterate | None] = Situation.afresh
    frame: Callable[[Situation], Frame] = lambda s: s.frames.first
    # Iterations without clear progress after which it makes way, and its share of the time left.
    patience: int | None = PATIENCE
    time_share: float = 0.3
    # The share of the tolerance that the method aims for.
    aim: float = 1.0


def _convex(
    reason: str,
    settings: MethodSettings,
    when: Question,
    frame: Callable[[Situation], Frame] = lambda s: s.frames.first,
) -> Plan:
    """These methods end by themselves, and one of them nearly always succeeds."""
    return Plan(reason, settings, when, Situation.as_given, frame, patience=None, time_share=0.8)


def _restart(seed: int, radius: float) -> Plan:
    def when(s: Situation) -> bool:
        rounds = 1 if not s.is_small else _ROUNDS_IF_INFEASIBLE if s.seems_infeasible else _ROUNDS
        return seed < rounds * len(_RADII) and not is_proved_convex(s.problem)

    settings, reason = (
        _MONOTONE if seed % 3 else ADAPTIVE,
        "another start may lie in a better basin",
    )
    return Plan(reason, settings, when, lambda s: s.elsewhere(radius, seed))


def _hopeful(s: Situation) -> bool:
    """Another start may help where a mere variant of the method will not."""
    return not (s.seems_infeasible or s.runs_off)


# fmt: off
PLANS: tuple[Plan, ...] = (
    Plan("a fit is best solved through its residuals", LevenbergMarquardt(),
         lambda s: s.is_data_fit, Situation.as_given, lambda s: s.frames.submitted,
         patience=4 * PATIENCE, time_share=0.5),

    _convex("a few long residuals would make a dense Hessian", QpInteriorPoint(),
            lambda s: s.is_curved_qp and s.fills_in, lambda s: s.frames.lifted),
    _convex("the simplex method is quick on a small or very sparse LP", Highs(presolve=False),
            lambda s: s.is_lp and s.shortcuts.for_simplex is not None,
            lambda s: s.shortcuts.for_simplex or s.frames.first),
    _convex("presolve or the author's units spare a QP some work", QpInteriorPoint(),
            lambda s: s.is_convex_qp and s.shortcuts.for_central_path is not None,
            lambda s: s.shortcuts.for_central_path or s.frames.first),
    _convex("the usual method for a convex QP", QpInteriorPoint(), lambda s: s.is_convex_qp),
    _convex("a vertex is exact where the central path is not", Highs(), lambda s: s.is_lp),
    _convex("the normal equations may have lost the digits", QpInteriorPoint(),
            lambda s: s.is_curved_qp and s.has_residuals, lambda s: s.frames.lifted),
    _convex("other units and shorter steps suit a hard QP", _CAUTIOUS,
            lambda s: s.is_convex_qp,
            lambda s: s.frames.first if s.misses_by_rounding else s.frames.second),
    _convex("presolve or the basis may be at fault", _NO_PRESOLVE, lambda s: s.is_lp),
    _convex("an active set is exact where the central path is not", ActiveSet(),
            lambda s: s.is_curved_qp and s.problem.n <= _ACTIVE_SET_VARIABLES),

    Plan("the usual method", ADAPTIVE,
         lambda s: not s.is_large, Situation.as_given, time_share=0.7),
    Plan("on a large problem the others cost far more than a long run", ADAPTIVE,
         lambda s: s.is_large, Situation.as_given, patience=4 * PATIENCE, time_share=0.7),
    Plan("a formula had no value at the start", ADAPTIVE,
         start=Situation.moved_to_a_value, time_share=0.7),
    Plan("the objective responds at the plateau's edge", ADAPTIVE, start=Situation.off_the_plateau),
    Plan("the sizes are known now", ADAPTIVE, lambda s: s.is_near, Situation.resumed,
         Situation.rescaled, patience=20, time_share=0.1, aim=FURTHER),
    Plan("an active set finishes what a barrier blurs", Sqp(),
         lambda s: s.is_near, Situation.resumed, patience=20, time_share=0.1),
    Plan("the first guess at the sizes may be poor", ADAPTIVE, frame=lambda s: s.frames.second),
    Plan("Gauss-Newton steps may get past where Newton's did not", LevenbergMarquardt(),
         lambda s: s.is_boxed_fit, Situation.at_the_best, lambda s: s.frames.submitted,
         patience=8 * PATIENCE),
    Plan("the normal equations may have lost the digits", ADAPTIVE,
         lambda s: s.has_residuals and not s.is_boxed_fit and _hopeful(s),
         frame=lambda s: s.frames.lifted),
    Plan("a heavy barrier can swamp a small objective", _GENTLE,
         lambda s: s.problem.has_inequalities and _hopeful(s), patience=2 * PATIENCE),
    Plan("the first attempt may only have been slow", ADAPTIVE,
         lambda s: s.is_large and s.first_stalled, patience=None, time_share=0.25),
    Plan("the objective may lure the iterates from any feasible point", ADAPTIVE,
         lambda s: s.found_no_feasible_point, frame=lambda s: s.frames.constraints_only),
    Plan("a trust region goes on where a line search stops", Sqp(), start=Situation.at_the_best),
    Plan("the sizes at the best point may suit better", _UNSCALED,
         _hopeful, Situation.at_the_best, Situation.rescaled),
    Plan("SQP takes another path", Sqp()),
    Plan("it needs no independent gradients", AugmentedLagrangian(), _hopeful, time_share=0.15),
    Plan("the feasible set may have no interior", _MONOTONE,
         lambda s: s.problem.has_inequalities and _hopeful(s)),
    Plan("gradients at the start may have misled the scaling", _UNSCALED, _hopeful),
    Plan("the start may be a poor one", ADAPTIVE, start=Situation.at_the_centre),
    Plan("the first attempt may only have been slow", ADAPTIVE,
         lambda s: not s.is_large and _hopeful(s), patience=None, time_share=0.5),
    *(_restart(seed, radius) for seed, radius in enumerate(_RADII * _ROUNDS)),
    Plan("there is time left to go on from the best point", Sqp(),
         _hopeful, Situation.at_the_best, patience=None, time_share=1.0),
)
# fmt: on
