"""Arithmetic on indices and data, with a message for every result that is not a number."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from karush.core.errors import InvalidProblemError, LimitExceededError
from karush.readers.formula.functions import BINARY, UNARY
from karush.readers.formula.scope import Constant, Range, Scope
from karush.readers.formula.symbols import Table, Variable
from karush.readers.formula.tokens import Source
from karush.readers.numbers import Integers

_OPERATIONS: dict[str, Callable[..., Any]] = {
    **UNARY,
    **BINARY,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "^": np.power,
    "neg": operator.neg,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "not": np.logical_not,
}
# Beyond this, floating-point numbers skip whole numbers.
_LARGEST_INDEX = 2.0**53


class Constants:
    """The checked operations of one formula."""

    def __init__(self, source: Source) -> None:
        self.source = source

    def apply(self, operation: str, scope: Scope, at: int, *arguments: Constant) -> Constant:
        if operation in ("/", "//", "%"):
            self.refuse(arguments[1] == 0, scope, at, "it divides by zero")
        result = _OPERATIONS[operation](*arguments)
        value: Constant
        if isinstance(result, np.ndarray):
            value = result.astype(np.float64, copy=False)
            if np.isfinite(value).all():
                return value
        elif math.isfinite(value := float(result)):
            return value
        place = int(np.argmin(np.isfinite(value)))
        shown = [f"{_pick(argument, place):.15g}" for argument in arguments]
        shown = [f"({number})" if number[0] == "-" and shown[1:] else number for number in shown]
        written = (
            f"{operation}({', '.join(shown)})" if operation.isalnum() else operation.join(shown)
        )
        undefined = math.isnan(_pick(value, place)) or abs(_pick(arguments[0], place)) in (0, 1)
        cause = "has no value" if undefined else "is too large for a number (about 1.8e308)"
        raise self.source.fault(at, f"{written} {cause}{scope.describe(place)}")

    def refuse(
        self,
        wrong: Any,
        scope: Scope,
        at: int,
        cause: str,
        kind: type[InvalidProblemError] = InvalidProblemError,
    ) -> None:
        """Raise if `wrong` holds in any repetition."""
        if wrong is not False and np.any(wrong):
            raise self.source.fault(at, cause + scope.describe(int(np.argmax(wrong))), kind)

    def position(
        self, symbol: Variable | Table, subscripts: list[Constant], scope: Scope, at: int
    ) -> int | Integers:
        """Where an entry lies among the symbol's values."""
        position: Any = 0
        for level, subscript in enumerate(subscripts):
            if isinstance(symbol, Variable):
                length, start = symbol.shape[level], position * symbol.shape[level]
            else:
                length, start = (
                    symbol.nested.lengths[level][position],
                    symbol.starts[level][position],
                )
            if isinstance(subscript, float) and not isinstance(length, np.ndarray):
                whole: Any = int(subscript)
                valid = whole == subscript and 0 <= whole < length
            else:
                whole = np.asarray(subscript).astype(np.int64)
                valid = ((whole == subscript) & (whole >= 0) & (whole < length)).all()
            if not valid:
                raise self._bad_subscript(symbol.name, subscript, length, scope, at)
            position = start + whole
        return position if isinstance(position, np.ndarray) else int(position)

    def _bad_subscript(
        self, name: str, subscript: Constant, length: Any, scope: Scope, at: int
    ) -> InvalidProblemError:
        place = int(np.argmax((subscript % 1 != 0) | (subscript < 0) | (subscript >= length)))
        index, last = _pick(subscript, place), int(_pick(length, place)) - 1
        cause, cure = "is out of range", f"its indices run from 0 to {last}"
        if index % 1:
            cause, cure = "is not a whole number", "divide indices with //"
        elif last < 0:
            cure = "the array is empty"
        elif index < 0:
            cause = "is negative, and so out of range"
        shown = f"{index:.16g}"
        return self.source.fault(
            at, f"the index {shown} of {name} {cause}{scope.describe(place)}; {cure}"
        )

    def range(self, arguments: list[Constant], scope: Scope, at: int) -> Range:
        for argument in arguments:
            cause = "the range is beyond the limit of 2^53"
            beyond = (argument > _LARGEST_INDEX) | (argument < -_LARGEST_INDEX)
            self.refuse(beyond, scope, at, cause, LimitExceededError)
            cause = "range needs whole numbers (divide with //), and has a fraction"
            self.refuse(argument % 1 != 0, scope, at, cause)
        start, stop, step = (0.0, *arguments, 1.0) if len(arguments) == 1 else (*arguments, 1.0)[:3]
        self.refuse(step == 0, scope, at, "the step of the range is 0")
        counts = -((start - stop) // step)
        if isinstance(counts, float):
            counts = max(counts, 0.0)
            return Range(start, step, counts, int(counts) * scope.size)
        counts = np.maximum(counts, 0.0)
        return Range(start, step, counts, int(counts.sum()))


def _pick(value: Any, repetition: int) -> float:
    return float(value[repetition] if np.ndim(value) else value)
