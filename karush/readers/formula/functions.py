"""The functions of the formula language, and their values on constants."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from karush.expression import Operator
from karush.expression.calculus import evaluate


def _on_numbers(operator: Operator, *arguments: Any) -> Any:
    table = np.stack(np.broadcast_arrays(*arguments), axis=-1)
    values = evaluate(operator, table.reshape(-1, len(arguments)))
    return values if table.ndim > 1 else values[0]


def _named(arity: int) -> dict[str, Callable[..., Any]]:
    named = [each for each in Operator if each.entry.named and each.entry.arity == arity]
    return {operator.name.lower(): partial(_on_numbers, operator) for operator in named}


UNARY = _named(1)
BINARY = _named(2) | {"min": np.minimum, "max": np.maximum}
LOOPS = ("sum", "prod")
FUNCTIONS = (*UNARY, *BINARY, *LOOPS)
SYNONYMS = {"ln": "log"} | {f"arc{name[1:]}": name for name in FUNCTIONS if name[1:] in UNARY}
SYNONYMS["arctan2"] = "atan2"


def wrong_arguments(function: str, count: int) -> str | None:
    """Why a function cannot take so many arguments, if it cannot."""
    if function in ("min", "max"):
        return None if count >= 2 else f"{function} takes two or more arguments"
    if function in BINARY:
        return None if count == 2 else f"{function} takes two arguments"
    if count == 1:
        return None
    cure = "; for another base write log(x)/log(b)" if function == "log" else ""
    return f"{function} takes one argument, not {count}; a decimal needs a point, not a comma{cure}"
