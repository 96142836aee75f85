"""Picks the factorisation with the least predicted time, in nanoseconds, from measured rates."""

from typing import NamedTuple

import numpy as np

from karush.core.arrays import Mask
from karush.core.sparse import Pattern
from karush.linalg.ldl import qdldl_routines, simplicial
from karush.linalg.ldl.backend import Backend
from karush.linalg.ldl.bordered import BorderedLdl, find_border
from karush.linalg.ldl.condensed import Condensation, CondensedLdl
from karush.linalg.ldl.dense import DenseLdl, dense_nanoseconds
from karush.linalg.ldl.pivoting import PivotingLdl
from karush.linalg.ldl.quasidefinite import QuasidefiniteLdl
from karush.linalg.ldl.supernodal import SupernodalLdl

_ALWAYS_DENSE = 30
_DENSE_WHEN_PIVOTING = 200
# A border is looked for from this many entries. At up to this many nanoseconds for each, no order
# could save the time that it takes to find one.
_BORDERED_ENTRIES, _BORDERED_RATE = 20_000, 60
# Nanoseconds for a multiplication in a fixed order, and for one in condensing.
_SIMPLICIAL_RATE, _CONDENSING_RATE = 0.35, 2.0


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
    if size <= (0 if regularised else _ALWAYS_DENSE) or not qdldl_routines.AVAILABLE:
        return Choice.full(stable_backend(pattern), size)
    if entries > 0.45 * size**2 > _BORDERED_ENTRIES:
        return Choice.full((QuasidefiniteLdl if regularised else DenseLdl)(pattern), size)
    zero_diagonal, dense_time = np.zeros(size, np.bool_), dense_nanoseconds(size)
    if equalities is not None:
        zero_diagonal[n:] = equalities
    condensation = Condensation(pattern, n, zero_diagonal) if regularised else None
    if entries > _BORDERED_ENTRIES and condensation:
        rest = condensation.pattern
        time = dense_nanoseconds(rest.rows) + _CONDENSING_RATE * condensation.products
        if rest.rows > _ALWAYS_DENSE and time < _BORDERED_RATE * entries / 2:
            backend = CondensedLdl(condensation, QuasidefiniteLdl(rest))
            return Choice(backend, entries, time / _SIMPLICIAL_RATE)
    border = find_border(pattern, zero_diagonal) if entries > _BORDERED_ENTRIES else None
    if border and border.nanoseconds < min(_BORDERED_RATE * entries, dense_time):
        bordered = BorderedLdl(pattern, border.rows, zero_diagonal)
        return Choice(bordered, entries, border.nanoseconds / _SIMPLICIAL_RATE)
    choice, time = _ordered(pattern, zero_diagonal, condensation)
    if border and border.nanoseconds < time:
        return choice._replace(backend=BorderedLdl(pattern, border.rows, zero_diagonal))
    return choice


def _ordered(
    pattern: Pattern, zero_diagonal: Mask, condensation: Condensation | None
) -> tuple[Choice, float]:
    """The best of the general back ends, and its time."""
    leaves, more_fill, products = None, 0, 0
    if condensation:
        pattern, zero_diagonal = condensation.pattern, condensation.zero_diagonal
        leaves, more_fill, products = condensation.leaves, condensation.fill, condensation.products
    backend: Backend
    backend = fixed_order = simplicial.SimplicialLdl(pattern, zero_diagonal, leaves)
    size, fill, work = pattern.rows, fixed_order.fill, fixed_order.work
    simplicial_time = _SIMPLICIAL_RATE * work + 8 * fill
    supernodal_time = 0.04 * work + 30 * fill + 700 * size + 1.5e6
    dense_time = dense_nanoseconds(size) if size > _ALWAYS_DENSE else np.inf
    time = min(simplicial_time, supernodal_time, dense_time)
    if time < simplicial_time:
        if time == supernodal_time:
            backend = SupernodalLdl(pattern, work)
        else:
            backend = QuasidefiniteLdl(pattern) if condensation else DenseLdl(pattern)
        backend = CondensedLdl(condensation, backend) if condensation else backend
    choice = Choice(backend, fill + more_fill, work + 2 * products)
    return choice, time + _CONDENSING_RATE * products
