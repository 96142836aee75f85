"""The table of operators.

A smooth function needs one entry here and nothing else: formulas then know it by its name, the
kernels evaluate and differentiate it, and proofs of convexity use its signs.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from math import cos, cosh, exp, hypot, inf, log, log10, sin, sinh, sqrt, tanh
from typing import Any, Self

import numpy as np

from karush.expression import rules
from karush.expression.bare import spliced
from karush.expression.rules import sigmoid, softplus

ANY_NUMBER = -1
LN2, LN10, TWO_BY_ROOT_PI = log(2), log(10), 2 / sqrt(math.pi)


@dataclass(frozen=True)
class Entry:
    """`rule` gives a smooth function's value and derivatives. `curvatures` counts its second
    derivatives: the first few of ∂²/∂a∂z, ∂²/∂z², ∂²/∂a², where z is the last operand."""

    arity: int
    rule: Callable[..., Any] | None = None
    curvatures: int = 0
    named: bool = False
    signs: str = "?? ??"
    domain: tuple[float, float] = (-inf, inf)


def unary(
    value: Callable[[float], float],
    slope: Callable[[float, float], float],
    bend: Callable[[float, float, float], float],
    signs: str = "?? ??",
    domain: tuple[float, float] = (-inf, inf),
) -> Entry:
    """f(a), f′ from (a, f), and f″ from (a, f, f′). `signs` has those of f′ and then of f″, each
    to the left and to the right of 0, with ? where it changes."""
    slope, bend = spliced(slope), spliced(bend)

    @spliced
    def rule(a: float) -> rules.Unary:
        f = value(a)
        g = slope(a, f)
        return f, g, bend(a, f, g)

    return Entry(1, rule, 1, True, signs, domain)


_POSITIVE, _UNIT = (0.0, inf), (-1.0, 1.0)


class Operator(IntEnum):
    """What a node computes from its operands a, b, … and its own constant c.

    Kernels tell the families apart by their order, so a new entry goes into its family.
    """

    entry: Entry

    def __new__(cls, entry: Any) -> Self:
        member = int.__new__(cls, len(cls.__members__))
        member._value_, member.entry = int(member), entry
        return member

    VARIABLE = Entry(0)
    SUM = Entry(ANY_NUMBER)  # c + Σ weight·operand; a constant is a sum of nothing
    # Shorthands that are stored as weighted sums.
    NEGATE = Entry(1)
    ADD = Entry(2)
    SUBTRACT = Entry(2)
    # Smooth in two operands.
    MULTIPLY = Entry(2, curvatures=1)
    DIVIDE = Entry(2, rules.quotient, 2)
    POWER = Entry(2, rules.power, 3)
    ATAN2 = Entry(2, rules.angle, 3, named=True)
    SIGNPOW = Entry(2, rules.signed_power, 3, named=True)  # sign(a)·|a|^b
    HUBER = Entry(2, rules.huber, 3, named=True)  # a²/2 up to |a| = b, and linear beyond
    # Smooth in one operand.
    SQUARE = Entry(1, curvatures=1, signs="-+ ++")
    FIXED_POWER = Entry(1, curvatures=1)  # a^c
    SQRT = unary(sqrt, lambda a, f: 0.5 / f, lambda a, f, g: -0.25 / (f * a), "++ --", _POSITIVE)
    EXP = unary(exp, lambda a, f: f, lambda a, f, g: f, "++ ++")
    EXPM1 = unary(math.expm1, lambda a, f: exp(a), lambda a, f, g: g, "++ ++")
    LOG = unary(log, lambda a, f: 1 / a, lambda a, f, g: -1 / (a * a), "++ --", _POSITIVE)
    LOG2 = unary(math.log2, lambda a, f: 1 / (a * LN2), lambda a, f, g: -g / a, "++ --", _POSITIVE)
    LOG10 = unary(log10, lambda a, f: 1 / (a * LN10), lambda a, f, g: -g / a, "++ --", _POSITIVE)
    LOG1P = unary(math.log1p, lambda a, f: 1 / (1 + a), lambda a, f, g: -g * g, "++ --", (-1, inf))
    XLOGX = unary(rules.xlogx, lambda a, f: log(a) + 1, lambda a, f, g: 1 / a, "?? ++", _POSITIVE)
    SOFTPLUS = unary(softplus, lambda a, f: sigmoid(a), lambda a, f, g: g * sigmoid(-a), "++ ++")
    SIGMOID = unary(
        sigmoid, lambda a, f: f * sigmoid(-a), lambda a, f, g: -g * tanh(a / 2), "++ +-"
    )
    SIN = unary(sin, lambda a, f: cos(a), lambda a, f, g: -f)
    COS = unary(cos, lambda a, f: -sin(a), lambda a, f, g: -f)
    TAN = unary(math.tan, lambda a, f: 1 + f * f, lambda a, f, g: 2 * f * g)
    ASIN = unary(
        math.asin,
        lambda a, f: 1 / sqrt((1 - a) * (1 + a)),
        lambda a, f, g: a * g**3,
        "++ -+",
        _UNIT,
    )
    ACOS = unary(
        math.acos,
        lambda a, f: -1 / sqrt((1 - a) * (1 + a)),
        lambda a, f, g: a * g**3,
        "-- +-",
        _UNIT,
    )
    ATAN = unary(math.atan, lambda a, f: 1 / (1 + a * a), lambda a, f, g: -2 * a * g * g, "++ +-")
    SINH = unary(sinh, lambda a, f: cosh(a), lambda a, f, g: f, "++ -+")
    COSH = unary(cosh, lambda a, f: sinh(a), lambda a, f, g: f, "-+ ++")
    TANH = unary(tanh, lambda a, f: (1 / cosh(a)) ** 2, lambda a, f, g: -2 * f * g, "++ +-")
    ASINH = unary(math.asinh, lambda a, f: 1 / hypot(1.0, a), lambda a, f, g: -a * g**3, "++ +-")
    ACOSH = unary(
        math.acosh,
        lambda a, f: 1 / sqrt((a - 1) * (a + 1)),
        lambda a, f, g: -a * g**3,
        "++ --",
        (1, inf),
    )
    ATANH = unary(
        math.atanh,
        lambda a, f: 1 / ((1 - a) * (1 + a)),
        lambda a, f, g: 2 * a * g * g,
        "++ -+",
        _UNIT,
    )
    ERF = unary(
        math.erf, lambda a, f: TWO_BY_ROOT_PI * exp(-a * a), lambda a, f, g: -2 * a * g, "++ +-"
    )
    # Pools of any number of operands. The Hessian is a diagonal, with a curvature for each
    # operand, plus one more curvature times the gradient's outer product.
    LOGSUMEXP = Entry(ANY_NUMBER, curvatures=1)
    NORM = Entry(ANY_NUMBER, curvatures=1)  # √(a² + b² + …)
    # Linear between kinks.
    ABS = Entry(1, named=True, signs="-+ ++")
    EXCESS = Entry(2)  # max(a − b, 0)
    MIN = Entry(ANY_NUMBER)
    MAX = Entry(ANY_NUMBER)
    IF = Entry(3)  # b if a else the third operand
    # Slope, breakpoint, slope, …, slope, argument; 0 where the argument is.
    PIECEWISE = Entry(ANY_NUMBER)
    # Conditions are 0 or 1, and have no derivative.
    LESS = Entry(2)
    LESS_EQUAL = Entry(2)
    EQUAL = Entry(2)
    NOT_EQUAL = Entry(2)
    GREATER_EQUAL = Entry(2)
    GREATER = Entry(2)
    NOT = Entry(1)
    AND = Entry(ANY_NUMBER)
    OR = Entry(ANY_NUMBER)


SIGNS = {Operator.NEGATE: (-1.0,), Operator.ADD: (1.0, 1.0), Operator.SUBTRACT: (1.0, -1.0)}

# Kernels freeze these columns of the table when they compile.
ARITY = np.array([operator.entry.arity for operator in Operator], np.int32)
CURVATURES = np.array([operator.entry.curvatures for operator in Operator], np.int32)
IS_POOL = (ARITY == ANY_NUMBER) & (CURVATURES > 0)
