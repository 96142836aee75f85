"""Makes a problem of a finished draft."""

import math
from difflib import get_close_matches
from itertools import compress

import numpy as np

from karush.core.arrays import largest
from karush.core.errors import InvalidProblemError
from karush.core.names import Names
from karush.core.problem import Problem, QuadraticFunctions, QuadraticProblem
from karush.core.sparse import Matrix
from karush.expression import GraphBuilder, Operator, TapeFunctions
from karush.readers.checks import check_size, some
from karush.readers.draft.discrete import keep_discrete
from karush.readers.draft.draft import Draft
from karush.readers.draft.matrices import Matrices
from karush.readers.draft.tables import IDLE, LINEAR, OBJECTIVE, Entries, entries_of

_COMPARED_NAMES = 300


def assemble(
    draft: Draft, matrices: Matrices, rows: Entries, row_names: list[str], names: list[str]
) -> Problem:
    """`rows` are the constraints, and `names` the columns' names."""
    columns, sense = entries_of(draft.columns), draft.sense
    check_size(len(columns), len(rows), draft.limits)
    P, q, A, _, _, rest = matrices
    if not all(map(math.isfinite, (*map(largest, (q, A.values, P.values)), draft.constant))):
        raise InvalidProblemError("Coefficients in the file add up to infinity. Scale them down.")
    parts = (
        columns["lower"].copy(),
        columns["upper"].copy(),
        rows["lower"].copy(),
        rows["upper"].copy(),
        np.zeros(len(columns)),
        Names(names),
        Names(row_names),
        sense,
        draft.warnings,
    )
    if len(rest) and rest["value"][rest["other"] >= 0].any():
        problem = Problem(_as_graph(draft, len(rows), len(columns)), *parts)
    else:
        if sense == -1:
            P, q = Matrix(P.pattern, -P.values), -q
        problem = QuadraticProblem(QuadraticFunctions(P, q, sense * draft.constant, A), *parts)
    marks = np.bitwise_or.reduce(columns["marks"])
    if marks & IDLE:
        problem.warnings.append(_about_idle_columns(names, columns))
    keep_discrete(problem, draft, marks, rest)
    return problem


def _as_graph(draft: Draft, m: int, n: int) -> TapeFunctions:
    """Each row, and the objective, as one weighted sum of variables, squares and products."""
    records, builder = draft.records, GraphBuilder(n, draft.limits)
    terms = records[(records["other"] >= LINEAR) & (records["value"] != 0)]
    left, right = terms["column"], terms["other"]
    nodes, squares, products = left.copy(), left == right, (right >= 0) & (left != right)
    nodes[squares] = builder.apply(Operator.SQUARE, left[squares])
    nodes[products] = builder.apply(Operator.MULTIPLY, left[products], right[products])
    nodes, weights = np.r_[nodes, builder.constants([1.0])], np.r_[terms["value"], draft.constant]
    owners = np.r_[terms["row"], OBJECTIVE] - OBJECTIVE
    order = owners.argsort(kind="stable")
    sums = builder.sums(nodes[order], np.bincount(owners, minlength=m + 1), weights[order])
    return TapeFunctions(builder.build(), sums.item(0), sums[1:], draft.limits, draft.sense)


def _about_idle_columns(names: list[str], columns: Entries) -> str:
    """Some writers declare unused variables, but a misspelt name looks just the same."""
    idle = (columns["marks"] & IDLE) != 0
    known = {name[:80].lower(): name for name in compress(names, (~idle).tolist())}

    def with_nearest(column: int) -> str:
        name = names[column][:80]
        wanted, spellings = name.lower(), list(known)
        if len(spellings) > _COMPARED_NAMES:  # Too many to compare, so take its neighbours.
            spellings = sorted([*spellings, wanted])
            at = spellings.index(wanted)
            del spellings[at]
            spellings = spellings[max(at - _COMPARED_NAMES // 2, 0) :][:_COMPARED_NAMES]
        close = get_close_matches(wanted, spellings, 1, cutoff=0)
        return f"{name} (the nearest known name is {known[close[0]][:80]})" if close else name

    return (
        "These variables have a bound or a type, but are in no row and not in the objective, "
        f"so check their spelling: {some(np.flatnonzero(idle), with_nearest)}."
    )
