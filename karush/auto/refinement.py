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


def refined(driver: Driver, outcome: Outcome, solve: Callable[[Problem], Outcome]) -> Outcome:
    """`outcome` itself, unless it is optimal, misses a side, and `solve` does better."""
    problem, accuracy = driver.problem, driver.accuracy
    if outcome.status != "optimal" or accuracy.tolerance > _LOOSEST:
        return outcome
    clear_share = _CLEAR_SHARE if outcome.automatic else np.inf
    for _ in range(_ROUNDS):
        audit = outcome.audit
        if driver.out_of_iterations or not _misses_a_side(audit, clear_share):
            break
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
        outcome = replace(outcome, audit=closer)
    return outcome


def _miss(audit: Audit) -> float:
    return max(audit.balance.primal, audit.balance.slack)


def _misses_a_side(audit: Audit, clear_share: float) -> bool:
    problem, balance = audit.problem, audit.balance
    if _miss(audit) <= 10 * SUM_ROUNDING or not problem.functions.is_quadratic:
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
    is_missed = (is_clear & (balance.distance > 10 * SUM_ROUNDING)).any()
    return bool(is_missed) and problem.quadratic is not None and audit.is_convex
