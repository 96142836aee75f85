"""Verifies an answer that only a search can confirm: one with integers, or a global one."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from karush.analysis.kinked import as_submitted
from karush.analysis.verify import exact_point, given_point, verify
from karush.certificate.audit import Audit
from karush.core.iterate import Iterate
from karush.core.problem import Problem
from karush.core.result import Iteration
from karush.driver.loop import Driver
from karush.search.board import Board
from karush.search.choices import holds, with_choices_fixed
from karush.search.scaling import library_units
from karush.search.strategy import search
from karush.search.verdict import Verdict
from karush.settings import Auto, Options, Verify

_STOPS = ("time_limit", "iteration_limit", "cancelled")


def verify_by_search(
    problem: Problem,
    options: Options,
    start: Iterate,
    record: Callable[[Iteration], None],
    started: float,
) -> Verdict:
    """First with its discrete choices fixed, and then against the bound of a search from it."""
    assert isinstance(options.method, Verify)
    fixed = with_choices_fixed(problem, given_point(problem, options.method))
    outcome, _ = verify(Driver(fixed, None, options, record, started), options.method)
    here = as_submitted(fixed, exact_point(outcome.audit))
    if fault := _discrete_fault(problem, here, is_otherwise_right=outcome.status == "optimal"):
        outcome = replace(
            outcome, status="not_optimal", reason=f"The answer is not optimal: {fault}."
        )
    if outcome.status != "optimal":
        return Verdict(outcome, None, None, 0)

    options = options.model_copy(update={"method": Auto(), "history": "none"})
    found = search(
        problem, options, replace(here.iterate, evaluation=None, warm=True), record, started
    )
    board, best = (
        Board(problem, options, "", library_units(problem), record, started),
        found.outcome,
    )
    bound = -np.inf if found.search is None else problem.sense * found.search["bound"]
    report = found.search and {**found.search, "gap": board.gap(here.objective, bound)}
    if here.objective - bound <= board.allowance(here.objective) + here.noise:
        message = (
            "This is a global optimum: it is feasible, and within the gap of a search's bound."
        )
        return Verdict(outcome, report, message, 0)
    if best.status == "unbounded":
        outcome.status, message = (
            "not_optimal",
            "is not optimal: the objective improves without end",
        )
    elif holds(best.audit) and best.objective < here.objective - here.margin:
        value = problem.sense * best.objective
        outcome.status, message = (
            "not_optimal",
            f"is not optimal: a search found the objective {value:.10g}",
        )
    else:
        outcome.status = best.status if best.status in _STOPS else "not_optimal"
        message = "is a local optimum, but no search confirmed that it is the global one"
    return Verdict(outcome, report, f"The answer {message}.", 0)


def _discrete_fault(problem: Problem, here: Audit, is_otherwise_right: bool) -> str | None:
    if problem.discrete is None:
        return None
    integers = problem.discrete.integers
    fractions = np.abs(here.x - np.rint(here.x))[integers]
    if fractions.max(initial=0.0) > here.accuracy.tolerance:
        j = int(integers[fractions.argmax()])
        return f"{problem.variable_names.label(j)} is {here.x[j]:.10g}, which is not whole"
    rounded = Audit(here.problem, here.problem.clip(here.x), here.y, here.z, here.accuracy)
    if is_otherwise_right and not holds(rounded):
        return "it violates a constraint once its integers are exactly whole"
    return None
