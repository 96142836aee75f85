"""A point with its multipliers, and what the problem alone says of it to first order."""

import numpy as np

from karush.certificate.activity import Activity, find_activity
from karush.certificate.backward import weigh
from karush.certificate.neighbourhood import Neighbourhood, neighbourhood
from karush.certificate.origins import centred
from karush.certificate.residuals import residuals
from karush.certificate.units import natural_units, objective_constant
from karush.core.arrays import Floats, Mask, kernel, largest, largest_share, total_size
from karush.core.iterate import Accuracy, Iterate
from karush.core.lazy import lazy
from karush.core.problem import Evaluation, Problem
from karush.core.sparse import Matrix
from karush.core.tolerances import SUM_ROUNDING
from karush.expression import TapeFunctions

_NO_ROUNDING = np.zeros(0)
# An objective near 0 counts as this share of its usual size.
_LEAST_SHARE = 1e-3
_FAR, _LARGE_FALL = 1e5, 1e-3
_COARSE, _BLUR = 1e-6, 1e-3
# This many times its natural size, a variable's second derivatives may have underflowed.
OUT_OF_RANGE = 1e50


class Candidate:
    """Evaluates the problem afresh at x; `y` and `z` are signed as for minimising."""

    def __init__(
        self,
        problem: Problem,
        x: Floats,
        y: Floats,
        z: Floats,
        accuracy: Accuracy,
        evaluation: Evaluation | None = None,
    ) -> None:
        """`evaluation`, if given, is `problem.evaluate(x)` itself, and no method's copy of it."""
        self.problem, self.accuracy = problem, accuracy
        self.x, self.y, self.z = self.point = x, y, z
        self.units = natural_units(problem)
        self.evaluation = evaluation or problem.evaluate(x)
        self.objective = self.evaluation.objective
        self.hessian = problem.lagrangian_hessian(x, y)
        self.balance = weigh(problem, self.point, self.evaluation, self.hessian, self.units)
        rounding = _NO_ROUNDING if accuracy.absolute else SUM_ROUNDING * self.balance.sizes
        self.residuals = residuals(problem, x, y, z, self.evaluation, accuracy.absolute, rounding)
        self.valid = self.residuals.worst <= accuracy.tolerance
        self.backward_error = self.balance.backward_error
        # The larger of the measures that the tolerance applies to.
        self.error = max(self.residuals.worst, 0.0 if accuracy.absolute else self.backward_error)

    @property
    def iterate(self) -> Iterate:
        return Iterate(self.x, self.y, self.z, evaluation=self.evaluation)

    @property
    def is_feasible(self) -> bool:
        """In any units. Where rounding alone fails `feasibility`, the point still counts."""
        tolerance, violation = self.accuracy.tolerance, self.balance.primal
        if self.residuals.feasibility > tolerance:
            # Far enough out, rounding would excuse anything.
            return violation <= SUM_ROUNDING and self.natural_violation <= tolerance
        return violation <= tolerance or self.accuracy.absolute

    @property
    def is_blurred(self) -> bool:
        """Right but for sides that a barrier has left neither active nor free of a multiplier."""
        balance, tolerance = self.balance, self.accuracy.tolerance
        return self.valid and max(balance.primal, balance.dual) <= tolerance < balance.slack < _BLUR

    @property
    def local(self) -> "Candidate":
        """The point whose surroundings are judged: this one, measured from any far origins."""
        return self._centred or self

    @lazy
    def _centred(self) -> "Candidate | None":
        if (found := centred(self.problem)) is None:
            return None
        x = found.problem.clip(self.x - found.origins)
        # The point lies on the grid of its own last digits, so it can be no more exact than that.
        accuracy = self.accuracy._replace(tolerance=max(self.accuracy.tolerance, _COARSE))
        return Candidate(found.problem, x, self.y, self.z, accuracy)

    @lazy
    def extent(self) -> float:
        """How many times its natural size the furthest variable is."""
        return largest_share(self.local.x, self.local.units.variables)

    @property
    def is_running_away(self) -> bool:
        """Far out, a residual too small to count may still promise a large fall further out."""
        if not (self.extent > _FAR and self.is_feasible):
            return False
        far = self.local.x * (np.abs(self.local.x) > _FAR * self.local.units.variables)
        pull = -float(self.balance.remainder @ far)
        return pull > _LARGE_FALL * abs(self.objective) or self.extent > OUT_OF_RANGE

    @property
    def natural_violation(self) -> float:
        """The largest violation of a row, as a share of the row's natural size."""
        problem, rows = self.problem, self.evaluation.rows
        return largest((rows - rows.clip(problem.row_lower, problem.row_upper)) / self.units.rows)

    @lazy
    def around(self) -> Neighbourhood:
        return self._centred.around if self._centred else self.around_with(self.hessian)

    def around_with(self, hessian: Matrix) -> Neighbourhood:
        functions, cancelled = self.problem.functions, hessian.values
        if not functions.is_quadratic and np.count_nonzero(self.y):
            # Uneven weights keep the rows' curvatures from cancelling each other too.
            cancelled = functions.hessian(self.x, 0.0, _unevenly(self.y))
        return neighbourhood(
            self.problem, self.point, self.evaluation, hessian, cancelled, self.units
        )

    @lazy
    def activity(self) -> Activity:
        if self._centred:
            return self._centred.activity
        tolerance = self.accuracy.tolerance
        return find_activity(self.problem, self.point, self.evaluation, self.around, tolerance)

    @property
    def supported(self) -> Mask:
        return self.activity.supported

    @lazy
    def objective_terms(self) -> float:
        """The size of the terms that the objective sums here, bar its constant."""
        functions = self.problem.functions
        if not isinstance(functions, TapeFunctions):
            return abs(self.objective - objective_constant(self.problem))
        graph, root = functions.tape.graph, len(functions.tape.degrees) - functions.tape.roots
        edges = slice(graph.offsets[root], graph.offsets[root + 1])
        values = functions.node_values(self.x).take(graph.operands[edges])
        return total_size(graph.weights[edges] * values)

    @lazy
    def noise(self) -> float:
        """How far rounding may move the Lagrangian's value near this point."""
        terms = abs(self.objective) + self.objective_terms
        return SUM_ROUNDING * (terms + float(self.around.forces @ np.abs(self.x)))

    @lazy
    def margin(self) -> float:
        """By how much another point's objective must differ to be truly better or worse."""
        size = min(abs(self.objective), abs(self.objective - objective_constant(self.problem)))
        usual = min(self.local.units.objective, float(self.around.forces @ self.around.lengths))
        margin = self.accuracy.tolerance * (size + _LEAST_SHARE * usual) + self.noise
        return margin if np.isfinite(margin) else 0.0

    def is_clearly_above(self, objective: float) -> bool:
        """Whether another objective is lower by more than the margin."""
        excess, constant = self.objective - objective, objective_constant(self.problem)
        size = min(abs(self.objective), abs(self.objective - constant))
        return excess > self.accuracy.tolerance * size and excess > self.margin

    def rise_at(self, x: Floats) -> float:
        """The change in the Lagrangian from here to x, with the multipliers as they are."""
        objective, rows = self.problem.functions.values(x)
        return float(objective - self.objective - self.y @ (rows - self.evaluation.rows))

    def stays_feasible(self, x: Floats, held: Mask) -> bool:
        """Whether no row but those of `held` is further beyond a side at x than it is here."""
        problem, here = self.problem, self.evaluation.rows
        rows, room = problem.functions.values(x)[1], SUM_ROUNDING * self.around.widths
        inside = (rows >= np.minimum(problem.row_lower, here) - room) & (
            rows <= np.maximum(problem.row_upper, here) + room
        )
        return bool((inside | held[: problem.m]).all())


@kernel
def _unevenly(y: Floats) -> Floats:
    weights = np.empty(len(y))
    for i in range(len(y)):
        weights[i] = y[i] * (1 + i % 7 / 7)
    return weights
