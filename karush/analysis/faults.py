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
    problem, (objective, rows, _, _) = audit.problem, audit.evaluation
    if not np.isfinite(rows).all():
        return f"{_label(audit, int(np.isfinite(rows).argmin()))} has no value there"
    tolerance, values = audit.accuracy.tolerance, np.concatenate([rows, audit.x])
    nearest = values.clip(*audit.problem.all_sides)
    sizes = np.concatenate([audit.units.rows, audit.units.variables]) + np.abs(nearest)
    excess = np.abs(values - nearest)
    if max(audit.residuals.feasibility, (excess / sizes).max()) > tolerance:
        worst = int(np.argmax(excess / sizes))
        return f"it is infeasible, as it violates {_label(audit, worst)} by {excess[worst]:.3g}"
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
            "the nearest point that meets the KKT conditions, whose objective differs by "
            f"{abs(nearby.objective - objective):.2g}"
        )
    if audit.backward_error <= tolerance:
        size, name = max(zip(audit.residuals, audit.residuals._fields, strict=True))
        return (
            f"its {name} residual is {size:.3g}, though its backward error is within the tolerance"
        )
    return _of_the_multipliers(audit, values)


def _of_the_multipliers(audit: Audit, values: Floats) -> str:
    problem, around, balance = audit.problem, audit.around, audit.balance
    prices, lengths = np.concatenate([audit.y, audit.z]), np.append(around.widths, around.lengths)
    distances = np.abs(values - np.where(prices > 0, *audit.problem.all_sides))
    worth = np.abs(prices) * lengths * np.isinf(distances)
    if worth.max() > audit.accuracy.tolerance * audit.units.objective:
        name = _label(audit, int(worth.argmax()))
        return f"the multiplier of {name} has the wrong sign for a shadow price"
    slacks = np.fmin(distances / lengths, balance.force)
    shares = np.abs(balance.remainder) / np.maximum(around.forces, 1e-300)
    i, j = int(slacks.argmax()), int(shares.argmax())
    if slacks[i] > shares[j]:
        return (
            f"complementarity fails, as {_label(audit, i)} has the multiplier "
            f"{problem.sense * prices[i]:.3g} though it is {distances[i]:.3g} from its side"
        )
    return (
        f"stationarity fails, as the multipliers leave a slope of "
        f"{problem.sense * balance.remainder[j]:.3g} in {problem.variable_names.label(j)}"
    )


def _label(audit: Audit, place: int) -> str:
    problem = audit.problem
    if place < problem.m:
        return f"constraint {problem.constraint_names.label(place)}"
    return f"the bound of {problem.variable_names.label(place - problem.m)}"
