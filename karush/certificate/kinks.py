"""Checks an answer that lies on kinks, by subgradients, on the problem as submitted.

Weights from the right set give a tangent that lies below a kink everywhere: s·u below |u| for
|s| ≤ 1, and likewise for a maximum and a 2-norm. Where a smaller value of the kink is never worse,
the problem with the tangents is a relaxation. So a point that is stationary for it, and at which
the tangents touch, is stationary for the problem itself.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from karush.certificate.residuals import Residuals, residuals
from karush.core.arrays import Floats, Indices, Mask
from karush.core.iterate import Iterate
from karush.core.problem import Problem
from karush.core.result import Kink
from karush.expression import Operator, TapeFunctions
from karush.expression.pressure import DOWN, UP, pressures

_FUNCTIONS: dict[Operator, Any] = {
    Operator.ABS: "abs",
    Operator.MAX: "max",
    Operator.MIN: "min",
    Operator.NORM: "norm",
}


class Kinks:
    """The kinks that a problem uses convexly. Their operands are listed one kink after another."""

    def __init__(self, problem: Problem, functions: TapeFunctions) -> None:
        self.problem, self.functions, tape = problem, functions, functions.tape
        graph, nodes = tape.graph, tape.nodes_of(*_FUNCTIONS)
        found, kinds = pressures(problem, tape), graph.operators[nodes]
        is_convex = found.on[nodes] == np.where(kinds == Operator.MIN, UP, DOWN)
        # A norm with a constant other than 0 among its operands is smooth.
        edges, counts = graph.edges_of(nodes)
        is_constant = (graph.operators == Operator.SUM) & (np.diff(graph.offsets) == 0)
        is_offset = (is_constant & (graph.constants != 0))[graph.operands[edges]]
        has_offset = np.logical_or.reduceat(is_offset, counts.cumsum() - counts)
        self.nodes = nodes[is_convex & ~(has_offset & (kinds == Operator.NORM))]
        self.kinds = graph.operators[self.nodes]
        self.edges, self.counts = graph.edges_of(self.nodes)
        self.operands, self.starts = graph.operands[self.edges], self.counts.cumsum() - self.counts
        self.owners = np.repeat(np.arange(len(self.nodes)), self.counts)
        self.is_constant = is_constant[self.operands]
        # The sign that the bounds give to the operand of an abs, or 0.
        first = self.operands[self.starts]
        self.known_signs = np.where(found.low[first] >= 0, 1, -1 * (found.high[first] <= 0))
        self.known_signs *= self.kinds == Operator.ABS
        self.is_choice = (self.kinds == Operator.MAX) | (self.kinds == Operator.MIN)

    def totals(self, by_operand: Any) -> Floats:
        return cast(Floats, np.bincount(self.owners, by_operand, len(self.nodes)))

    def slopes(self, x: Floats) -> Floats:
        """The ordinary derivatives by the operands. At a tie, the tied ones share evenly."""
        values = self.functions.node_values(x)
        operands, own = values[self.operands], values[self.nodes][self.owners]
        chosen = 1.0 * (operands == own)
        shares = chosen / np.maximum(self.totals(chosen), 1)[self.owners]
        directions = np.where(own > 0, operands / own, self.known_signs[self.owners])
        return np.where(self.is_choice[self.owners], shares, directions)

    def targets(self, tied: Mask) -> tuple[Indices, Floats]:
        """The tied operands whose value is known, and that value: 0, or a constant in the tie."""
        constants = self.functions.tape.graph.constants[self.operands]
        levels = np.where(self.is_choice, np.nan, 0.0)
        levels[self.owners[tied & self.is_constant]] = constants[tied & self.is_constant]
        known = tied & ~np.isnan(levels[self.owners])
        return self.operands[known], levels[self.owners[known]]

    def admissible(self, weights: Floats) -> Floats:
        """The weights, moved into the simplex for a choice, and into the unit ball otherwise."""
        is_choice = self.is_choice[self.owners]
        weights = np.where(is_choice, np.maximum(weights, 0), weights)
        lengths = np.maximum(np.sqrt(self.totals(weights**2)), 1)
        return weights / np.where(self.is_choice, self.totals(weights), lengths)[self.owners]

    def tangent_problem(self, weights: Floats) -> Problem:
        tape = self.functions.tape
        operators, factors = tape.graph.operators.copy(), tape.graph.weights.copy()
        operators[self.nodes], factors[self.edges] = Operator.SUM, self.admissible(weights)
        graph, roots = tape.graph._replace(operators=operators, weights=factors), tape.root_nodes
        functions = TapeFunctions(graph, roots[0], roots[1:], self.functions.limits)
        return replace(self.problem, functions=functions)

    def residuals(
        self, point: Iterate, weights: Floats, absolute: bool, rounding: Floats
    ) -> Residuals:
        """Values are the problem's own, and derivatives the tangents'. Complementarity includes
        what the tangents fall short of the objective and of the rows that have a price."""
        problem, x, y = self.problem, point.x, point.y
        objective, rows = self.functions.values(x)
        tangent = self.tangent_problem(weights).evaluate(x)
        measured = residuals(
            problem,
            x,
            y,
            point.z,
            tangent._replace(objective=objective, rows=rows),
            absolute,
            rounding,
        )
        shortfall = abs(objective - tangent.objective) + float(
            np.abs(y) @ np.abs(rows - tangent.rows)
        )
        shortfall /= 1.0 if absolute else max(1.0, abs(objective))
        worst = max(measured.complementarity, shortfall) if np.isfinite(shortfall) else np.inf
        return measured._replace(complementarity=worst)

    def described(self, x: Floats, weights: Floats, listed: Mask) -> list[Kink]:
        arguments, weights = (
            self.functions.node_values(x)[self.operands] + 0.0,
            self.admissible(weights) + 0.0,
        )
        values, slopes, problem = arguments.tolist(), weights.tolist(), self.problem
        users, variables = self._neighbours
        names = problem.variable_names.labels(variables[listed].tolist())
        return [
            {
                "function": _FUNCTIONS[kind],
                "constraint": None if user == 0 else problem.constraint_names.label(user - 1),
                "variable": name,
                "arguments": values[start : start + count],
                "subgradient": slopes[start : start + count],
            }
            for name, (kind, user, start, count) in zip(
                names,
                np.c_[self.kinds, users, self.starts, self.counts][listed].tolist(),
                strict=True,
            )
        ]

    def place(self, kink: int) -> str:
        """A kink as a message may name it."""
        user = self._neighbours[0][kink]
        where = (
            f"constraint {self.problem.constraint_names.label(user - 1)}"
            if user
            else "the objective"
        )
        return f"the {_FUNCTIONS[self.kinds[kink]]} in {where}"

    @cached_property
    def _neighbours(self) -> tuple[Indices, Indices]:
        """For each kink, a root above it, from 0 for the objective, and a variable below it."""
        tape = self.functions.tape
        graph, count = tape.graph, len(tape.degrees)
        owners = np.repeat(np.arange(count), np.diff(graph.offsets))
        above, below = np.arange(count), np.arange(count)
        above[graph.operands[::-1]] = owners[::-1]
        varying = tape.degrees[graph.operands] > 0
        below[owners[varying][::-1]] = graph.operands[varying][::-1]
        for _ in range(count.bit_length()):  # each round doubles the way that a link goes
            above, below = above[above], below[below]
        first = np.minimum(below[self.nodes], graph.variables - 1)
        return cast(Indices, above[self.nodes] - (count - tape.roots)), cast(Indices, first)


def convex_kinks(problem: Problem) -> Kinks | None:
    functions = problem.functions
    if not isinstance(functions, TapeFunctions) or functions.tape.present.isdisjoint(_FUNCTIONS):
        return None
    kinks = Kinks(problem, functions)
    return kinks if len(kinks.nodes) else None
