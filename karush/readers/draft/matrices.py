"""Sorts a draft's records into matrices."""

from typing import NamedTuple

import numpy as np

from karush.core.arrays import Floats, Indices
from karush.core.sparse import Matrix, Pattern
from karush.expression.bare import bare_kernel, inlined
from karush.readers.draft.tables import LINEAR, MISSING, OBJECTIVE, Records


class Matrices(NamedTuple):
    """The objective is ½xᵀPx + qᵀx as the file states it, and A has the rows' linear terms."""

    P: Matrix
    q: Floats
    A: Matrix
    # Whether entries for one place were added up.
    repeats_in_P: bool
    repeats_in_A: bool
    # The products in rows, the ordered sets and the indicators.
    rest: Records


def sort_records(records: Records, m: int, n: int) -> Matrices:
    q = np.zeros(n)
    A, linear, repeats_in_A = _matrix(records, False, m, q, len(records))
    P, products, repeats_in_P, rest = Matrix(Pattern.empty(n, n), q[:0]), 0, False, records[:0]
    if linear < len(records):
        P, products, repeats_in_P = _matrix(records, True, n, q, len(records) - linear)
    if linear + products < len(records):
        rest = records[(records["other"] != LINEAR) & (records["row"] != OBJECTIVE)]
    return Matrices(P, q, A, repeats_in_P, repeats_in_A, rest)


def _matrix(
    records: Records, products: bool, height: int, q: Floats, room: int
) -> tuple[Matrix, int, bool]:
    indptr, indices, values = (
        np.zeros(height + 2, np.int32),
        np.empty(room, np.int32),
        np.empty(room),
    )
    firsts, order = np.zeros(len(q) + 1, np.int32), np.empty(room, np.int32)
    taken, size, repeats = _compress(records, products, q, firsts, order, indptr, indices, values)
    return Matrix(Pattern(indptr[:-1], indices[:size], len(q)), values[:size]), taken, repeats


@inlined
def _place(records: Records, k: int, products: bool) -> tuple[int, int]:
    """A record's row and column in P or in A. The column is MISSING if it belongs elsewhere."""
    row, column, other = records[k]["row"], records[k]["column"], records[k]["other"]
    if products:
        return max(column, other), min(column, other) if row < 0 <= other else MISSING
    return row, column if other == LINEAR else MISSING


@bare_kernel
def _compress(
    records: Records,
    products: bool,
    q: Floats,
    firsts: Indices,
    order: Indices,
    indptr: Indices,
    indices: Indices,
    values: Floats,
) -> tuple[int, int, bool]:
    """Two counting sorts, by column and then by row. Gives the number of records that were taken,
    the number of nonzeros, and whether a place came twice."""
    taken = 0
    for k in range(len(records)):
        row, column = _place(records, k, products)
        taken += column != MISSING
        if column != MISSING and row == OBJECTIVE:
            q[column] += records[k]["value"]
        elif column != MISSING:
            firsts[column + 1] += 1
            indptr[row + 2] += 1
    for column in range(1, len(firsts)):
        firsts[column] += firsts[column - 1]
    for row in range(1, len(indptr)):
        indptr[row] += indptr[row - 1]
    for k in range(len(records)):
        row, column = _place(records, k, products)
        if column != MISSING and row != OBJECTIVE:
            order[firsts[column]] = k
            firsts[column] += 1
    for rank in range(indptr[-1]):
        k = int(np.int64(order[rank]))
        row, column = _place(records, k, products)
        at = indptr[row + 1]
        indices[at] = column
        values[at] = records[k]["value"] * (2.0 if products and row == column else 1.0)
        indptr[row + 1] = at + 1

    size, at, repeats = 0, 0, False
    for row in range(len(indptr) - 2):
        while at < indptr[row + 1]:
            column, total = indices[at], values[at]
            at += 1
            while at < indptr[row + 1] and indices[at] == column:
                total, at, repeats = total + values[at], at + 1, True
            indices[size], values[size] = column, total
            size += total != 0
        indptr[row + 1] = size
    return taken, size, repeats
