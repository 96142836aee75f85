"""The combinatorial view of inequalities: try every working set (Nocedal and Wright, 15.2)."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from karush.certificate.residuals import residuals
from karush.core.arrays import Floats, largest
from karush.core.errors import UnsuitableMethodError
from karush.core.iterate import Accuracy, Iterate, LocallyInfeasible, NoValue, Stalled, Unbounded
from karush.core.problem import Problem
from karush.nlp.penalty.augmented_lagrangian import augmented_lagrangian
from karush.nlp.penalty.inner.minimizer import least_violation
from karush.nlp.penalty.inner.rounds import first_point
from karush.nlp.penalty.inner.search import BOTTOMLESS
from karush.qp.lp.recession import raise_if_receding
from karush.settings import AugmentedLagrangian, Enumeration

LIMIT = 12
_SUBPROBLEMS = AugmentedLagrangian(initial_penalty=1e3, growth=1e3, progress=0.05)
_RUNAWAYS = 3
_FALLS = "the objective falls without end on it"
_SHOWN_VARIABLES = 100


class Inequality(NamedTuple):
    """One side of an entry of (c(x), x). `sign` is that of its shadow price: 1 for a lower side."""

    name: str
    entry: int
    sign: int
    side: float


class Candidate(NamedTuple):
    """Of one working set. `fault` is empty if `iterate` is a minimum on it."""

    iterate: Iterate | None
    fault: str
    ray: Floats | None = None


def enumeration(
    problem: Problem, start: Iterate, settings: Enumeration, accuracy: Accuracy
) -> Iterator[Iterate]:
    """A row of the history for each working set, smallest first, and then the best that passes."""
    inequalities = _inequalities(problem)
    start = replace(start, x=first_point(problem, start.x).x, unsettled=True)
    yield start
    # A working set can have several minima. From a feasible point, the useful one is likelier.
    nearest = least_violation(problem, start.x)
    start = replace(start, x=nearest.point.x)
    passing: list[tuple[float, Iterate]] = []
    rays: list[Floats] = []
    for working in _working_sets(inequalities):
        found, fault, ray = _solve(_holding(problem, working), len(working), start, accuracy)
        rays += [] if ray is None else [ray]
        if found is not None and not fault:
            fault = _fault(problem, found, inequalities, working, accuracy)
        row = _row(problem, found, start, working, fault)
        passing += [] if fault else [(problem.functions.values(row.x)[0], row)]
        yield row
    if passing:
        best = min(passing, key=lambda pair: pair[0])[1]
        yield replace(best, details=best.details | {"chosen": True}, unsettled=False)
        return
    if problem.quadratic is not None:
        raise_if_receding(problem.quadratic, accuracy.tolerance, rays)
    if nearest.outcome == "solved" and largest(nearest.multipliers) > accuracy.tolerance:
        yield start
        raise LocallyInfeasible("no working set gave a feasible point")
    raise Stalled("no working set gave a feasible point with multipliers of the right sign")


def _inequalities(problem: Problem) -> list[Inequality]:
    lower, upper = problem.all_sides
    exists = np.column_stack([np.isfinite(lower), np.isfinite(upper)]) & (lower != upper)[:, None]
    if (count := int(exists.sum())) > LIMIT:
        raise UnsuitableMethodError(
            f"enumeration takes at most {LIMIT} inequalities, and this problem has {count:,}, "
            "counting each side of a constraint and each bound; use active_set for a QP, or sqp"
        )
    found = []
    for entry, is_upper in np.argwhere(exists).tolist():
        if entry < problem.m:
            name = problem.constraint_names.label(entry)
        else:
            name = problem.variable_names.label(entry - problem.m)
        if entry >= problem.m or exists[entry].all():
            name += " (upper)" if is_upper else " (lower)"
        found.append(Inequality(name, entry, 1 - 2 * is_upper, (lower, upper)[is_upper][entry]))
    return found


def _working_sets(inequalities: list[Inequality]) -> Iterator[tuple[Inequality, ...]]:
    """No set holds both sides of one entry."""
    for size in range(len(inequalities) + 1):
        for working in combinations(inequalities, size):
            if len({inequality.entry for inequality in working}) == size:
                yield working


def _holding(problem: Problem, working: tuple[Inequality, ...]) -> Problem:
    """The problem with these inequalities as equalities, and without the others."""
    lower, upper = problem.all_sides
    lower, upper = np.where(lower == upper, lower, -np.inf), np.where(lower == upper, upper, np.inf)
    for inequality in working:
        lower[inequality.entry] = upper[inequality.entry] = inequality.side
    m = problem.m
    return replace(
        problem, row_lower=lower[:m], row_upper=upper[:m], lower=lower[m:], upper=upper[m:]
    )


def _solve(problem: Problem, held: int, start: Iterate, accuracy: Accuracy) -> Candidate:
    """A local minimum, by the method of multipliers."""
    if held > problem.n:
        return Candidate(None, "it has more constraints than there are variables")
    last = Iterate(problem.clip(start.x), np.zeros(problem.m), np.zeros(problem.n))
    best, least, runaways = last, np.inf, 0
    try:
        for last in augmented_lagrangian(problem, best, _SUBPROBLEMS, accuracy):
            evaluation = last.evaluation or problem.evaluate(last.x)
            runaways += last.details.get("subproblem") == "unbounded"
            if evaluation.objective <= BOTTOMLESS or runaways == _RUNAWAYS:
                return Candidate(last, _FALLS)
            worst = residuals(problem, last.x, last.y, last.z, evaluation, accuracy.absolute).worst
            if worst < least and not last.unsettled:
                best, least = last, worst
            if least <= 0.01 * accuracy.target:
                break
    except Unbounded as ending:
        return Candidate(None, _FALLS, ending.ray)
    except np.linalg.LinAlgError:
        return Candidate(None, "the numbers overflowed on it")
    except NoValue:
        return Candidate(None, "a formula has no value on it")
    except (LocallyInfeasible, Stalled) as ending:
        if least > accuracy.tolerance and isinstance(ending, Stalled):
            return Candidate(last, f"no minimum with multipliers was found, and {ending}")
        if least > accuracy.tolerance:
            return Candidate(None, "its constraints cannot all hold as equalities")
    return Candidate(best, "")


def _fault(
    problem: Problem,
    found: Iterate,
    inequalities: list[Inequality],
    working: tuple[Inequality, ...],
    accuracy: Accuracy,
) -> str:
    """Names the inequalities that are violated, and those whose multiplier has the wrong sign."""
    _, rows, gradient, _ = found.evaluation or problem.evaluate(found.x)
    v, prices = np.concatenate([rows, found.x]), np.concatenate([found.y, found.z])

    def is_negative(value: float, size: float) -> bool:
        return value < -accuracy.target * (1.0 if accuracy.absolute else max(1.0, abs(size)))

    violated = [
        name
        for name, entry, sign, side in inequalities
        if (name, entry, sign, side) not in working and is_negative(sign * (v[entry] - side), side)
    ]
    negative = [
        name
        for name, entry, sign, _ in working
        if is_negative(sign * prices[entry], largest(gradient))
    ]
    faults = {"it violates": violated, "a multiplier has the wrong sign on": negative}
    return "; ".join(f"{what} {', '.join(names)}" for what, names in faults.items() if names)


def _row(
    problem: Problem,
    found: Iterate | None,
    start: Iterate,
    working: tuple[Inequality, ...],
    fault: str,
) -> Iterate:
    """Unsettled, so that the table goes on past a set that passes."""
    at = found or start
    prices = problem.sense * np.concatenate([at.y, at.z])
    multipliers = {name: float(prices[entry]) for name, entry, _, _ in working}
    details = {
        "working_set": list(multipliers),
        "point": at.x.tolist() if found and problem.n <= _SHOWN_VARIABLES else None,
        "multipliers": multipliers if found else None,
        "passes": not fault,
        "reason": fault or "feasible, with multipliers of the right sign",
    }
    return replace(at, details=details, step_norm=None, unsettled=True)
