"""Elimination of linear equalities (Nocedal and Wright, section 15.3).

Nonlinear equalities stay constraints. Solving one for a variable can lose a hidden bound, and
turn a problem with a minimum into an unbounded one.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from karush.certificate.proofs import LinearRows, farkas_proof, linear_rows
from karush.core.arrays import Floats
from karush.core.errors import InvalidProblemError, UnsuitableMethodError
from karush.core.iterate import Accuracy, Infeasible, Iterate, Stalled
from karush.core.problem import Problem
from karush.core.sparse import indices_of
from karush.linalg.echelon import echelon
from karush.linalg.null_space import LuBasis, NullSpace, QrBasis, describe
from karush.nlp.interior_point import interior_point
from karush.nlp.penalty.inner.interior import drawn_in
from karush.nlp.penalty.inner.minimizer import least_violation
from karush.nlp.penalty.inner.rounds import Rounds
from karush.qp.equality.program import LinearEqualities
from karush.qp.lp.auxiliary import linear_program
from karush.qp.lp.contradiction import contradictions
from karush.qp.lp.recession import RunawayWatch
from karush.reformulations.reduced import Reduced
from karush.settings import Elimination, InteriorPoint
from karush.settings.nlp import Unconstrained

_VARIABLE_LIMIT, _ENTRY_LIMIT = 1000, 5_000_000
_MARGINS = (1e-2, 1e-4, 1e-7)


def elimination(
    problem: Problem, start: Iterate, settings: Elimination, accuracy: Accuracy
) -> Iterator[Iterate]:
    """Substitute x = Y(AY)⁻¹b + Zu, and solve the problem in u that is left."""
    if problem.n > _VARIABLE_LIMIT or problem.n * problem.m > _ENTRY_LIMIT:
        raise UnsuitableMethodError(
            f"elimination is dense and takes at most {_VARIABLE_LIMIT:,} variables and "
            f"{_ENTRY_LIMIT:,} pairs of a variable and a constraint, not {problem.n:,} and "
            f"{problem.n * problem.m:,}; use interior_point"
        )
    A, lower, upper = linear = linear_rows(problem)
    rows = indices_of(lower == upper)
    A = A.select(rows, np.arange(problem.n, dtype=np.int32))[0]
    equalities = LinearEqualities(problem, rows, A, lower[rows], accuracy.tolerance)
    basis = _basis(problem, equalities, settings)
    if not len(equalities.rows):
        problem.warnings.append(
            "elimination found no linear equality to eliminate, so the problem went as it is to "
            "interior_point, or to Newton's method if it has only bounds."
        )
    # The reduced problem mixes the rows up, so a contradiction is easier to see beforehand.
    for y in contradictions(linear, problem.lower, problem.upper):
        if farkas_proof(problem, y, accuracy.tolerance) is not None:
            raise Infeasible(y)
    reduced = Reduced(problem, basis, equalities.b, equalities.rows, equalities.redundant_rows)
    details = _figures(problem, equalities, basis, reduced.origin)
    first = replace(start, x=_within_bounds(problem, equalities, basis, start.x))
    if not basis.dimension:
        only = reduced.forward(replace(first, y=0 * first.y, z=0 * first.z))
        yield replace(reduced.back(only), details=details)
        raise Stalled("the linear equalities leave one point only")
    watch = RunawayWatch(problem, start.x, accuracy.tolerance)
    for iterate in reduced.run(partial(_solve, accuracy=accuracy), first):
        watch.check(iterate.x)
        yield replace(iterate, details=iterate.details | details)
        details = {"null_space_dimension": basis.dimension}


def _solve(reduced: Problem, start: Iterate, accuracy: Accuracy) -> Iterator[Iterate]:
    """By interior point, or by Newton's method where no constraint is left but bounds."""
    if reduced.m:
        # The equalities may hold an inequality at its side, and near the end that needs room.
        settings = InteriorPoint(relax_bounds=start.warm)
        yield from interior_point(reduced, start, settings, accuracy)
        return
    rounds = Rounds(reduced, start, Unconstrained(scaling=False), accuracy)
    yield rounds.start()
    while True:
        yield rounds.minimize(rounds.penalty(1.0))
        if not rounds.solved:
            raise Stalled("the iterates run off to infinity")


def _basis(problem: Problem, equalities: LinearEqualities, settings: Elimination) -> NullSpace:
    A, names, rank = equalities.A, settings.basic_variables, len(equalities.rows)
    if names is None:
        is_simple = settings.basis == "lu" or not rank
        return LuBasis(A, equalities.pivot_columns) if is_simple else QrBasis(A)
    basic = [problem.variable_names.index(name) for name in names]
    if None in basic:
        fault = f"names '{names[basic.index(None)]}', which is no variable"
    elif len(basic) != rank or len(set(basic)) != rank:
        fault = f"must name {rank} different variables, one for each independent linear equality"
    else:
        columns = np.sort(np.array(basic, np.int32))
        if len(echelon(A.select(np.arange(rank, dtype=np.int32), columns)[0]).rows) == rank:
            return LuBasis(A, columns)
        working = ", ".join(problem.variable_names.labels(equalities.pivot_columns))
        fault = f"is a singular basis, so the equalities cannot be solved for it; try {working}"
    raise InvalidProblemError(f"basic_variables {fault}", field="options.method.basic_variables")


def _figures(
    problem: Problem, equalities: LinearEqualities, basis: NullSpace, origin: Floats
) -> dict[str, Any]:
    details = describe(basis, problem.n)
    details["eliminated_rows"] = problem.constraint_names.labels(equalities.rows)
    details["redundant_rows"] = problem.constraint_names.labels(equalities.redundant_rows)
    if isinstance(basis, LuBasis):
        details["basic_variables"] = problem.variable_names.labels(basis.basic)
    if "null_space" in details:
        details["particular_solution"] = origin.tolist()
    return details


def _within_bounds(
    problem: Problem, equalities: LinearEqualities, basis: NullSpace, x: Floats
) -> Floats:
    """A start on the equalities, and inside the bounds, where formulas are meant to have values."""
    A, b, n = equalities.A, equalities.b, problem.n
    for margin in _MARGINS:
        moved = x + basis.particular(b - A.times(x))
        if not len(b) or ((problem.lower < moved) & (moved < problem.upper)).all():
            break
        sides = drawn_in(problem.lower, problem.upper, margin)
        linear = linear_program(np.zeros(n), LinearRows(A, b, b), *sides)
        x = least_violation(linear, linear.clip(x)).point.x
    return x
