"""Multifrontal LDLᵀ with threshold pivoting by feral, for what a fixed order cannot factor."""

import feral
import numpy as np

from karush.core.arrays import Floats
from karush.core.sparse import Pattern
from karush.linalg.ldl.backend import Inertia


class PivotingLdl:
    pivots = True

    def __init__(self, pattern: Pattern) -> None:
        self._size = pattern.rows
        columns, self._source = pattern.by_columns()
        indptr, indices = (part.astype(np.int64) for part in columns.pattern[:2])
        self._matrix = feral.CscMatrix(self._size, indptr, indices, columns.values)
        # Without a break, delayed pivots can pile up into one dense front that takes minutes.
        self._solver = feral.Solver(
            parallel=False, partial_singular_warning=False, cascade_break_ratio=0.5
        )
        self._factored = False

    def factor(self, values: Floats) -> Inertia:
        self._factored = False
        try:
            self._matrix.set_values(values[self._source])
            _, inertia = self._solver.factor(self._matrix)
        except (feral.FeralError, ValueError):
            inertia = None
        if inertia is None:
            return Inertia(0, 0, self._size)
        self._factored = True
        return Inertia(*inertia.as_tuple())

    def solve(self, rhs: Floats) -> Floats:
        if not self._factored:
            return np.full(self._size, np.nan)
        return np.asarray(self._solver.solve(rhs))
