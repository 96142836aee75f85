"""Iterative refinement of an LP or a convex QP (after Gleixner, Steffy and Wolter 2016).

Beside a Unix time, a relative error of 1e-8 is 17 seconds: enough to pass the certificate on the
wrong vertex. Measured from that answer, the same problem has small numbers, and is solved again.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from karush.auto.polish import record_step
from karush.certificate.audit import Audit
from karush.certificate.proofs import farkas_proof
from karush.core.interrupts import Interrupted
from karush.core.problem import Problem
from karush.core.tolerances import SUM_ROUNDING
from karush.driver.loop import Driver
from karush.driver.outcome import Outcome
from karush.reformulations.centred import OriginsMoved, measured_from

_ROUNDS = 3
# A caller who asks for less than this has accepted such errors.
_LOOSEST = 1e-6
# A side is clearly missed by this much as typed. For `auto`, whose answers are exact to rounding,
# this share of its terms is clear too.
_CLEAR_MISS, _CLEAR_SHARE = 1e-5, 1e-10
# A multiplier with this share of an entry of the gradient's balance holds its side.
_HOLDS = 1e-3
# Sides this close, relatively, show a far origin if they are this share of those that are not met.
_CLOSE, _CLOSE_SHARE = 1e-4, 0.25
# Bounds that are closer still only fix their variable.
_FIXED = 1e-11
# Beside the distance to those sides, an error of the first share is refined, and one of the second
# is no answer.
_NOTABLE, _PLAIN = 1e-5, 1e-3
_VANISHED, _EXACT = 1e-3, 10 * SUM_ROUNDING


def refined(driver: Driver, outcome: Outcome, solve: Callable[[Problem], Outcome]) -> Outcome:
    """`outcome` itself, unless it is optimal but inexact, and `solve` does better or refutes it."""
    problem, accuracy = driver.problem, driver.accuracy
    if not problem.functions.is_quadratic or accuracy.tolerance > _LOOSEST:
        return outcome
    for _ in range(_ROUNDS):
        audit = outcome.audit
        if outcome.status != "optimal" or driver.out_of_iterations:
            break
        room = _room_far_out(audit) if outcome.automatic else None
        share = 0.0 if room is None else audit.backward_error / room
        clear_share = _CLEAR_SHARE if outcome.automatic else np.inf
        is_due = share > _NOTABLE or _misses_a_side(audit, clear_share)
        if not (is_due and problem.quadratic is not None and audit.is_convex):
            break
        moved = OriginsMoved(problem, measured_from(problem.quadratic, audit.x))
        try:
            found = solve(moved.problem)
        except Interrupted:
            break
        if found.farkas is not None and farkas_proof(problem, found.farkas, accuracy.tolerance):
            return replace(outcome, status="infeasible", farkas=found.farkas)
        if found.status == "infeasible" and share > _PLAIN:
            reason = "the constraints seem to contradict each other in their last digits"
            return replace(outcome, status="stalled", reason=reason)
        if found.status != "optimal":
            break
        point = moved.back(found.audit.iterate)
        closer = Audit(problem, point.x, point.y, point.z, accuracy)
        gains = _miss(closer) < _miss(audit) or closer.backward_error < audit.backward_error
        if closer.fault is not None and share > _PLAIN and closer.backward_error <= _EXACT:
            outcome = replace(outcome, status="stalled", reason="rounding hides the solution")
        elif closer.fault is not None or not gains:
            break
        record_step(driver, closer, found.audit.x)
        outcome = replace(outcome, audit=closer)
    return outcome


def _room_far_out(audit: Audit) -> float | None:
    """For an inexact answer far from the origin: the relative distance to the sides around it."""
    if audit.backward_error <= _EXACT:
        return None
    problem, distance, sizes = audit.problem, audit.balance.distance, np.abs(audit.x)
    widths = (problem.upper - problem.lower) / sizes
    if np.count_nonzero(is_narrow := (widths > _FIXED) & (widths < _CLOSE)):
        return float(widths[is_narrow].min())
    is_unmet = (distance > _EXACT) & (distance < np.inf) & (audit.balance.force < _HOLDS)
    is_unmet &= np.less(*problem.all_sides)
    is_close = is_unmet & (distance < _CLOSE)
    if np.count_nonzero(is_close) <= (least := _CLOSE_SHARE * np.count_nonzero(is_unmet)):
        return None
    # What is close because all its terms vanish is no sign of a far origin.
    terms = np.r_[audit.evaluation.jacobian.magnitudes().times(sizes), sizes]
    is_close &= terms > _VANISHED * np.r_[audit.units.rows, audit.units.variables]
    return float(np.median(distance[is_close])) if np.count_nonzero(is_close) > least else None


def _miss(audit: Audit) -> float:
    return max(audit.balance.primal, audit.balance.slack)


def _misses_a_side(audit: Audit, clear_share: float) -> bool:
    problem, balance = audit.problem, audit.balance
    if _miss(audit) <= _EXACT:
        return False
    values, weights = np.r_[audit.evaluation.rows, audit.x], np.r_[audit.y, audit.z]
    lower, upper = problem.all_sides
    sides = np.where(
        balance.force > _HOLDS, np.where(weights > 0, lower, upper), values.clip(lower, upper)
    )
    misses = np.abs(values - sides)
    # Where the terms are far below their usual size, the point is not far from the origin.
    shares = np.minimum(balance.distance, misses / np.r_[audit.units.rows, audit.units.variables])
    is_clear = (misses > _CLEAR_MISS) | (shares > clear_share)
    return bool((is_clear & (balance.distance > _EXACT)).any())
