"""The combinatorial view of inequalities: try every working set (Nocedal and Wright, 15.2)."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from karush.arrays import largest
from karush.certificate.residuals import residuals
from karush.errors import UnsuitableMethodError
from karush.iterate import Accuracy, Ending, Iterate, LocallyInfeasible, NoValue, Stalled, Unbounded
from karush.nlp.augmented_lagrangian import augmented_lagrangian
from karush.nlp.inner.minimizer import least_violation
from karush.nlp.inner.rounds import first_point
from karush.nlp.inner.search import BOTTOMLESS
from karush.nlp.inner.terms import all_sides
from karush.problem import Problem
from karush.qp.recession import raise_if_receding
from karush.settings import AugmentedLagrangian, Enumeration

LIMIT = 12
_SUBPROBLEMS = AugmentedLagrangian(initial_penalty=1e3, growth=1e3, progress=0.05)
_RUNAWAYS = 3
_SHOWN_VARIABLES = 100


class Inequality(NamedTuple):
    """One side of an entry of (c(x), x). `sign` is that of its shadow price: 1 for a lower side."""

    name: str
    entry: int
    sign: int
    side: float


def enumeration(
    problem: Problem, start: Iterate, settings: Enumeration, accuracy: Accuracy
) -> Iterator[Iterate]:
    """A row of the history for each working set, smallest first, and then the best that passes."""
    inequalities = _inequalities(problem)
    start = replace(start, x=first_point(problem, start.x).x, unsettled=True)
    yield start
    # A working set can have several minima. From a feasible point, the useful one is likelier.
    start = replace(start, x=least_violation(problem, start.x).point.x)
    passing: list[tuple[float, Iterate]] = []
    for working in _working_sets(inequalities):
        try:
            found = _solve(_holding(problem, working), start, accuracy)
        except Ending as ending:
            yield _row(problem, start, working, _failure(ending), solved=False)
            continue
        objective, violated, negative = _examine(problem, found, inequalities, working, accuracy)
        faults = [f"violates {', '.join(violated)}"] if violated else []
        faults += [f"wrong sign on {', '.join(negative)}"] if negative else []
        row = _row(problem, found, working, "; ".join(faults), solved=True)
        passing += [] if faults else [(objective, row)]
        yield row
    if passing:
        best = min(passing, key=lambda pair: pair[0])[1]
        yield replace(best, details=best.details | {"chosen": True}, unsettled=False)
        return
    if problem.quadratic is not None:
        raise_if_receding(problem.quadratic, accuracy.tolerance)
    raise Stalled("no working set gave a feasible point with multipliers of the right sign")


def _inequalities(problem: Problem) -> list[Inequality]:
    lower, upper = all_sides(problem)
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
    if len(working) > problem.n:
        raise Stalled("it has more constraints than there are variables")
    lower, upper = all_sides(problem)
    lower, upper = np.where(lower == upper, lower, -np.inf), np.where(lower == upper, upper, np.inf)
    for inequality in working:
        lower[inequality.entry] = upper[inequality.entry] = inequality.side
    m = problem.m
    return replace(
        problem, row_lower=lower[:m], row_upper=upper[:m], lower=lower[m:], upper=upper[m:]
    )


def _solve(problem: Problem, start: Iterate, accuracy: Accuracy) -> Iterate:
    """A local minimum, by the method of multipliers. Raises the `Ending` if there is none."""
    fresh = Iterate(problem.clip(start.x), np.zeros(problem.m), np.zeros(problem.n))
    best, least, runaways = fresh, np.inf, 0
    try:
        for iterate in augmented_lagrangian(problem, fresh, _SUBPROBLEMS, accuracy):
            evaluation = iterate.evaluation or problem.evaluate(iterate.x)
            measured = residuals(
                problem, iterate.x, iterate.y, iterate.z, evaluation, accuracy.absolute
            )
            runaways += iterate.details.get("subproblem") == "unbounded"
            if evaluation.objective <= BOTTOMLESS or runaways == _RUNAWAYS:
                raise Stalled("the objective falls without end")
            if measured.worst < least and not iterate.unsettled:
                best, least = iterate, measured.worst
            if least <= 0.01 * accuracy.target:
                break
    except Ending:
        if least > accuracy.tolerance:
            raise
    return best


def _examine(
    problem: Problem,
    found: Iterate,
    inequalities: list[Inequality],
    working: tuple[Inequality, ...],
    accuracy: Accuracy,
) -> tuple[float, list[str], list[str]]:
    """The objective, the inequalities that are violated, and those with the wrong multiplier."""
    objective, rows, gradient, _ = found.evaluation or problem.evaluate(found.x)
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
    return objective, violated, negative


def _failure(ending: Ending) -> str:
    if isinstance(ending, LocallyInfeasible):
        return "its constraints cannot all hold as equalities"
    if isinstance(ending, NoValue):
        return "a formula has no value on it"
    if isinstance(ending, Unbounded):
        return "no minimum was found: the objective falls without end"
    return f"no minimum was found: {ending}"


def _row(
    problem: Problem, at: Iterate, working: tuple[Inequality, ...], fault: str, solved: bool
) -> Iterate:
    """Unsettled, so that the table goes on past a set that passes."""
    prices = problem.sense * np.concatenate([at.y, at.z])
    multipliers = {name: float(prices[entry]) for name, entry, _, _ in working}
    details = {
        "working_set": list(multipliers),
        "point": at.x.tolist() if solved and problem.n <= _SHOWN_VARIABLES else None,
        "multipliers": multipliers if solved else None,
        "passes": not fault,
        "reason": fault or "feasible, with multipliers of the right sign",
    }
    return replace(at, details=details, step_norm=None, unsettled=True)
