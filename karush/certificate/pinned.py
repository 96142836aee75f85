"""Variables that can take only one value: fixed by their bounds, or forced by a linear row."""

from typing import NamedTuple

import numpy as np

from karush.core.arrays import Floats, Indices, Mask, kernel
from karush.core.problem import Problem, Sides
from karush.core.sparse import Arrays
from karush.core.tolerances import EPSILON

# Each round may use the values of the last. A longer chain would magnify their rounding.
_ROUNDS = 3
BY_BOUNDS, FREE = -1, -2


class Pins(NamedTuple):
    # For each variable: the row that pins it, `BY_BOUNDS` or `FREE`; and its value, if it has one.
    causes: Indices
    values: Floats
    # Those rows in the order found, and the side that each is at: 1 lower, −1 upper, 0 equality.
    rows: Indices
    signs: Floats


def find_pins(problem: Problem) -> Pins | None:
    functions = problem.functions
    if not np.count_nonzero(functions.linear_rows) + np.count_nonzero(
        problem.lower == problem.upper
    ):
        return None
    _, constants, _, jacobian = problem.evaluate(np.zeros(problem.n))
    pins, count = _force(jacobian.arrays, constants, functions.linear_rows, problem.sides)
    return Pins(*pins) if count else None


@kernel
def _force(
    matrix: Arrays, constants: Floats, linear: Mask, sides: Sides
) -> tuple[tuple[Indices, Floats, Indices, Floats], int]:
    """The fields of `Pins`, and a count that is 0 if nothing is pinned."""
    (indptr, indices, entries), (lower, upper, row_lower, row_upper) = matrix, sides
    rows, signs, count = np.empty(len(row_lower), np.int32), np.empty(len(row_lower)), 0
    causes, values, fixed = np.empty(len(lower), np.int32), lower.copy(), 0
    for j in range(len(lower)):
        causes[j] = BY_BOUNDS if lower[j] == upper[j] else FREE
        fixed += lower[j] == upper[j]
    for _ in range(_ROUNDS):
        before, settled = count, causes.copy()
        for row in range(len(row_lower)):
            if not linear[row]:
                continue
            rest, least, most, terms = constants[row], 0.0, 0.0, 0.0
            free, last, waits = 0, 0, False
            for entry in range(indptr[row], indptr[row + 1]):
                j, a = indices[entry], entries[entry]
                if a != 0 and causes[j] != FREE:
                    rest += a * values[j]
                    terms += abs(a * values[j])
                    waits |= settled[j] == FREE
                elif a != 0:
                    least += a * (lower[j] if a > 0 else upper[j])
                    most += a * (upper[j] if a > 0 else lower[j])
                    free, last = free + 1, entry
            if waits or free == 0:
                continue
            low, high = row_lower[row] - rest, row_upper[row] - rest
            if abs(least - high) <= 2 * EPSILON * (terms + abs(high)) < np.inf:
                sign = -1.0
            elif abs(most - low) <= 2 * EPSILON * (terms + abs(low)) < np.inf:
                sign = 1.0
            elif free == 1 and low == high and least < low < most:
                sign = 0.0
            else:
                continue
            for entry in range(indptr[row], indptr[row + 1]):
                j, a = indices[entry], entries[entry]
                if a != 0 and causes[j] == FREE:
                    causes[j], values[j] = row, upper[j] if sign * a > 0 else lower[j]
            if sign == 0:
                values[indices[last]] = low / entries[last]
            rows[count], signs[count] = row, sign
            count += 1
        if count == before:
            break
    return (causes, values, rows[:count], signs[:count]), count + fixed
