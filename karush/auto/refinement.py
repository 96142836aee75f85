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
from karush.core.problem import Problem, QuadraticProblem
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
# Bounds this close beside x show a far origin, and a miss of this share of a row's width is plain.
_NARROW, _PLAIN = 1e-4, 1e-3


def refined(driver: Driver, outcome: Outcome, solve: Callable[[Problem], Outcome]) -> Outcome:
    """`outcome` itself, unless it is optimal, misses a side, and `solve` does better."""
    problem, accuracy = driver.problem, driver.accuracy
    if outcome.status != "optimal" or accuracy.tolerance > _LOOSEST:
        return outcome
    clear_share = _CLEAR_SHARE if outcome.automatic else np.inf
    closer, is_missed = None, _misses_a_side(outcome.audit, clear_share)
    for _ in range(_ROUNDS):
        if driver.out_of_iterations or not is_missed:
            break
        audit = outcome.audit
        assert isinstance(problem.quadratic, QuadraticProblem)
        moved = OriginsMoved(problem, measured_from(problem.quadratic, audit.x))
        try:
            found = solve(moved.problem)
        except Interrupted:
            break
        if found.farkas is not None and farkas_proof(problem, found.farkas, accuracy.tolerance):
            return replace(outcome, status="infeasible", farkas=found.farkas)
        if found.status != "optimal":
            break
        point = moved.back(found.audit.iterate)
        closer = Audit(problem, point.x, point.y, point.z, accuracy)
        if closer.fault is not None or _miss(closer) >= _miss(audit):
            break
        record_step(driver, closer, found.audit.x)
        outcome, is_missed = replace(outcome, audit=closer), _misses_a_side(closer, clear_share)
    if is_missed and _is_plainly_violated(outcome.audit):
        reason = "a constraint is missed by much of the room that the bounds leave"
        return replace(outcome, status="stalled", audit=closer or outcome.audit, reason=reason)
    return outcome


def _is_plainly_violated(audit: Audit) -> bool:
    """Beside the distances that its variables can move, which narrow bounds make short."""
    problem, rows = audit.problem, audit.evaluation.rows
    violations = np.abs(rows - rows.clip(problem.row_lower, problem.row_upper))
    is_real = audit.balance.distance[: problem.m] > 10 * SUM_ROUNDING
    return bool((is_real & (violations > _PLAIN * audit.around.widths)).any())


def _miss(audit: Audit) -> float:
    return max(audit.balance.primal, audit.balance.slack)


def _misses_a_side(audit: Audit, clear_share: float) -> bool:
    problem, balance = audit.problem, audit.balance
    if _miss(audit) <= 10 * SUM_ROUNDING or not problem.functions.is_quadratic:
        return False
    values, weights = np.r_[audit.evaluation.rows, audit.x], np.r_[audit.y, audit.z]
    lower, upper = problem.all_sides
    holds, room = _HOLDS, problem.upper - problem.lower
    if clear_share < np.inf and ((room > 0) & (room < _NARROW * np.abs(audit.x))).any():
        # Beside a far origin, whatever exceeds rounding may matter.
        holds = clear_share = 10 * SUM_ROUNDING
    sides = np.where(
        balance.force > holds, np.where(weights > 0, lower, upper), values.clip(lower, upper)
    )
    misses = np.abs(values - sides)
    # Where the terms are far below their usual size, the point is not far from the origin.
    shares = np.minimum(balance.distance, misses / np.r_[audit.units.rows, audit.units.variables])
    is_clear = (misses > _CLEAR_MISS) | (shares > clear_share)
    is_missed = (is_clear & (balance.distance > 10 * SUM_ROUNDING)).any()
    return bool(is_missed) and problem.quadratic is not None and audit.is_convex
