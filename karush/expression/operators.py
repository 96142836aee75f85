"""The operators of an expression graph, and what the analysis needs to know about each.

Their values and derivatives are in `calculus.py`. Kernels freeze these tables when they compile.
"""

from enum import IntEnum

import numpy as np


class Operator(IntEnum):
    """What a node computes from its operands a, b, … and its own constant c."""

    VARIABLE = 0
    SUM = 1  # c + Σ weight·operand; a constant is a sum of nothing
    # Shorthands that are stored as weighted sums.
    NEGATE = 2
    ADD = 3
    SUBTRACT = 4
    # Smooth in two operands.
    MULTIPLY = 5
    DIVIDE = 6
    POWER = 7
    ATAN2 = 8
    # Smooth in one operand.
    SQUARE = 9
    FIXED_POWER = 10  # a^c
    SQRT = 11
    EXP = 12
    LOG = 13
    LOG10 = 14
    SIN = 15
    COS = 16
    TAN = 17
    ASIN = 18
    ACOS = 19
    ATAN = 20
    SINH = 21
    COSH = 22
    TANH = 23
    ASINH = 24
    ACOSH = 25
    ATANH = 26
    ERF = 27
    # Linear between kinks.
    ABS = 28
    EXCESS = 29  # max(a − b, 0)
    MIN = 30
    MAX = 31
    IF = 32  # b if a else the third operand
    PIECEWISE = 33  # slope, breakpoint, slope, …, slope, argument; 0 where the argument is
    # Conditions are 0 or 1, and have no derivative.
    LESS = 34
    LESS_EQUAL = 35
    EQUAL = 36
    NOT_EQUAL = 37
    GREATER_EQUAL = 38
    GREATER = 39
    NOT = 40
    AND = 41
    OR = 42


SIGNS = {Operator.NEGATE: (-1.0,), Operator.ADD: (1.0, 1.0), Operator.SUBTRACT: (1.0, -1.0)}

ANY_NUMBER = -1
ARITY = np.ones(len(Operator), np.int32)
ARITY[Operator.VARIABLE] = 0
ARITY[Operator.ADD : Operator.SQUARE] = ARITY[Operator.LESS : Operator.NOT] = 2
ARITY[[Operator.EXCESS, Operator.IF]] = 2, 3
ARITY[[Operator.SUM, Operator.MIN, Operator.MAX, Operator.PIECEWISE]] = ANY_NUMBER
ARITY[[Operator.AND, Operator.OR]] = ANY_NUMBER

# An operator's second derivatives are the first few of ∂²/∂a∂z, ∂²/∂z², ∂²/∂a², where z is its
# last operand. So one is enough both for a product and for a function of one operand.
CURVATURES = np.zeros(len(Operator), np.int32)
CURVATURES[Operator.MULTIPLY : Operator.ABS] = 1
CURVATURES[[Operator.DIVIDE, Operator.POWER, Operator.ATAN2]] = 2, 3, 3
