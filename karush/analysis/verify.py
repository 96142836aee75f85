"""Certifies someone else's answer, which is never moved."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from karush.analysis.faults import worst_fault
from karush.analysis.multipliers import with_multipliers
from karush.analysis.shapes import chosen, listed
from karush.auto.polish import polished
from karush.certificate.audit import Audit
from karush.certificate.pinned import FREE, Pins
from karush.core.arrays import Floats, Mask
from karush.core.errors import InvalidProblemError, UnsuitableMethodError
from karush.core.interrupts import Interrupted
from karush.core.names import Names
from karush.core.problem import Problem
from karush.core.result import Certificate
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


def has_pinned_values(problem: Problem, pins: Pins, options: Options) -> bool:
    """Whether the answer will have each pinned variable at its value, as a given one may not."""
    if not isinstance(options.method, Verify):
        return True
    return bool((given_point(problem, options.method) == pins.values)[pins.causes != FREE].all())


def verify(driver: Driver, settings: Verify) -> Outcome:
    problem, accuracy = driver.problem, driver.accuracy
    x, given = given_point(problem, settings), _prices(problem, settings)
    known, m = np.nan_to_num(given), problem.m
    audit = Audit(problem, x, known[:m], known[m:], accuracy)
    outcome = Outcome("not_optimal", _NAME, audit, audit.units, audit.iterate)
    try:
        outcome.audit, nearby = _judge(problem, x, given, driver)
        outcome.status = status_of(outcome.audit, "not_optimal")
        if outcome.status == "not_optimal":
            outcome.reason = worst_fault(outcome.audit, nearby)
            if (
                not np.isnan(given).all()
                and _judge(problem, x, np.nan * given, driver)[0].fault is None
            ):
                outcome.reason += " The point itself is optimal, with other multipliers."
    except Interrupted as interruption:
        outcome.status = interruption.status
    driver.record(_NAME, outcome.audit.iterate)
    return outcome


def _judge(
    problem: Problem, x: Floats, given: Floats, driver: Driver
) -> tuple[Audit, Audit | None]:
    """The answer's audit, and if it only just fails, that of a stationary point near it."""
    audit = with_multipliers(problem, x, given, driver.accuracy)
    if audit.is_stationary or not audit.valid:
        return audit, None
    inside = replace(audit.iterate, x=problem.clip(x), evaluation=None)
    exact = judged(problem, inside, audit.units, audit.accuracy)
    if not (exact.is_stationary and _is_a_rounding(audit, exact, ~np.isnan(given))):
        exact = polished(Driver(problem, None, Options(history="none"), print, 0.0), audit)
    if not exact.is_stationary:
        return audit, None
    if not _is_a_rounding(audit, exact, ~np.isnan(given)):
        return audit, exact
    problem.warnings.append(
        "The answer's last digits are noise, so the backward error and the second-order check are "
        "those of a rounding of it within the tolerance."
    )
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
