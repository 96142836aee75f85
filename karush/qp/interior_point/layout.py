"""How the method's data are laid out for its kernels."""

from typing import NamedTuple, cast

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from karush.core.arrays import Floats, Function, Indices, Mask, kernel

# Kernels index with unsigned numbers, which Numba need not test for a sign.
Places = NDArray[np.uint32]
# Row starts, columns and values of the L for which L + Lᵀ = [[P, Aᵀ], [A, 0]].
Triangle = tuple[Places, Places, Floats]


class Sides(NamedTuple):
    owner: Places
    sign: Floats
    level: Floats


class PrimalDual(NamedTuple):
    """An iterate or a direction. On an inequality row, y is the signed sum of its sides' prices."""

    x: Floats
    y: Floats
    slack: Floats
    price: Floats


class Units(NamedTuple):
    """The caller's variables and rows that are `kept` are multiplied by `scale` here."""

    kept: Indices
    scale: Floats
    cost_scale: float


class Program(NamedTuple):
    triangle: Triangle
    q: Floats
    constant: float
    lower: Floats
    equalities: Mask


def portable(function: Function) -> Function:
    """Plain Python that is also compiled into any kernel which calls it."""
    return cast(Function, register_jitable(error_model="numpy")(function))


@kernel
def sum_prices(point: PrimalDual, sides: Sides) -> None:
    """Sum y afresh on inequality rows, so that rounding never gives it a missing side's sign."""
    (x, y, _, price), (owner, sign, _) = point, sides
    for k in range(len(owner)):
        if owner[k] >= len(x):
            row = owner[k] - len(x)
            y[row] = sign[k] * price[k] + (y[row] if k > 0 and owner[k] == owner[k - 1] else 0.0)
