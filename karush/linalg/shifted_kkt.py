"""A KKT matrix of which only the diagonal changes, with functions that kernels can call too.

On the simplicial back end the whole system is a tuple of arrays, so a method can factor and solve
without leaving machine code. On the others, where that would save little, it is an object.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from karush.core.arrays import Floats, Indices, kernel
from karush.core.sparse import Matrix
from karush.linalg.kkt import KktSystem
from karush.linalg.ldl.simplicial import Workspace, factor_in, solve_in

# The factor's arrays, the matrix's values, and the places and unshifted values of its diagonal.
_Lent = tuple[Workspace, Floats, Indices, Floats]


class _Kept(NamedTuple):
    system: KktSystem
    hessian: Floats
    jacobian: Floats


ShiftedKkt = _Lent | _Kept


def shifted_kkt(system: KktSystem, hessian: Matrix, jacobian: Matrix) -> ShiftedKkt:
    """`system` has these matrices' patterns. Nothing falls back to pivoting by itself."""
    lent = system.lend(hessian.values, jacobian.values)
    if lent is None:
        return _Kept(system, hessian.values, jacobian.values)
    workspace, values, places = lent
    return workspace, values, places, values[places]


def suits_kernels(kkt: ShiftedKkt) -> bool:
    return not isinstance(kkt, _Kept)


def factor(kkt: ShiftedKkt, diagonal: Floats, n: int) -> bool:
    """Add the first n entries to the diagonal and subtract the rest. False on a breakdown."""
    if not isinstance(kkt, _Kept):
        return _factor_lent(kkt, diagonal, n)
    inertia = kkt.system.factor(kkt.hessian, diagonal[:n], kkt.jacobian, diagonal[n:])
    return inertia.zero < len(diagonal) or len(diagonal) == 0


def solve(kkt: ShiftedKkt, rhs: Floats) -> Floats:
    """Apply the last factorisation once, without refinement."""
    return kkt.system.solve_once(rhs) if isinstance(kkt, _Kept) else solve_in(kkt[0], rhs)


@kernel
def _factor_lent(kkt: _Lent, diagonal: Floats, n: int) -> bool:
    workspace, values, places, unshifted = kkt
    for i in range(len(diagonal)):
        values[np.uint32(places[i])] = unshifted[i] + (diagonal[i] if i < n else -diagonal[i])
    return factor_in(workspace, values) >= 0


def _factor_in_kernels(kkt, diagonal, n) -> Callable[..., Any]:  # type: ignore[no-untyped-def]
    return lambda kkt, diagonal, n: _factor_lent(kkt, diagonal, n)


def _solve_in_kernels(kkt, rhs) -> Callable[..., Any]:  # type: ignore[no-untyped-def]
    return lambda kkt, rhs: solve_in(kkt[0], rhs)


# Numba wants the two signatures of an overload to match, annotations included.
overload(factor)(_factor_in_kernels)
overload(solve)(_solve_in_kernels)
