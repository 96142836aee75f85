"""The table of the functions that formulas may call."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from karush.expression import Operator
from karush.readers.formula import arithmetic, products, reductions
from karush.readers.formula.broadcasting import entrywise
from karush.readers.formula.site import Site
from karush.readers.formula.values import Value

_MANY = 1 << 62


class Function(NamedTuple):
    """`evaluate` takes the site, from `least` to `most` arguments, and the keywords."""

    evaluate: Callable[..., Value]
    least: int = 1
    most: int = 1
    keywords: tuple[str, ...] = ()
    # Its result may have one shape where its arguments' differ between repetitions.
    gathers: bool = False


def _entrywise(operation: Any, count: int) -> Function:
    return Function(lambda site, *values: entrywise(site, operation, values), count, count)


def _operator(operator: Operator, count: int) -> Function:
    return _entrywise(partial(arithmetic.applied, operator), count)


def _reduction(name: str) -> Function:
    return Function(partial(reductions.reduction, name), keywords=("axis",), gathers=True)


def _extreme(operator: Operator) -> Function:
    """Reduces one argument, and compares several entry by entry."""

    def evaluate(site: Site, *values: Value, **axis: Value) -> Value:
        if len(values) == 1:
            return reductions.reduction(operator.name.lower(), site, *values, **axis)
        if axis:
            raise site.fault("axis= goes with a single array; for several write [a, b]")
        return entrywise(site, partial(arithmetic.applied, operator), values)

    return Function(evaluate, 1, _MANY, ("axis",), gathers=True)


FUNCTIONS: dict[str, Function] = {
    **{
        each.name.lower(): _operator(each, each.entry.arity)
        for each in Operator
        if each.entry.named
    },
    **{name: _reduction(name) for name in ("sum", "prod", "mean", "logsumexp")},
    "min": _extreme(Operator.MIN),
    "max": _extreme(Operator.MAX),
    "minimum": _operator(Operator.MIN, 2),
    "maximum": _operator(Operator.MAX, 2),
    "hypot": _operator(Operator.NORM, 2),
    "norm": Function(reductions.norm, 1, 2, ("ord", "axis"), gathers=True),
    "sum_squares": Function(reductions.sum_squares, keywords=("axis",), gathers=True),
    "cumsum": Function(reductions.cumsum, keywords=("axis",)),
    "diff": Function(reductions.diff, 1, 2, ("n", "axis")),
    "dot": Function(products.dot, 2, 2, gathers=True),
    "quad_form": Function(products.quad_form, 2, 2, gathers=True),
    "len": Function(reductions.length, gathers=True),
    "range": Function(reductions.arange, 1, 3),
}
# The operators that are parsed as calls.
SIGNS = {"^": _entrywise(arithmetic.power, 2), "neg": _entrywise(arithmetic.negative, 1)}
SYNONYMS = {"ln": "log"} | {f"arc{name[1:]}": name for name in FUNCTIONS if name[1:] in FUNCTIONS}
SYNONYMS["arctan2"] = "atan2"
_NUMERALS = {1: "one", 2: "two", 3: "three"}


def wrong_arguments(name: str, count: int, keywords: list[str]) -> str | None:
    """Why a function cannot take these arguments, if it cannot."""
    function = FUNCTIONS[name]
    for keyword in keywords:
        if keyword not in function.keywords:
            known = " and ".join(f"{each}=" for each in function.keywords) or "no keywords"
            cure = "; write u[:, None] to keep a dimension" * (keyword == "keepdims")
            return f"{name} has no {keyword}=; it takes {known}{cure}"
        if keywords.count(keyword) + (count == 2 and function.keywords[0] == keyword != "axis") > 1:
            return f"{keyword}= is given twice"
    if function.least <= count <= function.most:
        return None
    numbers = " to ".join(_NUMERALS[k] for k in sorted({function.least, min(function.most, 3)}))
    takes = f"{name} takes {numbers} argument{'s' * (numbers != 'one')}"
    if "axis" in function.keywords:
        return f"{takes}, not {count}; write axis=0 for an axis, and [a, b] for several values"
    cure = "; a decimal needs a point, not a comma" * (count > function.most)
    cure += "; for another base write log(x)/log(b)" * (name == "log")
    cure += "; write huber(u, 1) for a threshold of 1" * (name == "huber")
    return f"{takes}, not {count}{cure}"
