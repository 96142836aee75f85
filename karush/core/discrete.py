"""What a problem demands beyond its rows and bounds, which alone are its continuous relaxation."""

from typing import NamedTuple

from karush.core.arrays import Floats, Indices


class OrderedSet(NamedTuple):
    """At most `kind` members, 1 or 2, are not 0, and two must be neighbours."""

    kind: int
    # In the order of their weights.
    members: Indices
    weights: Floats


class SemiContinuous(NamedTuple):
    """The variable is 0 or lies between these bounds. Its bounds in the problem span both."""

    variable: int
    lower: float
    upper: float


class Indicator(NamedTuple):
    """The row has these sides where the binary variable is `value`. In the problem it is free."""

    row: int
    variable: int
    value: int
    lower: float
    upper: float


class Discrete(NamedTuple):
    """Variables and rows are given by position. A binary is an integer with bounds in [0, 1]."""

    # Increasing.
    integers: Indices
    sets: tuple[OrderedSet, ...] = ()
    semi_continuous: tuple[SemiContinuous, ...] = ()
    indicators: tuple[Indicator, ...] = ()
