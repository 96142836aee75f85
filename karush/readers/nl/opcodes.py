"""What each of AMPL's operator codes means here."""

import numpy as np

from karush.expression import Operator

SUPPORTED = {
    0: Operator.ADD,
    1: Operator.SUBTRACT,
    2: Operator.MULTIPLY,
    3: Operator.DIVIDE,
    5: Operator.POWER,
    6: Operator.EXCESS,
    11: Operator.MIN,
    12: Operator.MAX,
    15: Operator.ABS,
    16: Operator.NEGATE,
    20: Operator.OR,
    21: Operator.AND,
    22: Operator.LESS,
    23: Operator.LESS_EQUAL,
    24: Operator.EQUAL,
    28: Operator.GREATER_EQUAL,
    29: Operator.GREATER,
    30: Operator.NOT_EQUAL,
    34: Operator.NOT,
    35: Operator.IF,
    37: Operator.TANH,
    38: Operator.TAN,
    39: Operator.SQRT,
    40: Operator.SINH,
    41: Operator.SIN,
    42: Operator.LOG10,
    43: Operator.LOG,
    44: Operator.EXP,
    45: Operator.COSH,
    46: Operator.COS,
    47: Operator.ATANH,
    48: Operator.ATAN2,
    49: Operator.ATAN,
    50: Operator.ASINH,
    51: Operator.ASIN,
    52: Operator.ACOSH,
    53: Operator.ACOS,
    54: Operator.SUM,
    64: Operator.PIECEWISE,
    70: Operator.AND,
    71: Operator.OR,
    72: Operator.IF,
    79: Operator.SIGMOID,
    80: Operator.SIGNPOW,
    # Powers with a constant exponent, an exponent of 2, and a constant base. Writers differ in
    # how they number these.
    76: Operator.POWER,
    77: Operator.SQUARE,
    78: Operator.POWER,
    81: Operator.POWER,
    82: Operator.SQUARE,
    83: Operator.POWER,
}
# `and` and `or` take two operands, where `forall` and `exists` are followed by a count.
PAIRS = (20, 21)

REFUSED = {
    4: "mod",
    13: "floor",
    14: "ceil",
    55: "div",
    56: "precision",
    57: "round",
    58: "trunc",
    59: "count",
    60: "numberof",
    61: "numberof",
    62: "atleast",
    63: "atmost",
    65: "symbolic if",
    66: "exactly",
    67: "not atleast",
    68: "not atmost",
    69: "not exactly",
    73: "iff",
    74: "alldiff",
    75: "not alldiff",
}

UNSUPPORTED = -1
OPERATORS = np.array(
    [SUPPORTED.get(code, UNSUPPORTED) for code in range(max(SUPPORTED) + 1)], np.int32
)
