"""The sentence that names the worst fault of an answer that is not optimal."""

import numpy as np

from karush.certificate.audit import Audit
from karush.core.arrays import Floats

_REASONS = {
    "moving": "the objective still improves further on, and there may be no optimum",
    "plateau": "the objective has only levelled out there, on a plateau",
    "kink": "it lies on a kink of abs, min or max, and the objective improves on the other side",
}


def worst_fault(audit: Audit, nearby: Audit | None) -> str:
    """`nearby` is a stationary point near the answer, if one is known."""
    return f"The answer is not optimal: {_clause(audit, nearby)}."


def _clause(audit: Audit, nearby: Audit | None) -> str:
    problem, (objective, rows, gradient, _) = audit.problem, audit.evaluation
    if not np.isfinite(rows).all():
        return f"{_label(audit, int(np.isfinite(rows).argmin()))} has no value there"
    tolerance, residuals, balance = audit.accuracy.tolerance, audit.residuals, audit.balance
    if residuals.feasibility > tolerance or (balance.primal > tolerance and nearby is None):
        return _violation(audit)
    if not np.isfinite(objective):
        return "the objective has no value there"
    if not np.isfinite(audit.error):
        return "a formula has no derivative there"
    if audit.fault in _REASONS:
        return _REASONS[audit.fault]
    if nearby is not None and nearby.around.size_of(step := nearby.x - audit.x) > tolerance:
        j = int(np.argmax(np.abs(step) / nearby.around.lengths))
        return (
            f"{problem.variable_names.label(j)} is {audit.x[j]:.10g}, and {nearby.x[j]:.8g} at "
            "the nearest point that meets the KKT conditions"
        )
    prices = np.concatenate([audit.y, audit.z])
    side = np.where(prices > 0, *_sides(audit))
    if (is_wrong := (prices != 0) & np.isinf(side)).any():
        worth = np.abs(prices) * np.concatenate([audit.around.widths, audit.around.lengths])
        if worth[worst := int(np.argmax(worth * is_wrong))] > tolerance * audit.units.objective:
            return f"the multiplier of {_label(audit, worst)} has the wrong sign for a shadow price"
    if balance.slack > balance.dual:
        worst = int(np.argmax(np.minimum(balance.distance, balance.force)))
        distance = abs(np.concatenate([rows, audit.x])[worst] - side[worst])
        return (
            f"complementarity fails, as {_label(audit, worst)} has the multiplier "
            f"{problem.sense * prices[worst]:.3g} though it is {distance:.3g} from its side"
        )
    j = int(np.argmax(np.abs(balance.remainder) / np.maximum(audit.around.forces, 1e-300)))
    return (
        f"stationarity fails, as the multipliers leave {problem.sense * balance.remainder[j]:.3g} "
        f"of the objective's slope in {problem.variable_names.label(j)}, which is "
        f"{problem.sense * gradient[j] + 0.0:.3g}, unbalanced"
    )


def _violation(audit: Audit) -> str:
    values = np.concatenate([audit.evaluation.rows, audit.x])
    nearest = values.clip(*_sides(audit))
    sizes = np.concatenate([audit.units.rows, audit.units.variables]) + np.abs(nearest)
    worst = int(np.argmax(np.abs(values - nearest) / sizes))
    excess = abs(values[worst] - nearest[worst])
    return f"it is infeasible, as it violates {_label(audit, worst)} by {excess:.3g}"


def _sides(audit: Audit) -> tuple[Floats, Floats]:
    lower, upper, row_lower, row_upper = audit.problem.sides
    return np.concatenate([row_lower, lower]), np.concatenate([row_upper, upper])


def _label(audit: Audit, place: int) -> str:
    problem = audit.problem
    if place < problem.m:
        return f"constraint {problem.constraint_names.label(place)}"
    return f"the bound of {problem.variable_names.label(place - problem.m)}"
