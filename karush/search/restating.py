"""Our functions, restated exactly with the few that SCIP has."""

from collections.abc import Callable, Sequence
from math import inf, log, pi
from typing import Any, Protocol

import numpy as np

from karush.expression import Operator

# A library's expression. It has +, −, ·, /, a fixed power, abs, and the methods exp, log, sin, cos.
Expression = Any
Range = tuple[float, float]
# SCIP takes 1e20 for infinity, so exp is used freely only on arguments within this.
_MODERATE = 15.0


class Algebra(Protocol):
    def variable(self, lower: float, upper: float, value: float) -> Expression:
        """A new variable, with its value at the first point."""

    def total(self, constant: float, terms: Sequence[tuple[float, Expression]]) -> Expression:
        """constant + Σ weight·expression."""

    def equate(self, left: Expression, right: Expression) -> None: ...

    def mind_the_domain(self) -> None:
        """Some function has no value at a point within the bounds."""


class NoRestatement(Exception):
    """The message names what the library lacks."""


PLAIN: dict[int, Callable[[Expression], Expression]] = {
    Operator.EXP: lambda a: a.exp(),
    Operator.EXPM1: lambda a: a.exp() - 1,
    Operator.LOG1P: lambda a: (a + 1).log(),
    Operator.SIN: lambda a: a.sin(),
    Operator.COS: lambda a: a.cos(),
    Operator.TAN: lambda a: a.sin() / a.cos(),
    Operator.SINH: lambda a: 0.5 * (a.exp() - (-a).exp()),
    Operator.COSH: lambda a: 0.5 * (a.exp() + (-a).exp()),
    Operator.ATANH: lambda a: 0.5 * ((1 + a).log() - (1 - a).log()),
}
LOGARITHMS: dict[int, float] = {Operator.LOG: 1, Operator.LOG2: log(2), Operator.LOG10: log(10)}
# The value t lies in a range on which an equation between t and the argument has one solution.
INVERSES: dict[int, tuple[Range, Callable[[Expression, Expression], tuple[Any, Any]]]] = {
    Operator.ASIN: ((-pi / 2, pi / 2), lambda t, a: (t.sin(), a)),
    Operator.ACOS: ((0, pi), lambda t, a: (t.cos(), a)),
    Operator.ATAN: ((-pi / 2, pi / 2), lambda t, a: (t.sin(), a * t.cos())),
    Operator.ACOSH: ((0, inf), lambda t, a: (PLAIN[Operator.COSH](t), a)),
    Operator.ASINH: ((-inf, inf), lambda t, a: (PLAIN[Operator.SINH](t), a)),
}


def positive_part(a: Expression) -> Expression:
    return 0.5 * (a + abs(a))


def softplus(a: Expression, reach: float) -> Expression:
    """`reach` is the most that |a| can be."""
    if reach <= _MODERATE:
        return (1 + a.exp()).log()
    return positive_part(a) + (1 + (-abs(a)).exp()).log()


def sigmoid(a: Expression, reach: float) -> Expression:
    if reach <= _MODERATE:
        return 1 / (1 + (-a).exp())
    return (-positive_part(-a)).exp() / (1 + (-abs(a)).exp())


def huber(a: Expression, width: float) -> Expression:
    return 0.5 * (a**2 - positive_part(abs(a) - width) ** 2)


def piecewise(algebra: Algebra, a: Expression, numbers: Sequence[float]) -> Expression:
    """`numbers` are slope, breakpoint, slope, …, and the value is 0 where `a` is."""
    slopes, breakpoints = numbers[::2], numbers[1::2]
    hinges = list(zip(np.diff(slopes).tolist(), breakpoints, strict=True))
    terms = [(bend, positive_part(a - point)) for bend, point in hinges]
    at_zero = sum(bend * max(-point, 0.0) for bend, point in hinges)
    return algebra.total(-at_zero, [(slopes[0], a), *terms])


def logsumexp(
    algebra: Algebra, operands: Sequence[Expression], ranges: Sequence[Range], value: float
) -> Expression:
    lowest, highest = (max(ends) for ends in zip(*ranges, strict=True))
    if max(-lowest, highest) <= _MODERATE:
        return algebra.total(0, [(1, a.exp()) for a in operands]).log()
    t = algebra.variable(lowest, highest + log(len(operands)), value)
    algebra.equate(algebra.total(0, [(1, (a - t).exp()) for a in operands]), 1)
    return t
