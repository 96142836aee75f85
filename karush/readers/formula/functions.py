"""The functions of the formula language, and their values on constants."""

from collections.abc import Callable
from typing import Any

import numpy as np


def _erf(values: Any) -> Any:
    from scipy.special import erf  # slow to import, and rarely needed

    return erf(values)


UNARY: dict[str, Callable[[Any], Any]] = {
    name: getattr(np, name)
    for name in (
        *("sqrt", "exp", "log", "log10", "abs", "sin", "cos", "tan", "asin", "acos", "atan"),
        *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    )
} | {"erf": _erf}
BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "atan2": np.atan2,
    "min": np.minimum,
    "max": np.maximum,
}
LOOPS = ("sum", "prod")
FUNCTIONS = (*UNARY, *BINARY, *LOOPS)
SYNONYMS = {"ln": "log"} | {f"arc{name[1:]}": name for name in FUNCTIONS if name[1:] in UNARY}
SYNONYMS["arctan2"] = "atan2"


def wrong_arguments(function: str, count: int) -> str | None:
    """Why a function cannot take so many arguments, if it cannot."""
    if function in ("min", "max"):
        return None if count >= 2 else f"{function} takes two or more arguments"
    if function == "atan2":
        return None if count == 2 else "atan2 takes two arguments, as in atan2(y, x)"
    if count == 1:
        return None
    cure = "; for another base write log(x)/log(b)" if function == "log" else ""
    return f"{function} takes one argument, not {count}; a decimal needs a point, not a comma{cure}"
