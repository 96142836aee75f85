"""Variables whose zero is far from all that happens to them: a Unix time, or a map coordinate.

A move of a thousandth of such a number jumps over every feature of the formulas, so its
surroundings are judged in its distance from an origin that the formulas themselves name.
"""

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from karush.certificate.convexity import is_proved_convex
from karush.certificate.units import natural_units
from karush.core.arrays import Floats, Indices, Mask, largest
from karush.core.problem import Problem
from karush.core.tolerances import EPSILON
from karush.expression import Graph, Operator, TapeFunctions

# A formula must subtract at least this, and all that happens must lie within this share of it.
_LEAST_OFFSET, _CLOSE = 1e3, 1e-2
# A smaller share of the origin is too coarse a grid to tell an active side from an inactive one.
_FINEST = 4e-9
_LINKS = 3


class Centred(NamedTuple):
    """`problem` is in x − `origins`. Its rows differ from the submitted ones by constants."""

    problem: Problem
    origins: Floats


class _Terms(NamedTuple):
    """Each use of a variable: the node that uses it, and its weight if that is a sum."""

    nodes: Indices
    variables: Indices
    weights: Floats


_known: WeakKeyDictionary[Problem, Centred | None] = WeakKeyDictionary()


def centred(problem: Problem) -> Centred | None:
    """None unless a variable has a far origin."""
    functions = problem.functions
    if not isinstance(functions, TapeFunctions):
        return None
    if problem not in _known:
        has_offsets = largest(functions.tape.graph.constants) >= _LEAST_OFFSET
        # Around a stationary point of a convex QP there is nothing more to see.
        is_plain = not has_offsets or (functions.is_quadratic and is_proved_convex(problem))
        _known[problem] = None if is_plain else _centre(problem, functions)
    return _known[problem]


def _centre(problem: Problem, functions: TapeFunctions) -> Centred | None:
    graph = functions.tape.graph
    users = np.arange(len(graph.operators), dtype=np.int32).repeat(np.diff(graph.offsets))
    direct = graph.operands < problem.n
    terms = _Terms(users[direct], graph.operands[direct], graph.weights[direct])
    origins = _find_origins(problem, graph, terms)
    for _ in range(2):
        if not origins.any():
            break
        moved = _moved(problem, functions, terms, origins)
        _known[moved] = None
        sizes = natural_units(moved).variables
        if not (is_wide := (origins != 0) & (sizes > _CLOSE * np.abs(origins))).any():
            np.maximum(sizes, _FINEST * np.abs(origins), out=sizes)
            return Centred(moved, origins)
        origins = np.where(is_wide, 0.0, origins)
    return None


def _find_origins(problem: Problem, graph: Graph, terms: _Terms) -> Floats:
    """First from the arguments of curved functions, and then along the sums that link variables."""
    size, origins = len(graph.operators), np.zeros(problem.n)
    first_row = size - problem.m
    is_open = np.ones(problem.n, np.bool_)
    is_open[terms.variables[graph.operators[terms.nodes] != Operator.SUM]] = False
    constants = graph.constants.copy()
    constants[first_row - 1] = 0.0
    sides = np.where(np.isfinite(problem.row_lower), problem.row_lower, problem.row_upper)
    constants[first_row:] -= np.where(np.isfinite(sides), sides, 0.0)
    for link in range(_LINKS + 1):
        shifts = np.bincount(terms.nodes, terms.weights * origins[terms.variables], size)
        rest = constants + shifts
        if link == 0:
            speaks = (np.abs(rest) >= _LEAST_OFFSET) & (np.arange(size) < first_row - 1)
        else:
            speaks = (shifts != 0) & (np.abs(rest) > _CLOSE * np.abs(shifts))
            speaks[first_row - 1] = False
        unplaced = origins[terms.variables] == 0
        speaks &= np.bincount(terms.nodes, unplaced, size) == 1
        heard = speaks[terms.nodes] & unplaced & is_open[terms.variables]
        if not heard.any():
            break
        roots = -rest[terms.nodes[heard]] / terms.weights[heard]
        origins += _agreed(terms.variables[heard], roots, is_open)
    return origins


def _agreed(variables: Indices, roots: Floats, is_open: Mask) -> Floats:
    """Each variable's least root, or 0 unless all of its roots are close. It is then settled."""
    low, high = np.full(len(is_open), np.inf), np.full(len(is_open), -np.inf)
    np.minimum.at(low, variables, roots)
    np.maximum.at(high, variables, roots)
    is_open[variables] = False
    return np.where(np.isfinite(low) & (high - low <= _CLOSE * np.abs(low)), low, 0.0)


def _moved(problem: Problem, functions: TapeFunctions, terms: _Terms, origins: Floats) -> Problem:
    graph, m = functions.tape.graph, problem.m
    size, amounts = len(graph.operators), terms.weights * origins[terms.variables]
    shifts = np.bincount(terms.nodes, amounts, size).astype(np.float64)
    constants = _cancelled(graph.constants, shifts)
    offsets, constants[size - m :] = constants[size - m :].copy(), 0.0
    rows = np.arange(size - m, size)
    return replace(
        problem,
        functions=TapeFunctions(
            graph._replace(constants=constants), size - m - 1, rows, functions.limits
        ),
        lower=_cancelled(problem.lower, -origins),
        upper=_cancelled(problem.upper, -origins),
        row_lower=_cancelled(problem.row_lower, -offsets),
        row_upper=_cancelled(problem.row_upper, -offsets),
        # A start of 0 is the lack of one, and says nothing of sizes.
        start=np.where(problem.start == 0, 0.0, problem.start - origins),
    )


def _cancelled(first: Floats, second: Floats) -> Floats:
    """The sum, with 0 where it is only the rounding of its terms."""
    total = first + second
    return np.where(np.abs(total) <= 2 * EPSILON * np.abs(second), 0.0, total)
