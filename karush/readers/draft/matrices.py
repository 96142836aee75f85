"""Sorts a draft's records into matrices."""

from typing import NamedTuple

import numpy as np

from karush.core.arrays import Floats, Indices
from karush.core.sparse import Matrix, Pattern
from karush.expression.bare import bare_kernel, inlined, wide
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
    taken, size, repeats = _compress(records, products, q, indptr, indices, values)
    return Matrix(Pattern(indptr[:-1], indices[:size], len(q)), values[:size]), taken, repeats


@inlined
def _place(records: Records, k: int, products: bool) -> tuple[int, int]:
    """A record's row and column in P or in A. The column is MISSING if it belongs elsewhere."""
    row, column, other = records[k]["row"], records[k]["column"], records[k]["other"]
    if products:
        return max(column, other), min(column, other) if row < 0 <= other else MISSING
    return row, column if other == LINEAR else MISSING


@inlined
def _sort(indices: Indices, values: Floats, start: int, end: int) -> None:
    """Shell's sort, which only glances at a row that is in order already, as most are."""
    gap = 0
    for at in range(start + 1, end):
        if indices[at] < indices[at - 1]:
            gap = end - start
    while gap > 1:
        gap = gap // 3 | 1
        for at in range(start + gap, end):
            column, value, hole = indices[at], values[at], at
            while hole - gap >= start and indices[hole - gap] > column:
                indices[hole], values[hole] = indices[hole - gap], values[hole - gap]
                hole -= gap
            indices[hole], values[hole] = column, value


@bare_kernel
def _compress(
    records: Records, products: bool, q: Floats, indptr: Indices, indices: Indices, values: Floats
) -> tuple[int, int, bool]:
    """Gives the number of records taken, the number of nonzeros, and whether a place came twice."""
    taken = 0
    for k in range(len(records)):
        row, column = _place(records, k, products)
        taken += column != MISSING
        if column != MISSING and row == OBJECTIVE:
            q[column] += records[k]["value"]
        elif column != MISSING:
            indptr[row + 2] += 1
    for row in range(1, len(indptr)):
        indptr[row] += indptr[row - 1]
    for k in range(len(records)):
        row, column = _place(records, k, products)
        if column != MISSING and row != OBJECTIVE:
            at = indptr[row + 1]
            indices[at], indptr[row + 1] = column, at + 1
            values[at] = records[k]["value"] * (2.0 if products and row == column else 1.0)

    size, at, repeats = 0, wide(0), False
    for row in range(len(indptr) - 2):
        _sort(indices, values, at, wide(indptr[row + 1]))
        while at < indptr[row + 1]:
            column, total = indices[at], values[at]
            at += 1
            while at < indptr[row + 1] and indices[at] == column:
                total, at, repeats = total + values[at], at + 1, True
            indices[size], values[size] = column, total
            size += total != 0
        indptr[row + 1] = size
    return taken, size, repeats
