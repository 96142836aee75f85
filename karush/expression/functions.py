"""A graph's objective and rows, with exact sparse derivatives."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from karush.core.arrays import Floats, Indices, Mask
from karush.core.interrupts import checkpoint
from karush.core.limits import Limits
from karush.core.sparse import Pattern
from karush.expression.bare import bare_kernel
from karush.expression.calculus import sweep
from karush.expression.gradients import plan_gradients
from karush.expression.graph import Graph
from karush.expression.hessians import plan_hessian
from karush.expression.idioms import with_idioms
from karush.expression.operators import Operator
from karush.expression.rows import Rows
from karush.expression.steps import run_constant_steps, run_steps
from karush.expression.tape import make_tape


class TapeFunctions:
    """Implements `karush.core.problem.Functions`. With `sense` −1 the objective is negated.

    Whatever does not depend on x is worked out once: the linear parts, and the Hessian of the
    objective's quadratic terms. The Hessian is planned only when it is first asked for. Work at
    the latest point is kept, so one object serves one thread.
    """

    def __init__(
        self, graph: Graph, objective: int, rows: ArrayLike, limits: Limits, sense: int = 1
    ) -> None:
        n, m = graph.variables, np.size(rows)
        roots = np.empty(m + 1, np.int32)
        roots[0], roots[1:] = objective, rows
        self.limits = limits
        self.tape = tape = with_idioms(make_tape(graph, roots, sense), limits)
        checkpoint()
        self._gradients = gradients = plan_gradients(tape, limits)
        plan = gradients.rows
        self.jacobian_pattern, self._jacobian = plan.pattern(gradients.first_root + 1, m, n)
        self._gradient = slice(plan.starts.item(gradients.first_root), self._jacobian.start)
        self.linear_rows: Mask = tape.degrees[len(tape.degrees) - m :] <= 1
        self.is_quadratic = bool(
            tape.degrees[-m - 1] <= 2 and np.count_nonzero(self.linear_rows) == m
        )
        self.has_kinks = bool(tape.graph.operators.max() >= Operator.ABS)

        slots, varies = np.zeros(plan.end), np.zeros(plan.end, np.bool_)
        partials, curvatures = gradients.partials, gradients.curvatures
        identity = slice(curvatures.stop, curvatures.stop + plan.width)
        slots[partials.start - 1], slots[partials], slots[identity] = 2.0, tape.graph.weights, 1.0
        varies[partials], varies[curvatures] = tape.varying_edges, True
        self._first = _Stage(plan, slots, varies, identity.stop)
        self._slots, self._varies = slots, varies

        self._values = values = np.zeros(len(tape.degrees))
        self._x, self._roots = values[:n], values[len(values) - m - 1 :]
        self._has_values = self._has_derivatives = False

    @property
    def hessian_pattern(self) -> Pattern:
        return self._second.pattern

    def values(self, x: Floats) -> tuple[float, Floats]:
        self._move_to(x)
        return self._roots.item(0), self._roots[1:].copy()

    def node_values(self, x: Floats) -> Floats:
        """The value of each node of the tape."""
        self._move_to(x)
        return self._values.copy()

    def derivatives(self, x: Floats) -> tuple[Floats, Floats]:
        self._differentiate(x)
        gradient, columns = np.zeros(len(x)), self._gradients.rows.columns
        _scatter(self._slots[self._gradient], columns[self._gradient], gradient)
        return gradient, self._slots[self._jacobian].copy()

    def hessian(self, x: Floats, objective_weight: float, row_weights: Floats) -> Floats:
        second = self._second
        self._differentiate(x)
        # The constant part was worked out for an objective weight of 1 and no rows.
        second.stage.reset(self._slots, float(objective_weight))
        self._slots[second.row_weights] = row_weights
        second.stage.run(self._slots)
        return self._slots[second.entries].copy()

    @cached_property
    def _second(self) -> "_SecondOrder":
        # Planning may be interrupted, and must then leave the first derivatives as they were.
        plan, n = self._gradients.rows.fork(), len(self._x)
        first_row, weight = plan_hessian(self.tape, self._gradients._replace(rows=plan))
        pattern, entries = plan.pattern(first_row, n, n)
        known, row_weights = len(self._slots), slice(weight + 1, weight + len(self._roots))
        slots, varies = np.zeros(plan.end), np.zeros(plan.end, np.bool_)
        slots[:known], varies[:known] = self._slots, self._varies
        slots[weight], varies[row_weights] = 1.0, True
        stage = _Stage(plan, slots, varies, known)
        self._slots = slots
        return _SecondOrder(stage, pattern, entries, row_weights)

    def _move_to(self, x: Floats) -> None:
        if _load(np.ascontiguousarray(x, np.float64), self._x) or not self._has_values:
            partials = self._slots[self._gradients.partials]
            curvatures = self._slots[self._gradients.curvatures]
            sweep(self.tape.graph, self.tape.runs, self._values, partials, curvatures)
            self._has_values, self._has_derivatives = True, False

    def _differentiate(self, x: Floats) -> None:
        self._move_to(x)
        if not self._has_derivatives:
            self._first.reset(self._slots, 1.0)
            self._first.run(self._slots)
            self._has_derivatives = True


class _Stage:
    """A plan's steps, which fill the slots from `begin` on, starting from what never changes."""

    def __init__(self, plan: Rows, slots: Floats, varies: Mask, begin: int) -> None:
        batches, self._columns = plan.steps, plan.columns
        for place, steps in enumerate(batches):
            batches[place] = steps[: run_constant_steps(steps, slots, plan.columns, varies)]
            if plan.end - begin > 100_000:
                checkpoint()
        self._steps = np.concatenate(batches)
        batches.clear()
        self._filled = slice(begin, plan.end)
        self._constant = slots[self._filled].copy()

    def reset(self, slots: Floats, scale: float) -> None:
        _scale(self._constant, scale, slots[self._filled])

    def run(self, slots: Floats) -> None:
        run_steps(self._steps, slots, self._columns)


class _SecondOrder(NamedTuple):
    stage: _Stage
    pattern: Pattern
    entries: slice
    row_weights: slice


@bare_kernel
def _load(x: Floats, stored: Floats) -> bool:
    """Copy x, and say whether any bit of it is new."""
    if len(x) != len(stored):
        raise ValueError("The point has the wrong number of variables.")
    change = np.int64(0)
    for i in range(len(x)):
        change |= np.float64(x[i]).view(np.int64) ^ np.float64(stored[i]).view(np.int64)
        stored[i] = x[i]
    return bool(change != 0)


@bare_kernel
def _scale(values: Floats, scale: float, result: Floats) -> None:
    for i in range(len(values)):
        result[i] = scale * values[i] if scale != 0 else 0.0


@bare_kernel
def _scatter(values: Floats, columns: Indices, result: Floats) -> None:
    for entry in range(len(values)):
        result[columns[entry]] = values[entry]
