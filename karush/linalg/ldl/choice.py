"""Picks the factorisation with the least predicted time, in nanoseconds, from measured rates."""

from typing import NamedTuple

import numpy as np

from karush.core.arrays import Mask
from karush.core.sparse import Pattern
from karush.linalg.ldl import simplicial
from karush.linalg.ldl.backend import Backend
from karush.linalg.ldl.bordered import BorderedLdl, find_border
from karush.linalg.ldl.condensed import Condensation, CondensedLdl
from karush.linalg.ldl.dense import DenseLdl, dense_nanoseconds
from karush.linalg.ldl.pivoting import PivotingLdl
from karush.linalg.ldl.supernodal import SupernodalLdl

_ALWAYS_DENSE = 30
_DENSE_WHEN_PIVOTING = 200
# A stable order is worth this many times the multiplications of an unstable one.
_CONDENSED_WORK = 2.0
# A border is looked for from this many entries. At up to this many nanoseconds for each, no order
# could save the time that it takes to find one.
_BORDERED_ENTRIES, _BORDERED_RATE = 20_000, 60
# Nanoseconds for a multiplication in a fixed order.
_SIMPLICIAL_RATE = 0.35


class Choice(NamedTuple):
    backend: Backend
    # Predicted entries of the factor, and multiplications to compute it.
    fill: float
    work: float

    @staticmethod
    def full(backend: Backend, size: int) -> "Choice":
        return Choice(backend, size**2 // 2, size**3 / 3)


def stable_backend(pattern: Pattern) -> Backend:
    return DenseLdl(pattern) if pattern.rows <= _DENSE_WHEN_PIVOTING else PivotingLdl(pattern)


def fastest_backend(
    pattern: Pattern, n: int, equalities: Mask | None, *, regularised: bool
) -> Choice:
    """For a KKT matrix whose first `n` rows are the variables'."""
    size, entries = pattern.rows, len(pattern.indices)
    # Callers who regularise gain nothing from pivoting, however small the matrix.
    if size <= (0 if regularised else _ALWAYS_DENSE) or not simplicial.AVAILABLE:
        return Choice.full(stable_backend(pattern), size)
    if entries > 0.45 * size**2 > _BORDERED_ENTRIES:
        return Choice.full(DenseLdl(pattern), size)
    zero_diagonal, dense_time = np.zeros(size, np.bool_), dense_nanoseconds(size)
    if equalities is not None:
        zero_diagonal[n:] = equalities
    border = find_border(pattern, zero_diagonal) if entries > _BORDERED_ENTRIES else None
    if border and border.nanoseconds < min(_BORDERED_RATE * entries, dense_time):
        bordered = BorderedLdl(pattern, border.rows, zero_diagonal)
        return Choice(bordered, entries, border.nanoseconds / _SIMPLICIAL_RATE)
    fixed_order = simplicial.SimplicialLdl(pattern, zero_diagonal)
    fill, work = fixed_order.fill, fixed_order.work
    simplicial_time = _SIMPLICIAL_RATE * work + 8 * fill
    supernodal_time = 0.04 * work + 30 * fill + 700 * size + 1.5e6
    if border and border.nanoseconds < min(simplicial_time, supernodal_time, dense_time):
        return Choice(BorderedLdl(pattern, border.rows, zero_diagonal), fill, work)
    if size > _ALWAYS_DENSE and dense_time < min(simplicial_time, supernodal_time):
        return Choice(DenseLdl(pattern), fill, work)
    if supernodal_time < simplicial_time:
        condensed = _condensed(pattern, n, work) if regularised and zero_diagonal.any() else None
        return Choice(condensed or SupernodalLdl(pattern, work), fill, work)
    return Choice(fixed_order, fill, work)


def _condensed(pattern: Pattern, n: int, plain_work: float) -> Backend | None:
    """The supernodal back end takes no order, so this is how it avoids zero pivots."""
    condensation = Condensation(pattern, n)
    if not len(condensation.first):
        return None
    smaller = condensation.pattern
    work = simplicial.SimplicialLdl(smaller, np.zeros(smaller.rows, np.bool_)).work
    if work > _CONDENSED_WORK * plain_work:
        return None
    return CondensedLdl(condensation, SupernodalLdl(smaller, work))
