"""Rounds a point's discrete choices exactly, and fixes them."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from karush.certificate.candidate import Candidate
from karush.certificate.units import natural_units
from karush.core.arrays import Floats
from karush.core.problem import Problem
from karush.core.sparse import indices_of
from karush.core.tolerances import SUM_ROUNDING
from karush.driver.messages import listed
from karush.expression import TapeFunctions
from karush.expression.editing import with_constants

_MOST_SWAPS = 400
# A library leaves this share of a variable's size where it means 0.
_DUST = 1e-6


def whole_bounds(problem: Problem) -> tuple[Floats, Floats]:
    """The bounds, with those of the integers moved inward to whole numbers. They may then cross."""
    lower, upper = problem.lower.copy(), problem.upper.copy()
    if problem.discrete is not None:
        integers = problem.discrete.integers
        # A bound such as 0.3 / 0.1 means 3.
        lower[integers] = np.ceil(
            lower[integers] - SUM_ROUNDING * np.abs(lower[integers]).clip(0, 1e9)
        )
        upper[integers] = np.floor(
            upper[integers] + SUM_ROUNDING * np.abs(upper[integers]).clip(0, 1e9)
        )
    return lower, upper


def with_choices_fixed(problem: Problem, x: Floats, *, integers_too: bool = True) -> Problem:
    """The continuous problem that is left. Clipping x to its bounds gives the rounded point."""
    if (discrete := problem.discrete) is None:
        return problem
    lower, upper = whole_bounds(problem)
    row_lower, row_upper = problem.row_lower.copy(), problem.row_upper.copy()
    for j, least, most in discrete.semi_continuous:
        if j in discrete.integers:
            least, most = np.ceil(least), np.floor(most)
        is_on = least <= most and abs(np.clip(x[j], least, most) - x[j]) <= abs(x[j])
        lower[j], upper[j] = (least, most) if is_on else (0.0, 0.0)
    for kind, members, _ in discrete.sets:
        if len(members) > kind:
            sizes = np.abs(x[members]) / natural_units(problem).variables[members]
            sizes[(lower[members] > 0) | (upper[members] < 0)] = 1e300
            first = int(np.convolve(sizes, np.ones(kind), "valid").argmax())
            zeros = np.delete(members, np.s_[first : first + kind])
            lower[zeros], upper[zeros] = np.maximum(lower[zeros], 0), np.minimum(upper[zeros], 0)
    switches = [indicator.variable for indicator in discrete.indicators]
    fixed = discrete.integers if integers_too else np.array(switches, np.int32)
    whole = np.rint(x[fixed]) + 0.0
    fits = lower[fixed] <= upper[fixed]
    lower[fixed[fits]] = upper[fixed[fits]] = whole.clip(lower[fixed], upper[fixed])[fits] + 0.0
    for row, variable, value, least, most in discrete.indicators:
        if lower[variable] == value:
            row_lower[row], row_upper[row] = max(row_lower[row], least), min(row_upper[row], most)
    fixed_problem = replace(
        problem, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper
    )
    # Only the warnings of the point that is returned reach the caller.
    fixed_problem.discrete, fixed_problem.warnings = None, list(problem.warnings)
    return fixed_problem


def with_cusps_fixed(problem: Problem, x: Floats) -> Problem:
    """A concave cost such as √x is least where it has no slope, so x = 0 is fixed like a choice."""
    functions = problem.functions
    if functions.is_quadratic or not isinstance(functions, TapeFunctions):
        return problem
    x, reach = problem.clip(x), _DUST * natural_units(problem).variables
    snapped, is_near = x, np.zeros(problem.n, np.bool_)
    for edge in (problem.clip(np.zeros(problem.n)), problem.lower, problem.upper):
        is_here = np.abs(x - edge) <= reach
        snapped, is_near = np.where(is_here, edge, snapped), is_near | is_here
    objective, rows, gradient, jacobian = problem.evaluate(snapped)
    slopes = gradient + jacobian.transposed_times(np.ones(problem.m))
    cusps = indices_of(is_near & ~np.isfinite(slopes))
    if not len(cusps) or not np.isfinite(objective + rows.sum()):
        return problem
    lower, upper = problem.lower.copy(), problem.upper.copy()
    lower[cusps] = upper[cusps] = snapped[cusps]
    warning = (
        f"A formula has no derivative in {listed(problem.variable_names.labels(cusps.tolist()))} "
        "here, so the certificate takes that as fixed, and leaves out its nonlinear formulas."
    )
    functions, warnings = (
        with_constants(functions, cusps, snapped[cusps]),
        [*problem.warnings, warning],
    )
    return replace(problem, functions=functions, lower=lower, upper=upper, warnings=warnings)


def neighbours(problem: Problem, x: Floats) -> Iterator[Floats]:
    """The points that differ from x by 1 in one integer, and then by +1 and −1 in two."""
    if problem.discrete is None:
        return
    integers = problem.discrete.integers
    ups = integers[x[integers] + 1 <= problem.upper[integers]].tolist()
    downs = integers[x[integers] - 1 >= problem.lower[integers]].tolist()
    singles = [([j], []) for j in ups] + [([], [j]) for j in downs]
    swaps = (([up], [down]) for up in ups for down in downs if up != down)
    for up, down in chain(singles, islice(swaps, _MOST_SWAPS)):
        moved = x.copy()
        moved[up] += 1
        moved[down] -= 1
        yield moved


def holds(point: Candidate) -> bool:
    """Whether a point is feasible, also where a fixed term as large as M hides a violation."""
    problem, (objective, rows, _, jacobian) = point.problem, point.evaluation
    if not (point.is_feasible and np.isfinite(objective)) or (problem.lower > problem.upper).any():
        return False
    sizes, slopes = (
        np.abs(point.x),
        jacobian._replace(values=np.nan_to_num(abs(jacobian.values), posinf=0)),
    )
    moving = slopes.times(np.where(problem.lower < problem.upper, sizes, 0.0))
    allowed = point.accuracy.tolerance * (moving + np.minimum(point.units.rows, 1.0))
    allowed += SUM_ROUNDING * (slopes.times(sizes) + np.abs(rows))
    return bool((np.abs(rows - rows.clip(problem.row_lower, problem.row_upper)) <= allowed).all())


def worst_leak(problem: Problem, x: Floats, lower: Floats, upper: Floats) -> int | None:
    """The integer, of those not yet fixed, whose rounding matters most to some row."""
    if problem.discrete is None:
        return None
    integers = problem.discrete.integers
    integers = integers[lower[integers] < upper[integers]]
    _, _, gradient, (pattern, slopes) = problem.evaluate(x)
    units = natural_units(problem)
    weights = np.abs(gradient) / units.objective
    np.fmax.at(weights, pattern.indices, np.abs(slopes) / units.rows[pattern.entry_rows()])
    leaks = np.nan_to_num(np.abs(x - np.rint(x)) * weights)[integers]
    return int(integers[leaks.argmax()]) if leaks.any() else None
