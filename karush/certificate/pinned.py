"""Variables that can take only one value: fixed by their bounds, or forced by a linear row."""

from typing import NamedTuple

import numpy as np

from karush.certificate.proofs import linear_rows
from karush.core.arrays import Floats, Indices, kernel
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
    causes = np.where(problem.lower == problem.upper, BY_BOUNDS, FREE).astype(np.int32)
    values, rows, signs = problem.lower.copy(), np.zeros(0, np.int32), np.zeros(0)
    if problem.functions.linear_rows.any():
        A, row_lower, row_upper = linear_rows(problem)
        sides = problem.lower, problem.upper, row_lower, row_upper
        rows, signs = _force(A.arrays, sides, causes, values)
    return None if causes.max(initial=FREE) == FREE else Pins(causes, values, rows, signs)


@kernel
def _force(matrix: Arrays, sides: Sides, causes: Indices, values: Floats) -> tuple[Indices, Floats]:
    (indptr, indices, entries), (lower, upper, row_lower, row_upper) = matrix, sides
    rows, signs, count = np.empty(len(row_lower), np.int32), np.empty(len(row_lower)), 0
    settled = causes != FREE
    for _ in range(_ROUNDS):
        before = count
        for row in range(len(row_lower)):
            rest = least = most = terms = 0.0
            free, last, waits = 0, 0, False
            for entry in range(indptr[row], indptr[row + 1]):
                j, a = indices[entry], entries[entry]
                if a != 0 and causes[j] != FREE:
                    rest += a * values[j]
                    terms += abs(a * values[j])
                    waits |= not settled[j]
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
        settled = causes != FREE
    return rows[:count], signs[:count]
