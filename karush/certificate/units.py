"""The size that a problem's own numbers give each variable, each row and the objective.

The terms of a sum are of one size with it, a product's size is the product of its factors' sizes,
and a function such as exp takes and gives numbers near 1. Starts, sides and bounds anchor the rest.
"""

from weakref import WeakKeyDictionary

import numpy as np

from karush.core import sparse
from karush.core.arrays import Floats, Indices, kernel
from karush.core.lazy import lazy
from karush.core.problem import Problem, QuadraticFunctions, Sides
from karush.expression import Operator, TapeFunctions
from karush.expression.bare import wide
from karush.expression.graph import Arrays
from karush.linalg.log_fit import Relations, empty_relations, fitted_logarithms, relate

# A bound is often a mere guard, far from any value that the variable takes.
_BOUND_WEIGHT, _FUNCTION_WEIGHT = 0.1, 0.5
_WIDEST = 300.0

# How an operator's size follows from its operands'.
_PURE_NUMBERS, _ALIKE, _COMPARED, _LOGARITHM = range(4)
_RULES = np.full(len(Operator), _PURE_NUMBERS, np.int32)
_RULES[[Operator.ABS, Operator.EXCESS, Operator.MIN, Operator.MAX, Operator.NORM]] = _ALIKE
_RULES[Operator.XLOGX] = _ALIKE
_RULES[[Operator.ATAN2, *range(Operator.LESS, Operator.GREATER + 1)]] = _COMPARED
_RULES[[Operator.LOG, Operator.LOG2, Operator.LOG10, Operator.PIECEWISE]] = _LOGARITHM


class Units:
    """A positive size for each variable, for each row and for the objective."""

    def __init__(self, variables: Floats, rows: Floats, objective: float) -> None:
        self.variables, self.rows, self.objective = variables, rows, objective

    @lazy
    def prices(self) -> Floats:
        """The size of each row's multiplier."""
        return self.objective / self.rows


_known: WeakKeyDictionary[Problem, Units] = WeakKeyDictionary()


def natural_units(problem: Problem) -> Units:
    """They depend on the problem alone, and change with its units as its own numbers do."""
    if (units := _known.get(problem)) is None:
        logs, m = _logarithms(problem), problem.m
        outputs = _sizes(logs[len(logs) - m - 1 :])
        units = Units(_sizes(logs[: problem.n]), outputs[1:], outputs.item(0))
        _known[problem] = units
    return units


def objective_constant(problem: Problem) -> float:
    """The objective's constant term as written, which says nothing of its size."""
    functions = problem.functions
    if isinstance(functions, TapeFunctions):
        return float(functions.tape.graph.constants.item(-functions.tape.roots))
    return functions.constant if isinstance(functions, QuadraticFunctions) else 0.0


def _logarithms(problem: Problem) -> Floats:
    """Of the variables first, and of the objective and the rows last."""
    n, m, functions = problem.n, problem.m, problem.functions
    anchors = 3 * n + 2 * m
    if isinstance(functions, TapeFunctions):
        graph = functions.tape.graph
        size = len(graph.operators)
        relations = empty_relations(anchors + size + len(graph.operands))
        count = _relate_nodes(relations, graph[1:], size - m - 1, _RULES)
    else:
        x = np.zeros(n) if functions.is_quadratic else problem.clip(problem.start)
        _, _, gradient, jacobian = problem.evaluate(x)
        hessian, size = problem.lagrangian_hessian(x, np.zeros(m)), n + 1 + m
        relations = empty_relations(anchors + n + len(jacobian.values) + len(hessian.values))
        count = _relate_entries(relations, gradient, jacobian.arrays, hessian.arrays)
    count = _anchor(relations, count, size, problem.start, problem.sides)
    return fitted_logarithms(relations, count, size)


@kernel
def _sizes(logarithms: Floats) -> Floats:
    sizes = np.empty(len(logarithms))
    for i in range(len(sizes)):
        sizes[i] = np.exp2(min(max(logarithms[i], -_WIDEST), _WIDEST))
    return sizes


@kernel
def _relate_nodes(relations: Relations, graph: Arrays, objective: int, rules: Indices) -> int:
    operators, constants, offsets, operands, weights = graph
    count, known, same = wide(0), (0.0, 0.0), (1.0, 0.0)
    for node in range(len(operators)):
        operator, begin, end = operators[node], offsets[node], offsets[node + 1]
        own = (node, node, node)
        if operator == Operator.SUM:
            # A constant added to the objective changes nothing.
            constant = 0.0 if node == objective else constants[node]
            count = relate(relations, count, own, known, constant, 1.0)
            for edge in range(begin, end):
                a = wide(operands[edge])
                count = relate(relations, count, (node, a, a), same, weights[edge], 1.0)
            continue
        if begin == end:
            continue
        a, b = wide(operands[begin]), wide(operands[end - 1])
        if operator == Operator.MULTIPLY or operator == Operator.DIVIDE:
            powers = (1.0, 1.0 if operator == Operator.MULTIPLY else -1.0)
            if a != b or operator == Operator.MULTIPLY:
                count = relate(relations, count, (node, a, b), powers, 1.0, 1.0)
        elif operator == Operator.HUBER:
            count = relate(relations, count, (node, a, b), (1.0, 1.0), 1.0, 1.0)
            count = relate(relations, count, (a, b, b), same, 1.0, _FUNCTION_WEIGHT)
        elif operator == Operator.SIGNPOW and operators[b] == Operator.SUM:
            count = relate(relations, count, (node, a, a), (constants[b], 0.0), 1.0, 1.0)
        elif operator == Operator.SQUARE or operator == Operator.SQRT:
            powers = (2.0 if operator == Operator.SQUARE else 0.5, 0.0)
            count = relate(relations, count, (node, a, a), powers, 1.0, 1.0)
        elif operator == Operator.FIXED_POWER:
            count = relate(relations, count, (node, a, a), (constants[node], 0.0), 1.0, 1.0)
        elif operator == Operator.IF or rules[operator] == _ALIKE:
            for edge in range(begin + (operator == Operator.IF), end):
                a = wide(operands[edge])
                count = relate(relations, count, (node, a, a), same, 1.0, 1.0)
        else:
            count = relate(relations, count, own, known, 1.0, _FUNCTION_WEIGHT)
            if rules[operator] == _COMPARED and a != b:
                count = relate(relations, count, (b, a, a), same, 1.0, 1.0)
            elif rules[operator] == _PURE_NUMBERS:
                count = relate(relations, count, (b, b, b), known, 1.0, _FUNCTION_WEIGHT)
    return count


@kernel
def _relate_entries(
    relations: Relations,
    gradient: Floats,
    jacobian: sparse.Arrays,
    hessian: sparse.Arrays,
) -> int:
    """The terms of an LP or a QP."""
    n, count, linear = len(gradient), wide(0), (1.0, 0.0)
    for j in range(n):
        count = relate(relations, count, (n, j, j), linear, gradient[j], 1.0)
    indptr, indices, values = jacobian
    for row in range(len(indptr) - 1):
        for entry in range(indptr[row], indptr[row + 1]):
            j = wide(indices[entry])
            count = relate(relations, count, (n + 1 + row, j, j), linear, values[entry], 1.0)
    indptr, indices, values = hessian
    for row in range(n):
        for entry in range(indptr[row], indptr[row + 1]):
            j = wide(indices[entry])
            count = relate(relations, count, (n, row, j), (1.0, 1.0), values[entry], 1.0)
    return count


@kernel
def _anchor(
    relations: Relations,
    count: int,
    size: int,
    start: Floats,
    sides: Sides,
) -> int:
    lower, upper, row_lower, row_upper = sides
    for j in range(len(start)):
        count = relate(relations, count, (j, j, j), (0.0, 0.0), start[j], 1.0)
        for bound in (lower[j], upper[j]):
            count = relate(relations, count, (j, j, j), (0.0, 0.0), bound, _BOUND_WEIGHT)
    for row in range(len(row_lower)):
        i = size - len(row_lower) + row
        weight = 1.0 if row_lower[row] < row_upper[row] else 0.5
        for side in (row_lower[row], row_upper[row]):
            count = relate(relations, count, (i, i, i), (0.0, 0.0), side, weight)
    return count
