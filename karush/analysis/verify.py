"""Certifies someone else's answer, which is never moved."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from karush.analysis.faults import worst_fault
from karush.analysis.kinked import lifted_at, padded
from karush.analysis.multipliers import with_multipliers
from karush.analysis.shapes import chosen, listed
from karush.auto.kinks import KinkedAnswer
from karush.auto.polish import polished
from karush.certificate.activity import INACTIVE
from karush.certificate.audit import Audit
from karush.certificate.kinks import Kinks, convex_kinks
from karush.certificate.pinned import FREE, Pins
from karush.core.arrays import Floats, Mask, largest
from karush.core.errors import InvalidProblemError, UnsuitableMethodError
from karush.core.interrupts import Interrupted
from karush.core.iterate import Accuracy
from karush.core.names import Names
from karush.core.problem import Problem
from karush.core.result import Certificate
from karush.core.tolerances import SUM_ROUNDING
from karush.driver.loop import Driver
from karush.driver.outcome import Outcome, status_of
from karush.driver.tidy import judged
from karush.settings import Options, Verify
from karush.settings.analysis import GivenMultipliers

_NAME = "verify"
# Given multipliers are right if they pull as the exact ones do, to this many tolerances.
_PRICE_SLACK = 10


class Vouched(Audit):
    """A valid answer whose last digits are noise. Its verdict is that of `exact`, a rounding of
    it within the tolerance; the residuals stay its own."""

    def __init__(self, given: Audit, exact: Audit) -> None:
        super().__init__(given.problem, *given.point, given.accuracy, given.evaluation)
        self.exact, self.fault = exact, exact.fault

    def certificate(self) -> Certificate:
        certificate = self.exact.certificate()
        if certificate.forward_error is not None:
            certificate.forward_error += self.exact.around.size_of(self.x - self.exact.x)
        residuals = self.residuals._asdict()
        if certificate.gap is None:
            del residuals["gap"]
        return replace(certificate, **residuals)


def exact_point(audit: Audit) -> Audit:
    return audit.exact if isinstance(audit, Vouched) else audit


def pins_met(problem: Problem, pins: Pins, options: Options) -> Pins:
    """Those that the answer will have at their values, as a given one may not."""
    if not isinstance(options.method, Verify):
        return pins
    is_met = given_point(problem, options.method) == pins.values
    return pins._replace(causes=np.where(is_met, pins.causes, FREE).astype(np.int32))


def verify(driver: Driver, settings: Verify) -> tuple[Outcome, KinkedAnswer | None]:
    """With the answer's subgradient, if it needs one."""
    problem, accuracy = driver.problem, driver.accuracy
    x, given = given_point(problem, settings), _prices(problem, settings)
    known, m, kinked = np.nan_to_num(given), problem.m, None
    audit = Audit(problem, x, known[:m], known[m:], accuracy)
    outcome = Outcome("not_optimal", _NAME, audit, audit.units, audit.iterate)
    try:
        outcome = _outcome(problem, x, given, accuracy)
        if outcome.status != "optimal" and (kinks := convex_kinks(problem)) is not None:
            kinked = _on_kinks(kinks, x, given, accuracy)
    except Interrupted as interruption:
        outcome.status = interruption.status
    driver.record(_NAME, outcome.audit.iterate)
    if kinked is not None and kinked.is_optimal:
        outcome = kinked.outcome
    else:
        kinked = None
    if isinstance(outcome.audit, Vouched):
        problem.warnings.append(
            "The answer's last digits are noise, so the backward error and the second-order check "
            "are those of a rounding of it within the tolerance."
        )
    return outcome, kinked


def _outcome(problem: Problem, x: Floats, given: Floats, accuracy: Accuracy) -> Outcome:
    audit, nearby = judge(problem, x, given, accuracy)
    outcome = Outcome(status_of(audit, "not_optimal"), _NAME, audit, audit.units, audit.iterate)
    if outcome.status == "saddle_point":
        outcome.automatic = True  # Its message then suggests no other method.
    elif outcome.status == "not_optimal":
        outcome.reason = worst_fault(audit, nearby)
        if not np.isnan(given).all() and not judge(problem, x, np.nan * given, accuracy)[0].fault:
            outcome.reason += " The point itself is optimal, with other multipliers."
    return outcome


def _on_kinks(kinks: Kinks, x: Floats, given: Floats, accuracy: Accuracy) -> KinkedAnswer | None:
    """None unless the lifted point is optimal, with a subgradient that the kinks allow."""
    lifted, point = lifted_at(kinks, x, accuracy.tolerance)
    audit, _ = judge(lifted.problem, point, padded(given, kinks.problem, lifted.problem), accuracy)
    if audit.fault is not None:
        return None
    is_met = kinks.totals(lifted.ties(exact_point(audit).activity.sides != INACTIVE)) > 0
    found, answer = lifted.subgradients(audit.iterate), lifted.back(audit.iterate)
    weights = np.where(is_met[kinks.owners] & ~np.isnan(found), found, kinks.slopes(x))
    if not largest(weights - kinks.admissible(weights)) <= _PRICE_SLACK * accuracy.tolerance:
        return None
    rounding = SUM_ROUNDING * audit.balance.sizes[: len(x) * (not accuracy.absolute)]
    residuals = kinks.residuals(answer, weights, accuracy.absolute, rounding)
    outcome = Outcome("optimal", _NAME, audit, audit.units, audit.iterate)
    return KinkedAnswer(outcome, kinks, answer, weights, is_met, residuals, accuracy.tolerance)


def judge(
    problem: Problem, x: Floats, given: Floats, accuracy: Accuracy
) -> tuple[Audit, Audit | None]:
    """The answer's audit, and if it only just fails, that of a stationary point near it.

    `given` holds y and then z, with NaN for each that is to be estimated.
    """
    audit = with_multipliers(problem, x, given, accuracy)
    if audit.is_stationary or not audit.valid:
        return audit, None
    inside = replace(audit.iterate, x=problem.clip(x), evaluation=None)
    exact = judged(problem, inside, audit.units, accuracy)
    if not (exact.is_stationary and _is_a_rounding(audit, exact, ~np.isnan(given))):
        unrecorded = Driver(problem, None, Options(history="none"), lambda _: None, 0.0)
        exact = polished(unrecorded, audit)
    if not exact.is_stationary:
        return audit, None
    if not _is_a_rounding(audit, exact, ~np.isnan(given)):
        return audit, exact
    return Vouched(audit, exact), None


def _is_a_rounding(given: Audit, exact: Audit, is_priced: Mask) -> bool:
    around, tolerance, m = exact.around, given.accuracy.tolerance, given.problem.m
    sizes = np.maximum(np.abs(exact.x), exact.units.variables * (exact.x == 0))
    if not (np.abs(given.x - exact.x) <= tolerance * np.maximum(sizes, around.lengths)).all():
        return False
    errors = np.abs(np.concatenate([given.y - exact.y, given.z - exact.z])) * is_priced
    pull = exact.evaluation.jacobian.magnitudes().transposed_times(errors[:m]) + errors[m:]
    forces = around.forces + exact.units.objective / exact.units.variables
    return bool((pull <= _PRICE_SLACK * tolerance * forces).all())


def given_point(problem: Problem, settings: Verify) -> Floats:
    if settings.variables is None:
        raise UnsuitableMethodError(
            "verify checks a given answer: put it in options.method.variables, or solve with auto."
        )
    names = problem.variable_names
    x = _flat(names, problem.n, settings.variables, "variables")
    if (missing := np.isnan(x)).any():
        raise _fault(
            "variables", f"there is no value of {chosen(names, missing)}; give every variable"
        )
    return x


def _prices(problem: Problem, settings: Verify) -> Floats:
    """y and then z, as for minimising, with NaN for those that are not given."""
    given = settings.multipliers or GivenMultipliers()
    y = _flat(problem.constraint_names, problem.m, given.constraints, "multipliers.constraints")
    z = _flat(problem.variable_names, problem.n, given.bounds, "multipliers.bounds")
    return problem.sense * np.concatenate([y, z])


def _flat(names: Names, count: int, given: Mapping[str, Any] | None, field: str) -> Floats:
    given, nothing = given or {}, np.full(count, np.nan)
    shapes = names.split(nothing)
    if unknown := [name for name in given if name not in shapes]:
        raise _fault(field, f"the problem has nothing named {listed(unknown, len(unknown))}")
    for name, value in given.items():
        if value is not None and not _is_like(value, shapes[name]):
            kind = "an object with the result's labels"
            if not isinstance(shapes[name], dict):
                shape = list(np.shape(shapes[name]))
                kind = f"an array of numbers of shape {shape}" if shape else "a single number"
            raise _fault(f"{field}.{name}", f"it must be {kind}")
    return names.merge(given, nothing)


def _is_like(value: Any, template: Any) -> bool:
    if isinstance(template, dict):
        return isinstance(value, Mapping) and all(
            key in template and _is_like(entry, template[key]) for key, entry in value.items()
        )
    try:
        return bool(np.asarray(value, np.float64).shape == np.shape(template))
    except (TypeError, ValueError, OverflowError):
        return False


def _fault(field: str, cause: str) -> InvalidProblemError:
    field = f"options.method.{field}"
    return InvalidProblemError(f"In {field}: {cause}.", field=field)
