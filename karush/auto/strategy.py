"""The order in which `auto` tries methods and starting points."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from karush.auto.attempts import Attempts
from karush.auto.infeasibility import prove_infeasible
from karush.auto.quadratic import quadratic_attempts
from karush.auto.restarts import centre, cold, scattered, with_a_value
from karush.certificate.convexity import is_convex
from karush.core.arrays import largest
from karush.core.interrupts import Interrupted
from karush.core.iterate import Iterate
from karush.driver.loop import Driver
from karush.driver.outcome import Outcome
from karush.settings import AugmentedLagrangian, InteriorPoint, Sqp
from karush.settings.base import MethodSettings

_ADAPTIVE = InteriorPoint()
_MONOTONE = InteriorPoint(barrier_update="monotone", relax_bounds=True)
# A heavy barrier can swamp a small objective, and drive the iterates far from a good start.
_GENTLE = InteriorPoint(initial_weight=1e-5, barrier_update="monotone", relax_bounds=True)
_UNSCALED = InteriorPoint(barrier_update="monotone", scaling=False)
# Iterations without clear progress after which an attempt makes way for the next.
_PATIENCE = 60
# An attempt that came this near is finished by another method before any starts afresh.
_ALMOST = 1e-3
# Random restarts lie within these relative distances of the start. A small problem gets more.
_RADII = (0.1, 1.0, 3.0, 10.0)
_SMALL, _LARGE = 50, 1000
_LEADS = 3
# This many attempts that end at one kink show that no other will do better.
_AGREEING = 3


class Plan(NamedTuple):
    settings: MethodSettings
    start: Iterate
    patience: int | None = _PATIENCE
    # The share of the remaining time.
    time_share: float = 0.3
    finish: bool = True


def solve_automatically(driver: Driver, start: Iterate) -> Outcome:
    attempts = Attempts(driver)
    try:
        for plan in _plans(driver, attempts, start):
            attempts.run(*plan)
            if len(attempts.outcomes) == 1:
                look_for_a_contradiction(attempts.best)
            if not attempts.may_go_on or _agree_on_a_kink(driver, attempts):
                break
        _doubt_a_flat_start(driver, attempts, start)
        for _ in range(_LEADS):
            if attempts.leads and not driver.out_of_iterations:
                attempts.run(_ADAPTIVE, attempts.leads.pop(), _PATIENCE, time_share=0.3)
        best = attempts.best
        if any(outcome.ending == "cancelled" for outcome in attempts.outcomes):
            best.ending = "cancelled"
        elif best.ending in ("stalled", "iteration_limit", "time_limit"):
            best.ending = "iteration_limit" if driver.out_of_iterations else "stalled"
            best.reason = "every method that was tried gave up"
    except Interrupted as interruption:
        best = attempts.best
        if interruption.status == "cancelled" or best.ending not in (
            "optimal",
            "locally_infeasible",
        ):
            best.ending = interruption.status
    best.automatic = True
    return best


def look_for_a_contradiction(outcome: Outcome) -> None:
    """A method that found no feasible point may have met linear constraints that have none."""
    failures = ("locally_infeasible", "stalled", "iteration_limit", "evaluation_error")
    if outcome.ending in failures and not outcome.is_feasible:
        outcome.farkas = prove_infeasible(outcome.audit.problem, outcome.audit.accuracy.tolerance)
        if outcome.farkas is not None:
            outcome.ending = "infeasible"


def _agree_on_a_kink(driver: Driver, attempts: Attempts) -> bool:
    """No gradient balances at a kink, so further attempts would only take time."""
    if not driver.problem.has_kinks or not attempts.outcomes:
        return False
    best = attempts.best.objective
    ceiling = best + driver.accuracy.tolerance * max(1.0, abs(best))
    return sum(o.is_feasible and o.objective <= ceiling for o in attempts.outcomes) >= _AGREEING


def _doubt_a_flat_start(driver: Driver, attempts: Attempts, start: Iterate) -> None:
    """A start such as 0 for x³ passes every test, so see whether its neighbours lead lower."""
    problem, best = driver.problem, attempts.best
    if best.status != "optimal" or best.audit.curvature.second_order == "sufficient":
        return
    unmoved = largest(best.audit.x - start.x) <= driver.accuracy.tolerance
    if not unmoved or start.warm or problem.quadratic is not None:
        return
    beside = scattered(problem, start.x, _RADII[0], seed=0)
    middle = centre(problem)
    others = [beside, 2 * start.x - beside]
    if problem.n <= _SMALL and largest(middle - start.x) > 0:
        others.append(middle)
    for x in others:
        if not driver.out_of_iterations:
            attempts.run(_ADAPTIVE, cold(problem, x), _PATIENCE, time_share=0.2)


def _plans(driver: Driver, attempts: Attempts, start: Iterate) -> Iterator[Plan]:
    problem, quadratic = driver.problem, driver.problem.quadratic
    if quadratic is not None and is_convex(quadratic):
        for settings in quadratic_attempts(quadratic, driver.accuracy):
            yield Plan(settings, start, patience=None, time_share=0.8, finish=False)

    # On a large problem the other methods cost far more than a long run of this one.
    is_large = problem.n + problem.m > _LARGE
    first = Plan(_ADAPTIVE, start, _PATIENCE * (4 if is_large else 1), time_share=0.7)
    yield first
    if attempts.best.ending == "evaluation_error":
        if (moved := with_a_value(problem, attempts.best.audit.x)) is None:
            return
        start = moved
        yield first._replace(start=start)
    if attempts.best.least_residual < _ALMOST:
        yield Plan(Sqp(), replace(attempts.best.nearest, warm=True), patience=20, time_share=0.1)

    start = cold(problem, start.x)
    patient = Plan(_ADAPTIVE, start, patience=None, time_share=0.5)
    # Without inequalities there is no barrier, and its variants would repeat the first attempt.
    has_barrier = problem.has_inequalities
    if has_barrier:
        yield Plan(_GENTLE, start, first.patience)
    if is_large and attempts.outcomes[0].ending == "stalled":
        yield patient._replace(time_share=0.25)
    yield Plan(Sqp(), _from_the_best(attempts))
    yield Plan(_UNSCALED, cold(problem, attempts.best.audit.x))
    yield Plan(Sqp(), start)
    yield Plan(AugmentedLagrangian(), start, time_share=0.15)
    if has_barrier:
        yield Plan(_MONOTONE, start)
    yield Plan(_UNSCALED, start)
    if (middle := centre(problem)).tolist() != start.x.tolist():
        yield Plan(_ADAPTIVE, cold(problem, middle))
    if not is_large and attempts.best.ending != "locally_infeasible":
        yield patient
    rounds = 6 if problem.n + problem.m <= _SMALL else 1
    for seed, radius in enumerate(_RADII * rounds):
        elsewhere = scattered(problem, start.x, radius, seed)
        yield Plan(_MONOTONE if seed % 3 else _ADAPTIVE, cold(problem, elsewhere))
    if attempts.best.ending != "locally_infeasible":
        yield Plan(Sqp(), _from_the_best(attempts), patience=None, time_share=1.0)


def _from_the_best(attempts: Attempts) -> Iterate:
    audit = attempts.best.audit
    return Iterate(audit.x, audit.y, audit.z) if audit.valid else cold(audit.problem, audit.x)
