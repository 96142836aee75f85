"""The one sentence that explains a result, and what to try next."""

import numpy as np

from karush.certificate.audit import Audit
from karush.core.arrays import Mask, largest
from karush.core.result import Certificate
from karush.driver.outcome import Outcome

_NAMED = 3
# Multipliers this many times the gradient suggest a point at which none exists.
_HUGE_MULTIPLIER = 1e4


def explain(outcome: Outcome, certificate: Certificate) -> str:
    audit = outcome.audit
    match outcome.status:
        case "optimal":
            return _optimal(audit, certificate)
        case "saddle_point":
            return (
                "The first-order conditions hold, but the objective still improves along a "
                "direction of negative curvature; try another start" + _or_auto(outcome)
            )
        case "infeasible":
            names = [side["name"] for side in certificate.conflict or []]
            return (
                f"No point is feasible, because the linear constraints and bounds on "
                f"{_listed(names)} cannot all hold; relax one of those in certificate.conflict."
            )
        case "locally_infeasible":
            return (
                f"The violation is at a local minimum of {certificate.feasibility:.3g}, worst in "
                f"{_worst_constraints(audit)}; check those constraints, or try another start."
            )
        case "unbounded":
            evidence = (
                "along certificate.ray" if certificate.ray else "past 1e20 at feasible points"
            )
            return f"The objective improves without end {evidence}; look for a missing constraint."
        case "evaluation_error":
            return (
                f"{_without_value(audit)} at the point returned; "
                "give a start, or bounds, at which every formula has a value."
            )
        case "stalled" | "iteration_limit" if audit.runs_away:
            return (
                "The objective still improves as the variables grow, so the problem may be "
                "unbounded; look for a missing constraint."
            )
        case "stalled":
            if _multipliers_are_huge(audit):
                return (
                    "The multipliers grow without limit near this point, so it may be a solution "
                    "at which none exist; restate the active constraints so that their gradients "
                    "are independent."
                )
            if audit.problem.has_kinks and outcome.is_feasible:
                return (
                    f"Progress stopped with {_shortfall(certificate)}, perhaps at a minimum on a "
                    "kink of abs, min or max; restate each such term with a variable and "
                    "inequalities, as t >= u and t >= -u for abs(u)."
                )
            return (
                f"Progress stopped because {outcome.reason}, with {_shortfall(certificate)}; "
                "rescale the problem, or try another start" + _or_auto(outcome)
            )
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
        case "cancelled":
            return "The solve was cancelled; go on from its best point with warm_start."


def _or_auto(outcome: Outcome) -> str:
    return "." if outcome.automatic else ", or the method auto."


def _optimal(audit: Audit, certificate: Certificate) -> str:
    kind = "maximum" if audit.problem.sense < 0 else "minimum"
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
    threshold = _HUGE_MULTIPLIER * max(1.0, largest(audit.evaluation.gradient))
    return (
        largest(audit.y) > threshold
        and largest(audit.y[~audit.problem.functions.linear_rows]) > threshold
        and audit.residuals.feasibility <= audit.accuracy.tolerance
    )


def _shortfall(certificate: Certificate) -> str:
    residuals = {
        "feasibility": certificate.feasibility,
        "stationarity": certificate.stationarity,
        "complementarity": certificate.complementarity,
        "gap": certificate.gap or 0.0,
    }
    worst = max(residuals, key=residuals.__getitem__)
    return f"a {worst} residual of {residuals[worst]:.3g}"


def _listed(names: list[str]) -> str:
    if len(names) > _NAMED + 1:
        names = [*names[:_NAMED], f"{len(names) - _NAMED} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _worst_constraints(audit: Audit) -> str:
    problem, rows = audit.problem, audit.evaluation.rows
    nearest = np.clip(rows, problem.row_lower, problem.row_upper)
    violation = np.abs(rows - nearest) / np.maximum(1.0, np.abs(nearest))
    worst = [row for row in np.argsort(-violation)[:_NAMED].tolist() if violation[row] > 0]
    return _listed(problem.constraint_names.labels(worst)) or "the bounds"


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
