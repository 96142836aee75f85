"""Keeps a file's integer marks, ordered sets, semi-continuous columns and indicators."""

import numpy as np

from karush.core.discrete import Discrete, Indicator, OrderedSet, SemiContinuous
from karush.core.problem import Problem
from karush.core.sparse import indices_of
from karush.readers.checks import check_sides
from karush.readers.draft.draft import Draft
from karush.readers.draft.tables import (
    BINARY,
    INDICATOR,
    INTEGER,
    MEMBER,
    SEMI,
    SET,
    Records,
    entries_of,
)


def keep_discrete(problem: Problem, draft: Draft, all_marks: int, rest: Records) -> None:
    """Move these demands to `problem.discrete`, and leave the sides of the relaxation."""
    if not (all_marks & (INTEGER | SEMI) or len(rest)):
        return
    marks, lower, upper = entries_of(draft.columns)["marks"], problem.lower, problem.upper
    if all_marks & BINARY:
        binary = (marks & BINARY) != 0
        lower[binary], upper[binary] = lower[binary].clip(min=0), upper[binary].clip(max=1)
    discrete = Discrete(indices_of(marks & INTEGER))
    if len(rest) or all_marks & SEMI:
        check_sides(problem)
        indicators = _indicators(problem, draft, rest[rest["other"] == INDICATOR])
        semis = [
            SemiContinuous(j, lower.item(j), upper.item(j))
            for j in indices_of(marks & SEMI).tolist()
        ]
        for j, low, high in semis:
            lower[j], upper[j] = min(low, 0.0), max(high, 0.0)
        discrete = Discrete(discrete.integers, _sets(draft, rest), tuple(semis), indicators)
    if len(discrete.integers) or any(discrete[1:]):
        problem.discrete = discrete


def _sets(draft: Draft, rest: Records) -> tuple[OrderedSet, ...]:
    headings, members = rest[rest["other"] == SET], rest[rest["other"] == MEMBER]
    members = members[np.lexsort((members["value"], members["row"]))]
    starts = members["row"].searchsorted(np.arange(len(headings) + 1))
    sets = []
    for heading, start, end in zip(headings, starts, starts[1:], strict=False):
        columns, weights = members["column"][start:end].copy(), members["value"][start:end].copy()
        if len(set(columns.tolist())) < len(columns):
            raise draft.refusal("the set has a variable twice; list it once", int(heading["at"]))
        if len(columns):
            sets.append(OrderedSet(int(heading["column"]), columns, weights))
    return tuple(sets)


def _indicators(problem: Problem, draft: Draft, records: Records) -> tuple[Indicator, ...]:
    marks, found = entries_of(draft.columns)["marks"], []
    for row, column, _, at, value in records.tolist():
        if not (
            marks[column] & INTEGER and problem.lower[column] >= 0 and problem.upper[column] <= 1
        ):
            name = problem.variable_names.label(column)[:80]
            raise draft.refusal(f"the indicator {name} is not binary; declare it so", at)
        sides = problem.row_lower.item(row), problem.row_upper.item(row)
        found.append(Indicator(row, column, int(value), *sides))
    problem.row_lower[records["row"]], problem.row_upper[records["row"]] = -np.inf, np.inf
    return tuple(found)
