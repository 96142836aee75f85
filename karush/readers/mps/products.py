"""Checks the quadratic sections of an MPS file, which writers fill in different ways."""

import numpy as np

from karush.readers.draft.draft import Draft
from karush.readers.draft.tables import OBJECTIVE


def check_products(draft: Draft, square_rows: list[int], names: list[str]) -> None:
    """Refuse an entry given twice, and a matrix that should have both triangles but differs."""
    records = draft.records[draft.records["other"] >= 0]
    i, j = records["column"], records["other"]
    keys = np.array([np.minimum(i, j), np.maximum(i, j), records["row"]])
    order = np.lexsort(keys)
    records, above = records[order], np.sign(i - j)[order]
    starts = np.flatnonzero(np.diff(keys[:, order], prepend=-9).any(axis=0))
    if not len(starts):
        return
    counts = np.diff(starts, append=len(records))
    last, values = records[starts + counts - 1], records["value"]
    square = np.isin(last["row"], square_rows)
    # SCIP gives a row's squares as two halves, so there entries add up.
    twice = (counts > 1 + square * abs(above[starts])) & (~square | (last["row"] == OBJECTIVE))
    imbalance = abs(np.add.reduceat(above * values, starts))
    lopsided = square & (imbalance > 1e-10 * np.add.reduceat(abs(values), starts))
    for faulty, cause in (
        (twice, "the entry for {} is a duplicate; QUADOBJ holds one triangle, and QMATRIX both"),
        (lopsided, "the matrix is not symmetric at {}; QMATRIX and QCMATRIX hold both triangles"),
    ):
        if faulty.any():
            _, column, other, at, _ = last[faulty][0].tolist()
            raise draft.refusal(cause.format(f"{names[column][:80]} and {names[other][:80]}"), at)
