"""The one sentence that explains a result, and what to try next."""

import numpy as np

from karush.certificate.audit import Audit
from karush.certificate.ties import tie_normals
from karush.core.arrays import Floats, Mask, largest
from karush.core.result import Certificate
from karush.driver.outcome import Outcome

_NAMED = 3
# Multipliers this many times the gradient suggest a point at which none exists.
_HUGE_MULTIPLIER = 1e4
_NEAR_A_KINK = 1e-3


def explain(outcome: Outcome, certificate: Certificate) -> str:
    audit = outcome.audit
    match outcome.status:
        case "optimal":
            return _optimal(audit, certificate)
        case "saddle_point" if audit.fault == "inflection":
            return (
                "The first-order conditions hold, but this is an inflection, beyond which the "
                "objective still improves; try another start" + _or_auto(outcome)
            )
        case "saddle_point":
            return (
                "The first-order conditions hold, but the objective still improves along a "
                "direction of negative curvature; try another start" + _or_auto(outcome)
            )
        case "infeasible":
            names = [side["name"] for side in certificate.conflict or []]
            return (
                f"No point is feasible, because the linear constraints and bounds on "
                f"{listed(names)} cannot all hold; relax one of those in certificate.conflict."
            )
        case "locally_infeasible":
            return (
                f"The violation is at a local minimum of {certificate.feasibility:.3g}, worst in "
                f"{_worst_constraints(audit)}; check those constraints, or try another start."
            )
        case "unbounded":
            evidence = "along certificate.ray" if certificate.ray else "from this feasible point"
            return f"The objective improves without end {evidence}; look for a missing constraint."
        case "evaluation_error":
            return (
                f"{_without_value(audit)} at the point returned; "
                "give a start, or bounds, at which every formula has a value."
            )
        case "stalled" | "iteration_limit" if outcome.drifts:
            return (
                f"The objective still improves as {_runaways(audit)}, so there may be no "
                f"{_kind(audit)}; look for a missing constraint."
            )
        case "stalled":
            return _stalled(outcome, certificate)
        case "iteration_limit":
            return (
                f"The iteration limit was reached with {_shortfall(certificate)}; "
                "raise max_iterations, or try another method."
            )
        case "time_limit":
            return (
                f"The time limit was reached with {_shortfall(certificate)}; "
                "raise time_limit, or go on from this point with warm_start."
            )
        case "not_optimal":
            return outcome.reason
        case "cancelled":
            return "The solve was cancelled; go on from its best point with warm_start."


def _stalled(outcome: Outcome, certificate: Certificate) -> str:
    audit, shortfall = outcome.audit, _shortfall(certificate)
    if audit.fault == "plateau" and audit.flaw is not None:
        return (
            f"The objective has levelled out in {_main_variables(audit, audit.flaw.direction)}, so "
            f"this is a plateau and there may be no {_kind(audit)}; look for a missing constraint, "
            "or start where the objective still responds."
        )
    if audit.fault == "kink":
        return (
            "The point is on a kink of abs, min or max, and the objective improves on its other "
            "side; try another start" + _or_auto(outcome)
        )
    if outcome.is_exact_but_invalid:
        return (
            f"The point is right to rounding, with a backward error of {audit.backward_error:.1g}, "
            f"but its terms are so large that rounding alone leaves {shortfall}; use the point, or "
            "ask for a tolerance above that."
        )
    if _multipliers_are_huge(audit):
        return (
            "The multipliers grow without limit near this point, so it may be a solution "
            "at which none exist; restate the active constraints so that their gradients "
            "are independent."
        )
    if audit.problem.has_kinks and audit.is_feasible and _is_near_a_kink(audit):
        return (
            f"Progress stopped with {shortfall}, at what may be a {_kind(audit)} on a kink of abs, "
            "min or max that is not used convexly; use the point, or restate the term so that a "
            "smaller abs or max is never worse, as with t >= abs(u) for t == abs(u)."
        )
    if audit.fault == "moving" and audit.outlook.step is not None:
        return (
            f"The residuals are small, but {_main_variables(audit, audit.outlook.step)} would "
            "still move far: the problem hardly determines them; add bounds or data that do."
        )
    return (
        f"Progress stopped because {outcome.reason}, with {shortfall}; try another start"
        + _or_auto(outcome)
    )


def _is_near_a_kink(audit: Audit) -> bool:
    return tie_normals(audit, _NEAR_A_KINK) is not None


def _runaways(audit: Audit) -> str:
    sizes = np.abs(audit.x) / audit.units.variables
    return f"{audit.problem.variable_names.label(int(sizes.argmax()))} moves further out"


def _main_variables(audit: Audit, direction: Floats) -> str:
    shares = np.abs(direction) / audit.around.lengths
    main = np.flatnonzero(shares >= 0.1 * shares.max())
    return listed(audit.problem.variable_names.labels(main[np.argsort(-shares[main])].tolist()))


def _kind(audit: Audit) -> str:
    return "maximum" if audit.problem.sense < 0 else "minimum"


def _or_auto(outcome: Outcome) -> str:
    return "." if outcome.automatic else ", or the method auto."


def _optimal(audit: Audit, certificate: Certificate) -> str:
    kind = _kind(audit)
    holds = f"the KKT conditions hold to {certificate.tolerance:g}"
    if certificate.scope == "global":
        return f"This is a global {kind}: {holds} and the problem is convex."
    if _multipliers_are_huge(audit):
        return (
            f"This is near a local {kind}: {holds}, but only with multipliers so large that "
            "none may exist at the exact solution."
        )
    if audit.problem.quadratic is not None:
        return f"This is a local {kind} of a nonconvex QP: {holds}, but a better one may exist."
    if certificate.second_order == "sufficient":
        return f"This is a strict local {kind}: {holds}, and so does the second-order one."
    return f"At this point {holds}, and no direction of negative curvature was found."


def _multipliers_are_huge(audit: Audit) -> bool:
    """Whether a nonlinear row's multiplier is vast, in natural terms and beside the gradient."""
    problem, units = audit.problem, audit.units
    if largest(audit.y * units.rows) <= _HUGE_MULTIPLIER * units.objective:
        return False
    usual = max(units.objective, largest(audit.evaluation.gradient * audit.around.lengths))
    worth = (audit.y * units.rows)[~problem.functions.linear_rows]
    is_nearly_feasible = audit.residuals.feasibility <= audit.accuracy.tolerance
    return largest(worth) > _HUGE_MULTIPLIER * usual and is_nearly_feasible


def _shortfall(certificate: Certificate) -> str:
    residuals = {
        "feasibility": certificate.feasibility,
        "stationarity": certificate.stationarity,
        "complementarity": certificate.complementarity,
        "gap": certificate.gap or 0.0,
    }
    worst = max(residuals, key=residuals.__getitem__)
    if certificate.valid and certificate.backward_error is not None:
        return f"a backward error of {certificate.backward_error:.3g}"
    return f"a {worst} residual of {residuals[worst]:.3g}"


def listed(names: list[str]) -> str:
    if len(names) > _NAMED + 1:
        names = [*names[:_NAMED], f"{len(names) - _NAMED} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _worst_constraints(audit: Audit) -> str:
    problem, rows = audit.problem, audit.evaluation.rows
    nearest = np.clip(rows, problem.row_lower, problem.row_upper)
    violation = np.abs(rows - nearest) / np.maximum(audit.units.rows, np.abs(nearest))
    worst = [row for row in np.argsort(-violation)[:_NAMED].tolist() if violation[row] > 0]
    return listed(problem.constraint_names.labels(worst)) or "the bounds"


def _without_value(audit: Audit) -> str:
    problem, (objective, rows, gradient, jacobian) = audit.problem, audit.evaluation

    def first(faulty: Mask) -> str:
        return f"constraint {problem.constraint_names.label(int(faulty.argmax()))}"

    if not np.isfinite(objective):
        return "The objective has no value"
    if (faulty := ~np.isfinite(rows)).any():
        return f"The {first(faulty)} has no value"
    if not np.isfinite(gradient).all():
        return "The objective has no derivative"
    if (faulty := ~np.isfinite(jacobian.times(np.zeros(problem.n)))).any():
        return f"The {first(faulty)} has no derivative"
    if not np.isfinite(problem.functions.hessian(audit.x, 1.0, np.zeros(problem.m))).all():
        return "The objective has no second derivative"
    return "A constraint has no second derivative"
