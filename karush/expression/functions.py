"""A graph's objective and rows, with exact sparse derivatives."""

import numpy as np
from numpy.typing import ArrayLike

from karush.core.arrays import Floats, Indices, Mask
from karush.core.interrupts import checkpoint
from karush.core.limits import Limits
from karush.expression.bare import bare_kernel
from karush.expression.calculus import sweep
from karush.expression.gradients import plan_gradients
from karush.expression.graph import Graph
from karush.expression.hessians import plan_hessian
from karush.expression.operators import Operator
from karush.expression.steps import run_constant_steps, run_steps
from karush.expression.tape import make_tape


class TapeFunctions:
    """Implements `karush.core.problem.Functions`. With `sense` −1 the objective is negated.

    Whatever does not depend on x is worked out once, here: the linear parts, and the Hessian of the
    objective's quadratic terms. Work at the latest point is kept, so one object serves one thread.
    """

    def __init__(
        self, graph: Graph, objective: int, rows: ArrayLike, limits: Limits, sense: int = 1
    ) -> None:
        n, m = graph.variables, np.size(rows)
        roots = np.empty(m + 1, np.int32)
        roots[0], roots[1:] = objective, rows
        self.limits = limits
        self.tape = tape = make_tape(graph, roots, sense)
        checkpoint()
        gradients = plan_gradients(tape, limits)
        plan = gradients.rows
        first_steps, plan.steps, first_end = plan.steps, [], plan.end
        first_row, weight = plan_hessian(tape, gradients)

        self.jacobian_pattern, jacobian = plan.pattern(gradients.first_root + 1, m, n)
        self.hessian_pattern, hessian = plan.pattern(first_row, n, n)
        self.linear_rows: Mask = tape.degrees[len(tape.degrees) - m :] <= 1
        self.is_quadratic = bool(
            tape.degrees[-m - 1] <= 2 and np.count_nonzero(self.linear_rows) == m
        )
        self.has_kinks = bool(tape.graph.operators.max() >= Operator.ABS)

        slots, varies = np.zeros(plan.end), np.zeros(plan.end, np.bool_)
        partials, curvatures = gradients.partials, gradients.curvatures
        first_begin, row_weights = curvatures.stop + plan.width, slice(weight + 1, weight + 1 + m)
        slots[partials.start - 1], slots[partials] = 2.0, tape.graph.weights
        slots[curvatures.stop : first_begin] = slots[weight] = 1.0
        varies[partials] = tape.varying_edges
        varies[curvatures] = varies[row_weights] = True
        self._first = _Stage(first_steps, slots, plan.columns, varies, first_begin, first_end)
        self._second = _Stage(plan.steps, slots, plan.columns, varies, first_end, plan.end)

        values = np.zeros(len(tape.degrees))
        self._sweep = (tape.runs, *tape.graph[1:5], values, slots[partials], slots[curvatures])
        self._values = values
        self._x, self._roots = values[:n], values[len(values) - m - 1 :]
        gradient = slice(plan.starts.item(gradients.first_root), jacobian.start)
        self._gradient = (slots[gradient], plan.columns[gradient])
        self._jacobian, self._hessian = slots[jacobian], slots[hessian]
        self._row_weights = slots[row_weights]
        self._has_values = self._has_derivatives = False

    def values(self, x: Floats) -> tuple[float, Floats]:
        self._move_to(x)
        return self._roots.item(0), self._roots[1:].copy()

    def node_values(self, x: Floats) -> Floats:
        """The value of each node of the tape."""
        self._move_to(x)
        return self._values.copy()

    def derivatives(self, x: Floats) -> tuple[Floats, Floats]:
        self._differentiate(x)
        gradient = np.zeros(len(x))
        _scatter(*self._gradient, gradient)
        return gradient, self._jacobian.copy()

    def hessian(self, x: Floats, objective_weight: float, row_weights: Floats) -> Floats:
        self._differentiate(x)
        # The constant part was worked out for an objective weight of 1 and no rows.
        self._second.reset(float(objective_weight))
        self._row_weights[:] = row_weights
        self._second.run()
        return self._hessian.copy()

    def _move_to(self, x: Floats) -> None:
        if _load(np.ascontiguousarray(x, np.float64), self._x) or not self._has_values:
            sweep(*self._sweep)
            self._has_values, self._has_derivatives = True, False

    def _differentiate(self, x: Floats) -> None:
        self._move_to(x)
        if not self._has_derivatives:
            self._first.reset(1.0)
            self._first.run()
            self._has_derivatives = True


class _Stage:
    """The steps that fill one range of slots, starting from the part that never changes."""

    def __init__(
        self,
        batches: list[Indices],
        slots: Floats,
        columns: Indices,
        varies: Mask,
        begin: int,
        end: int,
    ) -> None:
        for place, steps in enumerate(batches):
            batches[place] = steps[: run_constant_steps(steps, slots, columns, varies)]
            if end - begin > 100_000:
                checkpoint()
        self._arguments = (np.concatenate(batches), slots, columns)
        batches.clear()
        self._filled = slots[begin:end]
        self._constant = self._filled.copy()

    def reset(self, scale: float) -> None:
        _scale(self._constant, scale, self._filled)

    def run(self) -> None:
        run_steps(*self._arguments)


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
