"""The units in which a library sees a problem, since its tolerances are absolute.

Sizes that suit it stay as typed. Magnifying only makes a tolerance stricter, but shrinking can make
a coefficient vanish, so nothing shrinks until it is very large.
"""

import numpy as np

from karush.certificate.units import Units, natural_units
from karush.core.arrays import Floats
from karush.core.problem import Problem

# The sizes between which nothing is rescaled.
_VARIABLES, _ROWS, _OBJECTIVE = (2.0**-4, 2.0**17), (2.0**-3, 2.0**20), (1.0, 2.0**24)
_SHRUNK_SIZE = 2.0**10


def library_units(problem: Problem) -> Units:
    """Powers of two, which add no rounding. An integer's is 1."""
    natural = natural_units(problem)
    variables = _unit(natural.variables, *_VARIABLES)
    if problem.discrete is not None:
        variables[problem.discrete.integers] = 1.0
    rows = _unit(natural.rows, *_ROWS)
    objective = float(_unit(np.array(natural.objective), *_OBJECTIVE))
    if objective > 1 or rows.max(initial=1) > 1:
        # A large M or a penalty makes a sum look large, but its least term still counts.
        _, _, gradient, (pattern, slopes) = problem.evaluate(np.zeros(problem.n))
        least = np.full(problem.m, np.inf)
        np.minimum.at(least, pattern.entry_rows(), _caps(slopes * variables[pattern.indices]))
        rows = np.where(problem.functions.linear_rows, np.minimum(rows, least), rows)
        objective = min(objective, float(_caps(gradient * variables).min()))
    return Units(variables, rows, objective)


def power_of_two(sizes: Floats) -> Floats:
    return np.exp2(np.rint(np.log2(sizes)))


def _unit(sizes: Floats, least: float, most: float) -> Floats:
    return power_of_two(
        np.where(sizes < least, sizes, np.where(sizes > most, sizes / _SHRUNK_SIZE, 1))
    )


def _caps(coefficients: Floats) -> Floats:
    """The largest unit that leaves each coefficient near 1 or above."""
    sizes = np.abs(coefficients)
    return np.where(sizes > 0, power_of_two(np.maximum(sizes, 1.0)), np.inf)
