"""Tries methods in turn until the certificate is valid."""

from karush.auto.quadratic import quadratic_attempts
from karush.certificate.convexity import is_convex
from karush.driver import Driver
from karush.iterate import Iterate
from karush.outcome import Outcome
from karush.settings import InteriorPoint


def solve_automatically(driver: Driver, start: Iterate) -> Outcome:
    quadratic = driver.problem.quadratic
    if quadratic is not None and is_convex(quadratic):
        for settings in quadratic_attempts(quadratic, driver.accuracy):
            outcome = driver.attempt(settings, start)
            if outcome.status in ("optimal", "infeasible", "unbounded", "time_limit", "cancelled"):
                return outcome
    return driver.attempt(InteriorPoint(), start)
