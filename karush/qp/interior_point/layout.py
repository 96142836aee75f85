"""How the method's data are laid out for its kernels."""

from typing import NamedTuple, cast

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from karush.core.arrays import Floats, Function, Indices, Mask, kernel

# Kernels take plain tuples and unpack them into names: named ones cost a small QP a sixth more
# time. They index with unsigned numbers, which Numba need not test for a sign.
Places = NDArray[np.uint32]
# Owner, sign and level.
Sides = tuple[Places, Floats, Floats]
# Row starts, columns and values of the L for which L + Lᵀ = [[P, Aᵀ], [A, 0]].
Triangle = tuple[Places, Places, Floats]
# The triangle, q, the objective's constant, the lower sides, and which rows are equalities.
Program = tuple[Triangle, Floats, float, Floats, Mask]
# Which of the caller's variables and rows are kept, their scale, and that of the objective.
Units = tuple[Indices, Floats, float]
# A `PrimalDual`, sliced whole.
Vectors = tuple[Floats, Floats, Floats, Floats]


class PrimalDual(NamedTuple):
    """On an inequality row, y is the signed sum of its sides' prices."""

    x: Floats
    y: Floats
    slack: Floats
    price: Floats


def portable(function: Function) -> Function:
    """Plain Python that is also compiled into any kernel which calls it."""
    return cast(Function, register_jitable(error_model="numpy")(function))


@kernel
def sum_prices(point: Vectors, sides: Sides) -> None:
    """Sum y afresh on inequality rows, so that rounding never gives it a missing side's sign."""
    (x, y, _, price), (owner, sign, _) = point, sides
    for k in range(len(owner)):
        if owner[k] >= len(x):
            row = owner[k] - len(x)
            y[row] = sign[k] * price[k] + (y[row] if k > 0 and owner[k] == owner[k - 1] else 0.0)
