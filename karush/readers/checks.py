"""Checks that every format shares."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from karush.core.arrays import Floats
from karush.core.errors import InvalidProblemError, LimitExceededError
from karush.core.limits import Limits
from karush.core.names import Shape
from karush.core.problem import Problem
from karush.readers.numbers import flatten, plain_vector


def some(items: Sequence[Any] | NDArray[Any], name: Callable[[Any], str] = str) -> str:
    """The names of the first few of many things."""
    more = f" and {len(items) - 3:,} more" if len(items) > 3 else ""
    return ", ".join(name(item)[:200] for item in items[:3]) + more


def check_size(variables: int, constraints: int, limits: Limits) -> None:
    """Refuse a problem that has too many variables or constraints."""
    for count, limit, what in (
        (variables, limits.variables, "variables"),
        (constraints, limits.constraints, "constraints"),
    ):
        if count > limit:
            shown = f"{count:,}" if count < 10**18 else "more than 10^18"
            raise LimitExceededError(f"The problem has {shown} {what}; the limit is {limit:,}.")


def check_sides(problem: Problem) -> None:
    """Refuse crossed bounds: no multipliers could prove such a problem infeasible."""
    for lower, upper, names, kind, side in (
        (problem.lower, problem.upper, problem.variable_names, "variable", "bound"),
        (problem.row_lower, problem.row_upper, problem.constraint_names, "constraint", "side"),
    ):
        crossed = lower > upper
        if np.count_nonzero(crossed):
            at = int(crossed.argmax())
            raise InvalidProblemError(
                f"The {kind} {names.label(at)} has its lower {side} {lower[at]:.15g} above its "
                f"upper {side} {upper[at]:.15g}, so no value fits. Swap or correct them."
            )


def spread(given: Any, shape: Shape, missing: float, field: str) -> Floats:
    """One number for all, or an array of the shape, as a flat vector with nulls filled in."""
    size = math.prod(shape)
    if given is None or type(given) is float:
        return np.full(size, missing if given is None else given)
    if len(shape) == 1 and (values := plain_vector(given)) is not None and len(values) == size:
        return values
    nested = flatten(given, nulls=True, infinite=True)
    values = np.where(np.isnan(nested.values), missing, nested.values)
    if not nested.lengths:
        return np.full(size, values[0])
    if not shape or nested.shape not in (shape, (size,)):
        found = "rows of unequal length" if nested.shape is None else f"shape {list(nested.shape)}"
        needed = f"an array of shape {list(shape)}" if shape else 'declare a "shape"'
        raise InvalidProblemError(
            f"In {field}: the array has {found}. Give one number, or {needed}.", field=field
        )
    return values
