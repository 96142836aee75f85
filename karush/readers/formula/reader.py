"""Reads the `formula` problem type."""

import math
from collections.abc import Iterator
from typing import cast

import numpy as np

from karush.core.arrays import Floats
from karush.core.errors import InvalidProblemError
from karush.core.interrupts import checkpoint
from karush.core.limits import Limits
from karush.core.names import Names, Shape
from karush.core.problem import NO_BOUND, Problem
from karush.expression import TapeFunctions
from karush.readers.checks import spread
from karush.readers.formula.budget import Budget
from karush.readers.formula.expansion import Expansion
from karush.readers.formula.nodes import FormulaGraph, Term, Value
from karush.readers.formula.parser import parse_constraint, parse_objective
from karush.readers.formula.scope import Constant, Scope
from karush.readers.formula.symbols import Symbols, Variable, declare
from karush.readers.formula.tokens import Source
from karush.readers.formula.tree import Comparison, Formula
from karush.readers.specs import FormulaSpec


def check_formulas(spec: FormulaSpec, limits: Limits = Limits()) -> None:  # noqa: B008
    """Raise `InvalidProblemError` for any fault in syntax or names. Nothing is expanded."""
    symbols = declare(spec, limits)
    _objective(spec, symbols, limits)
    for _ in _constraints(spec, symbols, limits):
        pass


def read_formulas(spec: FormulaSpec, limits: Limits) -> Problem:
    symbols = declare(spec, limits)
    objective = _objective(spec, symbols, limits)
    constraints = dict(_constraints(spec, symbols, limits))
    variables = [symbol for symbol in symbols.values() if isinstance(symbol, Variable)]
    n = variables[-1].offset + math.prod(variables[-1].shape)
    graph, budget = FormulaGraph(n, limits), Budget(limits)
    with np.errstate(all="ignore"):  # results are checked where their place in the text is known
        for formula in (objective, *constraints.values()):
            expansion = Expansion(formula.source, graph)
            budget.count(formula.rows, expansion, constraint=formula is not objective)
        lower, upper, start = _variable_values(spec, variables, n)
        goal = graph.ids(Expansion(objective.source, graph).value(objective.rows.body, Scope()))
        rows = _Rows(graph, budget.rows)
        shapes = [rows.add(formula) for formula in constraints.values()]
    sense = 1 if spec.maximize is None else -1
    built, row_ids, row_lower, row_upper = graph.build(), rows.ids, rows.lower, rows.upper
    del graph, rows, expansion  # the builder's blocks are as large as the graph
    return Problem(
        TapeFunctions(built, int(goal), row_ids, limits, sense),
        lower,
        upper,
        row_lower,
        row_upper,
        start,
        _names([variable.name for variable in variables], [each.shape for each in variables]),
        _names(list(constraints), shapes),
        sense,
    )


def _names(names: list[str], shapes: list[Shape]) -> Names:
    return Names(names, shapes if any(shapes) else None)


def _objective(spec: FormulaSpec, symbols: Symbols, limits: Limits) -> Formula:
    field = "minimize" if spec.maximize is None else "maximize"
    source = Source(getattr(spec, field), f"the objective ({field})", field)
    return parse_objective(source, symbols, limits)


def _constraints(
    spec: FormulaSpec, symbols: Symbols, limits: Limits
) -> Iterator[tuple[str, Formula]]:
    places: dict[str, int] = {}
    for place, given in enumerate(spec.constraints):
        checkpoint()
        name, field = f"c{place}", f"constraints[{place}]"
        if not isinstance(given, str):
            name = given.name or name
        if places.setdefault(name, place) != place:
            raise InvalidProblemError(
                f"In {field}: the name {name!r} is a duplicate of constraints[{places[name]}]. "
                "Rename one; unnamed constraints are called c0, c1, … by their position.",
                field=field,
            )
        text, field = (
            (given, field) if isinstance(given, str) else (given.formula, f"{field}.formula")
        )
        yield name, parse_constraint(Source(text, f"constraint {name}", field), symbols, limits)


def _variable_values(spec: FormulaSpec, variables: list[Variable], n: int) -> Iterator[Floats]:
    """The lower bounds, the upper bounds and the start."""
    for key, missing in (("lower", -np.inf), ("upper", np.inf), ("start", 0.0)):
        values = np.full(n, missing)
        for place, (declared, variable) in enumerate(zip(spec.variables, variables, strict=True)):
            if (given := getattr(declared, key)) is not None:
                block = spread(given, variable.shape, missing, f"variables[{place}].{key}")
                values[variable.offset : variable.offset + len(block)] = block
        yield values


class _Rows:
    """The constraint rows, filled in formula by formula."""

    def __init__(self, graph: FormulaGraph, count: int) -> None:
        self.ids = np.empty(count, np.int32)
        self.lower, self.upper = np.empty(count), np.empty(count)
        self._graph, self._filled = graph, 0

    def add(self, formula: Formula) -> Shape:
        checkpoint()
        expansion = Expansion(formula.source, self._graph)
        scope = expansion.inside(formula.rows, Scope())
        if scope.size:
            block = slice(self._filled, self._filled + scope.size)
            comparison = cast(Comparison, formula.rows.body)
            self.lower[block], body, self.upper[block] = _row(comparison, expansion, scope)
            self.ids[block] = self._graph.ids(body)
            self._filled += scope.size
        return (scope.size,) if formula.rows.clauses else ()


def _row(
    comparison: Comparison, expansion: Expansion, scope: Scope
) -> tuple[Constant, Value, Constant]:
    """The lower side, the body and the upper side."""
    (sign, second, at), *third = comparison.rest
    left, right = expansion.value(comparison.first, scope), expansion.value(second, scope)
    if third:
        first, last = cast(Constant, left), expansion.constant(third[0][1], scope)
        return (first, right, last) if sign == "<=" else (last, right, first)
    body = expansion.total([("+", left, at), ("-", right, at)], scope)
    if sign == "==":
        return 0.0, body, 0.0
    smaller, larger = (left, right) if sign == "<=" else (right, left)
    side: Constant = 0.0
    # As in every format, a constant of 1e19 or more in size on the far side is no bound.
    if isinstance(smaller, Term) != isinstance(larger, Term):
        room = -cast(Constant, smaller) if isinstance(larger, Term) else larger
        side = cast(Constant, (room >= NO_BOUND) * NO_BOUND)
    return (-np.inf, body, side) if sign == "<=" else (0.0 - side, body, np.inf)
