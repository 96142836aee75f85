"""Supernodal LDLᵀ by rslab, for high fill. It pivots only inside a supernode."""

from typing import Any

import numpy as np
import rslab

from karush.core.arrays import Floats
from karush.core.sparse import Pattern
from karush.linalg.ldl.backend import Inertia

# Nested dissection repays its own cost above this many multiplications for each row.
_DISSECTION_WORK = 2e4


class SupernodalLdl:
    pivots = False

    def __init__(self, pattern: Pattern, predicted_work: float) -> None:
        self._size = pattern.rows
        columns, self._source = pattern.by_columns()
        matrix = columns.scipy().T
        ordering = "metis" if predicted_work > _DISSECTION_WORK * self._size else "amd"
        self._analysis = rslab.analyze(
            matrix, path="ldlt", ordering=ordering, threads=1, force_accept=True
        )
        self._factors: Any = None

    def factor(self, values: Floats) -> Inertia:
        self._factors = None  # Free the old factor first.
        try:
            self._factors = self._analysis.factor(values[self._source])
        except (RuntimeError, ValueError):
            return Inertia(0, 0, self._size)
        return Inertia(*self._factors.inertia)

    def solve(self, rhs: Floats) -> Floats:
        if self._factors is None:
            return np.full(self._size, np.nan)
        return np.asarray(self._factors.solve(rhs))
