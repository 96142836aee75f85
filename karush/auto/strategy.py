"""Works through `auto`'s table of attempts, and knows when more would add nothing."""

from karush.auto.attempts import CONCLUSIVE, Attempt, Attempts
from karush.auto.infeasibility import look_for_a_contradiction
from karush.auto.plans import ADAPTIVE, PATIENCE, PLANS
from karush.auto.restarts import centre, cold
from karush.auto.situation import Situation
from karush.core.interrupts import Interrupted
from karush.core.iterate import Iterate
from karush.driver.loop import Driver
from karush.driver.outcome import Outcome
from karush.settings import Sqp

_LEADS = 3
_BESIDE = 0.1
# This many attempts that end alike show that no other will do better: at a point that is exact
# but for rounding, at a kink, and on a plateau or on the way to infinity.
_AGREEING_EXACT, _AGREEING_KINK, _AGREEING_FLAT = 2, 3, 6


def solve_automatically(driver: Driver, start: Iterate) -> Outcome:
    attempts = Attempts(driver)
    situation = Situation(driver, attempts, start)
    try:
        _work_through_the_table(driver, attempts, situation)
        _doubt_a_flat_start(driver, attempts, situation)
        best = attempts.best
        if any(outcome.status == "cancelled" for outcome in attempts.outcomes):
            best.status = "cancelled"
        elif best.status in ("stalled", "iteration_limit", "time_limit"):
            best.status = "iteration_limit" if driver.out_of_iterations else "stalled"
            best.reason = "every method that was tried gave up"
    except Interrupted as interruption:
        best = attempts.best
        # More time cannot help where the cause is known.
        is_explained = best.drifts or best.is_exact_but_invalid or best.audit.fault == "plateau"
        if interruption.status == "cancelled":
            best.status = "cancelled"
        elif best.status not in (*CONCLUSIVE, "locally_infeasible"):
            best.status = "stalled" if is_explained else "time_limit"
    best.automatic = True
    best.drifts = best.status != "optimal" and any(o.drifts for o in _level_with_the_best(attempts))
    return best


def _work_through_the_table(driver: Driver, attempts: Attempts, situation: Situation) -> None:
    for plan in PLANS:
        if not plan.when(situation) or (start := plan.start(situation)) is None:
            continue
        frame, is_first = plan.frame(situation), not attempts.outcomes
        attempts.run(Attempt(plan.settings, start, frame, plan.patience, plan.time_share, plan.aim))
        if not attempts.outcomes:
            continue
        if is_first:
            look_for_a_contradiction(attempts.best)
        _follow_leads(driver, attempts)
        if not attempts.may_go_on or _is_settled(attempts):
            return


def _follow_leads(driver: Driver, attempts: Attempts) -> None:
    for _ in range(_LEADS):
        if attempts.leads and not driver.out_of_iterations:
            # From a feasible point that beat an answer, only a method that goes down will do.
            method = ADAPTIVE if attempts.best.status == "optimal" else Sqp()
            attempts.run(Attempt(method, attempts.leads.pop(), driver.frames.first, PATIENCE, 0.3))
    attempts.leads.clear()


def _level_with_the_best(attempts: Attempts) -> list[Outcome]:
    best = attempts.best.audit
    ceiling = best.objective + best.margin
    return [o for o in attempts.outcomes if o.audit.is_feasible and o.objective <= ceiling]


def _is_settled(attempts: Attempts) -> bool:
    best, level = attempts.best, _level_with_the_best(attempts)
    if best.status == "evaluation_error":
        return len(attempts.outcomes) > _AGREEING_FLAT
    if best.is_exact_but_invalid:
        return len(level) >= _AGREEING_EXACT
    if best.audit.problem.has_kinks:
        return len(level) >= _AGREEING_KINK
    flat = [o for o in attempts.outcomes if o.drifts or o.audit.fault == "plateau"]
    return len(flat) >= _AGREEING_FLAT


def _doubt_a_flat_start(driver: Driver, attempts: Attempts, situation: Situation) -> None:
    """A start such as 0 for x·y·z passes every test, so see whether its neighbours lead lower."""
    problem, audit, start = driver.problem, attempts.best.audit, situation.start
    if attempts.best.status != "optimal" or audit.second_order == "sufficient":
        return
    unmoved = audit.around.size_of(audit.x - start.x) <= driver.accuracy.tolerance
    if not unmoved or start.warm or problem.functions.is_quadratic or audit.is_convex:
        return
    beside, middle = situation.elsewhere(_BESIDE, seed=0).x, centre(problem)
    others = [beside, 2 * start.x - beside]
    if situation.is_small and (middle != start.x).any():
        others.append(middle)
    for x in others:
        if not driver.out_of_iterations:
            attempts.run(Attempt(ADAPTIVE, cold(problem, x), driver.frames.first, PATIENCE, 0.2))
