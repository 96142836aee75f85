"""Chooses the barrier weight μ, and with it the step (Nocedal, Wächter and Waltz 2009)."""

from karush.globalization.filter import Filter
from karush.nlp.interior_point import kernels
from karush.nlp.interior_point.barrier_problem import BarrierPoint, BarrierProblem
from karush.nlp.interior_point.newton import NewtonSolver, NewtonStep

# A barrier problem counts as solved when its error is this many times μ (equation 7).
_SOLVED = 10.0
_SHRINK, _POWER = 0.2, 1.5
# A weakly active side is only √μ from exact. So if the last barrier problem is solved and the
# driver still wants more, the least μ falls by this factor, down to this.
_DEEPER, _DEEPEST = 1e-2, 1e-17
# Where the model is not convex the probe says little, so μ falls by no more than this factor,
# and not far below the other errors.
_NONCONVEX_CENTERING = 0.1


class BarrierWeight:
    """μ is either held until its barrier problem is solved, or free: set by Mehrotra's probe.

    The adaptive update frees it once one barrier problem is solved, since an early plunge tends to
    end in a poorer local minimum, and holds it again when objective and violation stop improving.
    """

    def __init__(
        self, form: BarrierProblem, value: float, least: float, adaptive: bool, warm: bool = False
    ) -> None:
        self._form, self.least = form, least
        self.value = max(value, least) if form.bound_count else least
        self._adaptive = adaptive and form.bound_count > 0
        self.is_free = self._adaptive and warm
        self._progress = Filter(0.0, 0.0)
        self._largest = 1e3 * max(1.0, value)

    def next_step(
        self, newton: NewtonSolver, point: BarrierPoint, stuck: bool
    ) -> NewtonStep | None:
        """`stuck` says that the last step was too small to matter."""
        if self.value <= self.least and self._form.bound_count and self._is_solved(point):
            self.least = min(self.least, max(_DEEPEST, _DEEPER * self.least))
        if self._adaptive:
            self._choose_mode(point, stuck)
        if self.is_free:
            return self._probe(newton, point)
        while self.value > self.least and (stuck or self._is_solved(point)):
            self.value = max(self.least, min(_SHRINK * self.value, self.value**_POWER))
            stuck = False
        return newton.factor_and_step(point, self.value, self.value)

    def hold(self, point: BarrierPoint) -> None:
        self.is_free = False
        self._set(0.8 * point.errors.mean_product)

    def _set(self, value: float) -> None:
        self.value = min(max(self.least, value), self._largest)

    def _is_solved(self, point: BarrierPoint) -> bool:
        return point.errors.at(self.value) <= _SOLVED * self.value

    def _choose_mode(self, point: BarrierPoint, stuck: bool) -> None:
        if not (self.is_free or self._is_solved(point)):
            return
        violation, objective = point.primal.violation, point.primal.objective
        margin = 1e-5 * min(1.0, point.errors.at(0.0))
        if not stuck and self._progress.accepts(violation + margin, objective + margin):
            self.is_free = True
            self._progress.add(violation, objective)
        elif self.is_free:
            self.hold(point)

    def _probe(self, newton: NewtonSolver, point: BarrierPoint) -> NewtonStep | None:
        if (affine := newton.factor_and_step(point, self.value, 0.0)) is None:
            return None
        errors, residual = point.errors, point.primal.residual
        total, second_order = kernels.products_after(
            point.bundle, affine.v, affine.z, affine.primal_limit, affine.dual_limit
        )
        centering = min(1.0, total / errors.total_product) ** 3
        if newton.correction.shift:
            floor = min(errors.mean_product, max(errors.primal, errors.dual) / _SOLVED**2)
            self._set(max(floor, max(centering, _NONCONVEX_CENTERING) * errors.mean_product))
            return newton.step(point, self.value, residual)
        self._set(centering * errors.mean_product)
        corrected = newton.step(point, self.value, residual, second_order)
        has_a_use = corrected.slope < 0 or point.primal.violation > 1e-6
        if has_a_use and _reach(corrected) >= 0.9 * _reach(affine):
            return corrected
        return newton.step(point, self.value, residual)


def _reach(step: NewtonStep) -> float:
    return min(step.primal_limit, step.dual_limit)
