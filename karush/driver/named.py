"""Runs a method that the caller named: that method alone, but in better units if it needs them."""

from dataclasses import replace

from karush.core.iterate import Iterate
from karush.driver.loop import Driver
from karush.driver.outcome import Outcome
from karush.driver.ranking import is_better
from karush.settings.base import MethodSettings

_RESCALINGS = 2
# A resumed attempt aims this much further.
FURTHER = 1e-3
_FAILURES = ("stalled", "iteration_limit", "locally_infeasible")


def run_named(driver: Driver, settings: MethodSettings, start: Iterate) -> Outcome:
    frames, may_scale = driver.frames, settings.may_be_scaled
    first = frames.first if may_scale and not settings.starts_as_typed else frames.submitted
    best = driver.attempt(settings, start, first)

    def goes_on() -> bool:
        is_final = best.is_exact_but_invalid or best.drifts or best.audit.is_stationary
        is_final = is_final and best.audit.fault != "moving"
        return may_scale and best.status in _FAILURES and not (is_final or driver.out_of_iterations)

    def keep(outcome: Outcome) -> Outcome:
        if outcome.status in ("cancelled", "time_limit") and not is_better(outcome, best):
            return replace(best, status=outcome.status)
        return outcome if is_better(outcome, best) else best

    if not frames.is_well_scaled and goes_on():
        other = frames.natural if first is frames.submitted else frames.typed
        best = keep(driver.attempt(settings, start, other))
    for _ in range(_RESCALINGS):
        # Other units can help only where one measure is met and the other is not.
        is_half_met = best.audit.valid or best.audit.backward_error <= driver.accuracy.tolerance
        if not (goes_on() and is_half_met):
            break
        frame, resumed = frames.around(best.audit, best.units), best.audit.iterate
        outcome = driver.attempt(settings, replace(resumed, warm=True), frame, aim=FURTHER)
        if (best := keep(outcome)) is not outcome:
            break
    if best.status == "optimal" and best.audit.is_convex:
        return refuted(driver, best) or best
    return best


def refuted(driver: Driver, answer: Outcome) -> Outcome | None:
    """The outcome at a feasible point that was seen, if that is better than the answer."""
    if (lower := driver.sightings.better_than(answer.audit)) is None:
        return None
    reason = "the point that met the tolerance was worse than this one"
    return replace(answer, status="stalled", audit=lower, nearest=lower.iterate, reason=reason)
