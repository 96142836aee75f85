"""A graph's objective and rows, with exact sparse derivatives."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from karush.core.arrays import Floats, Indices, Mask
from karush.core.interrupts import checkpoint
from karush.core.lazy import lazy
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
        self._gradient = plan.starts.item(gradients.first_root), self._jacobian.start
        self.linear_rows: Mask = tape.degrees[len(tape.degrees) - m :] <= 1
        self._slopes_vary = np.count_nonzero(self.linear_rows) < m
        self.is_quadratic = not self._slopes_vary and tape.degrees.item(-m - 1) <= 2
        self.has_kinks = max(tape.present) >= Operator.ABS

        slots, varies = np.zeros(plan.end), np.zeros(plan.end, np.bool_)
        partials, curvatures = gradients.partials, gradients.curvatures
        identity = slice(curvatures.stop, curvatures.stop + plan.width)
        slots[partials.start - 1], slots[partials], slots[identity] = 2.0, tape.graph.weights, 1.0
        varies[partials], varies[curvatures] = tape.varying_edges, True
        self._first = _Stage(plan, slots, varies, identity.stop)
        self._varies = varies

        self._values = values = np.zeros(len(tape.degrees))
        self._x, self._rows = values[:n], values[len(values) - m :]
        # The latest point, bit for bit, and what is known there.
        self._point: bytes | None = None
        self._found: tuple[float, Floats]
        self._derived: tuple[Floats, Floats] | None = None
        self._slopes: Floats | None = None
        self._use(slots)

    @property
    def hessian_pattern(self) -> Pattern:
        return self._second.pattern

    def values(self, x: Floats) -> tuple[float, Floats]:
        if (point := x.tobytes()) != self._point:
            if len(x) != len(self._x):
                raise ValueError("The point has the wrong number of variables.")
            self._x[:] = x
            sweep(*self._sweep)
            self._found = self._values.item(-self.tape.roots), self._rows.copy()
            self._point, self._derived = point, None
        return self._found

    def node_values(self, x: Floats) -> Floats:
        """The value of each node of the tape."""
        self.values(x)
        return self._values.copy()

    def derivatives(self, x: Floats) -> tuple[Floats, Floats]:
        self.values(x)
        if self._derived is None:
            gradient = np.zeros(len(x))
            _differentiate(*self._first.arrays, self._slots, *self._gradient, gradient)
            if self._slopes is None or self._slopes_vary:
                self._slopes = self._slots[self._jacobian].copy()
            self._derived = gradient, self._slopes
        return self._derived

    def hessian(self, x: Floats, objective_weight: float, row_weights: Floats) -> Floats:
        stage, _, entries, weights = self._second
        self.derivatives(x)
        given = np.ascontiguousarray(row_weights, np.float64)
        _weigh(*stage.arrays, self._slots, float(objective_weight), weights, given)
        return entries.copy()

    @lazy
    def _second(self) -> "_SecondOrder":
        # Planning may be interrupted, and must then leave the first derivatives as they were.
        plan, n = self._gradients.rows.fork(), len(self._x)
        gradients = self._gradients._replace(rows=plan)
        first_row, weight, first_weighted = plan_hessian(self.tape, gradients, self._varies)
        pattern, entries = plan.pattern(first_row, n, n)
        known, row_weights = len(self._slots), slice(weight + 1, weight + self.tape.roots)
        slots, varies = np.zeros(plan.end), np.zeros(plan.end, np.bool_)
        slots[:known], varies[:known] = self._slots, self._varies
        slots[weight], varies[row_weights] = 1.0, True
        stage = _Stage(plan, slots, varies, first_weighted)
        self._use(slots)
        return _SecondOrder(stage, pattern, slots[entries], slots[row_weights])

    def _use(self, slots: Floats) -> None:
        """Cut the views once, since on a small problem that costs as much as an evaluation."""
        tape, gradients, self._slots = self.tape, self._gradients, slots
        partials, curvatures = slots[gradients.partials], slots[gradients.curvatures]
        self._sweep = tape.graph[:], tape.runs, self._values, partials, curvatures


class _Stage:
    """A plan's steps, which fill the slots from `begin` on, starting from what never changes."""

    def __init__(self, plan: Rows, slots: Floats, varies: Mask, begin: int) -> None:
        batches = plan.steps
        for place, steps in enumerate(batches):
            batches[place] = steps[: run_constant_steps(steps, slots, plan.columns, varies)]
            if plan.end - begin > 100_000:
                checkpoint()
        self.arrays = np.concatenate(batches), plan.columns, slots[begin : plan.end].copy(), begin
        batches.clear()


class _SecondOrder(NamedTuple):
    stage: _Stage
    pattern: Pattern
    # Views of the slots.
    entries: Floats
    row_weights: Floats


@bare_kernel
def _differentiate(
    steps: Indices,
    columns: Indices,
    constant: Floats,
    begin: int,
    slots: Floats,
    first: int,
    stop: int,
    gradient: Floats,
) -> None:
    """Take the steps, and spread the slots from `first` to `stop` over the gradient."""
    for i in range(len(constant)):
        slots[begin + i] = constant[i]
    run_steps(steps, slots, columns)
    for slot in range(first, stop):
        gradient[columns[slot]] = slots[slot]


@bare_kernel
def _weigh(
    steps: Indices,
    columns: Indices,
    constant: Floats,
    begin: int,
    slots: Floats,
    scale: float,
    inputs: Floats,
    given: Floats,
) -> None:
    """The constant part is for an objective weight of 1, and `inputs` takes the rows' weights."""
    if len(given) != len(inputs):
        raise ValueError("The number of weights is not that of the rows.")
    for i in range(len(constant)):
        slots[begin + i] = scale * constant[i] if scale != 0 else 0.0
    for i in range(len(given)):
        inputs[i] = given[i]
    run_steps(steps, slots, columns)
