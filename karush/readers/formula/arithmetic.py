"""Operations on single numbers and terms, with a message for every constant that has no value."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np

from karush.core.errors import LimitExceededError
from karush.expression import Operator
from karush.expression.calculus import evaluate
from karush.readers.formula.scope import Range
from karush.readers.formula.site import Site
from karush.readers.formula.values import Constant, Number, Term, pick

_SIGNS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "^": np.power,
}
# Beyond this, floating-point numbers skip whole numbers.
_LARGEST_INDEX = 2.0**53


def total(site: Site, terms: Sequence[tuple[str, Number, int]]) -> Number:
    """Add up numbers, each with its sign and its position in the text."""
    varying: list[Term] = []
    constant: Constant | None = None
    for sign, value, at in terms:
        if isinstance(value, Term):
            varying.append(value if sign == "+" else Term(-value.weight, value.ids))
        elif constant is None:
            constant = value if sign == "+" else -value
        else:
            constant = _constants(site.moved(at), sign, constant, value)
    if constant is None:
        constant = 0.0
    return site.graph.add(varying, constant) if varying else constant


def difference(site: Site, left: Number, right: Number) -> Number:
    return total(site, [("+", left, site.at), ("-", right, site.at)])


def negative(site: Site, value: Number) -> Number:
    return Term(-value.weight, value.ids) if isinstance(value, Term) else -value


def product(site: Site, left: Number, right: Number, sign: str = "*") -> Number:
    if sign in ("//", "%"):
        return _stepped(site, sign, left, right)
    if not isinstance(right, Term):
        if isinstance(left, Term):
            return Term(_constants(site, sign, left.weight, right), left.ids)
        return _constants(site, sign, left, right)
    if sign == "/":
        return site.graph.call(Operator.DIVIDE, left, right)
    if not isinstance(left, Term):
        return Term(_constants(site, "*", left, right.weight), right.ids)
    weight = _constants(site, "*", left.weight, right.weight)
    factors = Term(1.0, left.ids), Term(1.0, right.ids)
    return Term(weight, site.graph.call(Operator.MULTIPLY, *factors).ids)


def _stepped(site: Site, sign: str, left: Number, right: Number) -> Number:
    """These take no variable, but may take data that is being traced."""
    a, b = site.graph.fixed(left), site.graph.fixed(right)
    if sign == "//" or Term not in (type(left), type(right)):
        return _constants(site, sign, a, b)
    return difference(site, left, product(site, _constants(site, "//", a, b), right))


def power(site: Site, base: Number, exponent: Number) -> Number:
    if not isinstance(base, Term) and not isinstance(exponent, Term):
        return _constants(site, "^", base, exponent)
    if isinstance(exponent, float) and exponent == 2:
        return site.graph.call(Operator.SQUARE, base)
    return site.graph.call(Operator.POWER, base, exponent)


def applied(function: Operator, site: Site, *arguments: Number) -> Number:
    if function == Operator.HUBER and not isinstance(arguments[1], Term):
        site.refuse(arguments[1] < 0, "the second argument of huber is negative")
    if Term in map(type, arguments):
        return site.graph.call(function, *arguments)
    numbers = cast(tuple[Constant, ...], arguments)
    table = np.stack(np.broadcast_arrays(*numbers), axis=-1)
    values = evaluate(function, table.reshape(-1, len(numbers)))
    return _checked(site, function.name.lower(), numbers, values if table.ndim > 1 else values[0])


def times_log(logarithm: Operator, site: Site, factor: Number, argument: Number) -> Number:
    """0·log(0) is 0 among data, as it is for a variable."""
    if not isinstance(factor, Term) and not isinstance(argument, Term):
        argument = argument + 1.0 * ((factor == 0) & (argument == 0))
    return product(site, factor, applied(logarithm, site, argument))


def range_of(site: Site, arguments: list[Constant]) -> Range:
    for argument in arguments:
        beyond = (argument > _LARGEST_INDEX) | (argument < -_LARGEST_INDEX)
        site.refuse(beyond, "the range is beyond the limit of 2^53", LimitExceededError)
        cause = "range needs whole numbers (divide with //), and has a fraction"
        site.refuse(argument % 1 != 0, cause)
    start, stop, step = (0.0, *arguments, 1.0) if len(arguments) == 1 else (*arguments, 1.0)[:3]
    site.refuse(step == 0, "the step of the range is 0")
    counts = -((start - stop) // step)
    if isinstance(counts, float):
        counts = max(counts, 0.0)
        return Range(start, step, counts, int(counts) * site.scope.size)
    counts = np.maximum(counts, 0.0)
    return Range(start, step, counts, int(counts.sum()))


def _constants(site: Site, sign: str, left: Constant, right: Constant) -> Constant:
    if sign in ("/", "//", "%"):
        site.refuse(right == 0, "it divides by zero")
    return _checked(site, sign, (left, right), _SIGNS[sign](left, right))


def _checked(site: Site, operation: str, arguments: Sequence[Constant], result: Any) -> Constant:
    if isinstance(result, np.ndarray):
        if np.isfinite(result).all():
            return result
    elif math.isfinite(result):
        return float(result)
    place = int(np.argmin(np.isfinite(result)))
    shown = [f"{pick(argument, place):.15g}" for argument in arguments]
    shown = [f"({number})" if number[0] == "-" and shown[1:] else number for number in shown]
    written = f"{operation}({', '.join(shown)})" if operation.isalnum() else operation.join(shown)
    undefined = math.isnan(pick(result, place)) or abs(pick(arguments[0], place)) in (0, 1)
    cause = "has no value" if undefined else "is too large for a number (about 1.8e308)"
    raise site.fault(f"{written} {cause}{site.describe(place)}")
