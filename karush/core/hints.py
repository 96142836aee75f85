"""What a model's author says about how to solve it. No verdict depends on it."""

from typing import NamedTuple

from karush.core.arrays import Floats


class Hints(NamedTuple):
    # Starting multipliers y and z, in the caller's sense.
    prices: tuple[Floats, Floats] | None = None
    # The sizes of the variables, of the rows and of the objective.
    sizes: tuple[Floats, Floats, float] | None = None
