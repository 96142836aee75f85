"""Solves a problem through its lifted form, and has the answer checked as it was submitted."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from karush.auto.runner import MethodRunner
from karush.certificate.activity import INACTIVE
from karush.certificate.audit import Audit
from karush.certificate.convexity import is_proved_convex
from karush.certificate.kinks import Kinks, convex_kinks
from karush.certificate.proofs import farkas_proof
from karush.certificate.residuals import Residuals
from karush.core.arrays import Floats, Mask
from karush.core.errors import UnsuitableMethodError
from karush.core.interrupts import seconds_left, watching
from karush.core.iterate import Iterate
from karush.core.problem import Problem
from karush.core.result import Result
from karush.core.tolerances import SUM_ROUNDING
from karush.driver.messages import explain
from karush.driver.named import FURTHER
from karush.driver.outcome import Outcome
from karush.expression.zeros import exactly
from karush.reformulations.kinks import LiftedKinks

# A 2-norm is taken to be 0 where its t has fallen this far below its natural size, or only to
# `_SMALL` of it but with the norm clearly below t, as a barrier leaves it at the cone's tip.
_VANISHED, _SMALL, _CLEARLY_BELOW = 1e-6, 1e-3, 0.999
# Of the time left, for a problem that is not proved convex.
_LIFTED_SHARE = 0.7


@dataclass
class KinkedAnswer:
    """An outcome of the lifted problem, and what it is on the problem as submitted."""

    outcome: Outcome
    kinks: Kinks
    point: Iterate
    # The subgradient, and the kinks at which it is not the ordinary derivative.
    weights: Floats
    is_met: Mask
    residuals: Residuals
    tolerance: float

    @property
    def is_valid(self) -> bool:
        return self.residuals.worst <= self.tolerance

    @property
    def is_optimal(self) -> bool:
        return self.outcome.status == "optimal" and self.is_valid

    def amended(self, result: Result) -> Result:
        """The result of the lifted problem, with the values and residuals of the submitted one."""
        problem, x, certificate = self.kinks.problem, self.point.x, result.certificate
        objective, rows = problem.functions.values(x)
        result.objective, result.variables = (
            problem.sense * objective + 0.0,
            problem.variable_names.split(x),
        )
        result.constraints = problem.constraint_names.split(rows)
        result.expressions = problem.expressions(x) if problem.expressions else {}
        certificate.feasibility, certificate.stationarity, certificate.complementarity, _ = (
            self.residuals
        )
        certificate.valid, certificate.tolerance, certificate.gap = (
            self.is_valid,
            self.tolerance,
            None,
        )
        certificate.kinks = self.kinks.described(x, self.weights, self.is_met)
        if result.status == "optimal" and not self.is_valid:
            reason = "no subgradient at its kinks balances the gradient"
            self.outcome = replace(self.outcome, status="stalled", reason=reason)
            result.status, certificate.scope, certificate.second_order = (
                "stalled",
                "local",
                "unchecked",
            )
        elif (
            result.status == "optimal"
            and certificate.scope == "local"
            and is_proved_convex(problem)
        ):
            certificate.scope = "global"
        result.message = explain(self.outcome, certificate)
        return result


def solve_locally(
    runner: MethodRunner, problem: Problem, start: Iterate
) -> tuple[Outcome, KinkedAnswer | None]:
    """Through the lifted problem where there is one, and as submitted where that fails."""
    if (kinks := convex_kinks(problem)) is None:
        return runner.run(problem, start), None
    smooth = LiftedKinks(kinks)
    # A QP's proof is needed anyway, and spares that of the problem with its kinks.
    is_convex_qp = smooth.problem.functions.is_quadratic and is_proved_convex(smooth.problem)
    is_convex = is_convex_qp or is_proved_convex(problem)
    try:
        with watching(time.perf_counter() + (1.0 if is_convex else _LIFTED_SHARE) * seconds_left()):
            answer = _solve_lifted(runner, smooth, start)
    except UnsuitableMethodError:
        problem.warnings.append(
            "This method takes no further rows or bounds, so the kinks of abs, min, max and norms "
            "were not lifted; use auto for an answer that lies on one."
        )
        return runner.run(problem, start), None
    lifted = answer.outcome
    is_final = answer.is_optimal or (
        is_proved_convex(problem) and lifted.status != "evaluation_error"
    )
    if is_final or not _may_go_on(runner, lifted):
        return lifted, answer
    # Without convexity a lifted term can come to rest above its kink, or make a cusp a saddle.
    plain = runner.run(problem, start)
    is_lower = (
        answer.residuals.feasibility <= answer.tolerance
        and not plain.objective <= lifted.objective + lifted.audit.margin
    )
    if is_lower and lifted.status in ("stalled", "optimal") and plain.status == "stalled":
        return lifted, answer
    return plain, None


def solve_with_kinks(runner: MethodRunner, kinks: Kinks, start: Iterate) -> KinkedAnswer:
    return _solve_lifted(runner, LiftedKinks(kinks), start)


def _solve_lifted(runner: MethodRunner, lifted: LiftedKinks, start: Iterate) -> KinkedAnswer:
    first = lifted.forward(start)
    if lifted.is_cone.any():
        # At the tip of a cone no multipliers exist, so one run only shows which norms vanish.
        rough = runner.run(lifted.problem, first, once=True)
        if (held := _held_at_zero(runner, lifted, rough)) is not None and held.is_optimal:
            return held
        answer = _answer(runner, lifted, rough)
        if answer.is_optimal or not (runner.is_automatic and _may_go_on(runner, rough)):
            return answer
    outcome = runner.run(lifted.problem, first)
    answer = _answer(runner, lifted, outcome)
    if (held := _held_at_zero(runner, lifted, outcome)) is not None and held.is_optimal:
        return held
    if outcome.status == "optimal" and not answer.is_valid and _may_go_on(runner, outcome):
        # The lifted residuals are relative to a larger gradient, so they may have to be smaller.
        resumed = replace(outcome.audit.iterate, warm=True)
        closer = _answer(runner, lifted, runner.run(lifted.problem, resumed, aim=FURTHER))
        return closer if closer.is_optimal else answer
    return answer


def _may_go_on(runner: MethodRunner, outcome: Outcome) -> bool:
    is_final = outcome.status in ("cancelled", "infeasible", "unbounded")
    return not (is_final or runner.out_of_iterations) and seconds_left() > 0


def _held_at_zero(runner: MethodRunner, cones: LiftedKinks, rough: Outcome) -> KinkedAnswer | None:
    """The answer with the norms that seem to vanish held at 0, which is then a smooth problem."""
    kinks, audit = cones.kinks, rough.audit
    if not (cones.is_cone.any() and _may_go_on(runner, rough)):
        return None
    point, t = cones.back(audit.iterate), cones.heights(audit.x)
    size = np.maximum(cones.heights(audit.units.variables), cones.heights(cones.problem.start))
    is_below = kinks.functions.node_values(point.x)[kinks.nodes] < _CLEARLY_BELOW * t
    vanishes = cones.is_cone & ((t < _VANISHED * size) | ((t < _SMALL * size) & is_below))
    if not vanishes.any():
        return None
    held, estimate = LiftedKinks(kinks, vanishes), cones.subgradients(audit.iterate)
    outcome = runner.run(held.problem, held.forward(replace(point, warm=True), estimate))
    answer = _answer(runner, held, outcome)
    if outcome.status == "optimal" and not answer.is_valid:
        # Where the held rows are dependent, the barrier's multipliers lie further inside the ball.
        prices = held.forward(replace(point, x=answer.point.x, warm=True), estimate)
        central = Audit(held.problem, outcome.audit.x, prices.y, prices.z, outcome.audit.accuracy)
        if central.fault is None:
            return _answer(runner, held, replace(outcome, audit=central))
    return answer


def _answer(runner: MethodRunner, lifted: LiftedKinks, outcome: Outcome) -> KinkedAnswer:
    if outcome.farkas is not None:
        return _contradiction(runner, lifted, outcome)
    kinks, audit, tolerance = lifted.kinks, outcome.audit, runner.options.tolerance
    point, found = lifted.back(audit.iterate), lifted.subgradients(audit.iterate)
    absolute = audit.accuracy.absolute
    rounding = SUM_ROUNDING * audit.balance.sizes[: len(point.x) * (not absolute)]
    tied = lifted.ties(audit.activity.sides != INACTIVE) & (outcome.status == "optimal")

    def readings() -> Iterator[tuple[Floats, Mask]]:
        """The point exactly on the kinks that it meets, and then as the method left it."""
        if tied.any():
            yield (
                kinks.problem.clip(
                    exactly(kinks.functions.tape.graph, point.x, *kinks.targets(tied))
                ),
                kinks.totals(tied) > 0,
            )
        differs = kinks.totals(np.abs(found - kinks.slopes(point.x)) > tolerance) > 0
        if not tied.any():
            yield point.x, np.zeros_like(differs)
        if tied.any() or differs.any():
            yield point.x, differs | (kinks.totals(tied) > 0)

    for x, is_met in readings():
        is_met |= ~kinks.is_choice & (kinks.functions.node_values(x)[kinks.nodes] == 0)
        weights = np.where(is_met[kinks.owners] & ~np.isnan(found), found, kinks.slopes(x))
        measured = kinks.residuals(replace(point, x=x), weights, absolute, rounding)
        answer = KinkedAnswer(
            outcome, kinks, replace(point, x=x), weights, is_met, measured, tolerance
        )
        if answer.is_valid:
            break
    return answer


def _contradiction(runner: MethodRunner, lifted: LiftedKinks, outcome: Outcome) -> KinkedAnswer:
    """A proof for the lifted rows is one for the caller's, with a tangent in place of each kink."""
    kinks, audit, tolerance = lifted.kinks, outcome.audit, runner.options.tolerance
    assert outcome.farkas is not None
    y, z = farkas_proof(lifted.problem, outcome.farkas, tolerance) or (outcome.farkas, audit.z)
    found, point = lifted.subgradients(Iterate(audit.x, y, z)), lifted.back(audit.iterate)
    weights = np.where(np.isnan(found), kinks.slopes(point.x), found)
    tangent, y = kinks.tangent_problem(weights), y[: kinks.problem.m]
    if farkas_proof(tangent, y, tolerance):
        outcome = replace(
            outcome, farkas=y, audit=Audit(tangent, point.x, point.y, point.z, audit.accuracy)
        )
    else:
        outcome = replace(outcome, farkas=None, status="locally_infeasible")
    measured = kinks.residuals(point, weights, audit.accuracy.absolute, np.zeros(0))
    return KinkedAnswer(
        outcome, kinks, point, weights, ~np.isnan(kinks.totals(found)), measured, tolerance
    )
