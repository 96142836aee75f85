"""Newton steps on the primal-dual equations, with inertia correction (Algorithm IC)."""

from typing import NamedTuple

import numpy as np

from karush.core.arrays import Floats, largest
from karush.core.interrupts import checkpoint
from karush.core.iterate import NoValue
from karush.linalg.inertia_correction import InertiaCorrection
from karush.linalg.kkt import ACCURATE, Inertia, KktSystem
from karush.nlp.interior_point import kernels
from karush.nlp.interior_point.barrier_problem import BarrierPoint, BarrierProblem

NO_CORRECTION = np.zeros((2, 0))

_LEAST_SHIFT, _LARGEST_SHIFT = 1e-20, 1e20
# A solve with a larger residual than this is taken for that of a singular matrix.
_SINGULAR = 1e-5
# After this many singular matrices in a row, the rows are taken to be dependent everywhere.
_DEPENDENT = 3


class NewtonStep(NamedTuple):
    v: Floats
    y: Floats
    z: Floats
    primal_limit: float
    dual_limit: float
    slope: float
    norm: float
    relative_norm: float


class NewtonSolver:
    def __init__(self, form: BarrierProblem) -> None:
        self._form = form
        functions, equalities = form.functions, form.fixed[form.n :]
        self.system = KktSystem(functions.hessian_pattern, functions.jacobian_pattern, equalities)
        self._wanted = (form.n, form.m, 0)
        self.correction = InertiaCorrection(growth=8, decay=1 / 3, first=1e-4, fast_growth=100)
        # Added to the Hessian's diagonal, it shortens the steps without moving the minimum.
        self.damping: Floats | None = None
        # What is subtracted from the rows' block.
        self._dual_shift = 0.0
        self._shift_grew = False
        self._singular_run = self._rejections = 0
        self._has_equalities = np.count_nonzero(equalities) > 0

    def factor_and_step(
        self, point: BarrierPoint, weight: float, target: float
    ) -> NewtonStep | None:
        """Factor the matrix at `point`, shifted until its inertia gives descent, and take a step.

        The step aims the products of distance and multiplier at `target`.
        """
        hessian, correction = self._form.hessian(point), self.correction
        least_dual_shift = 1e-8 * weight**0.25
        self._dual_shift = least_dual_shift if self._singular_run >= _DEPENDENT else 0.0
        correction.restart()
        if self._shift_grew:
            correction.increase(_LEAST_SHIFT)
        self._shift_grew = False
        while correction.shift <= _LARGEST_SHIFT:
            if self._factor(point, hessian):
                step = self.step(point, target, point.primal.residual)
                if self.system.inertia == self._wanted and self.system.residual <= _SINGULAR:
                    self._singular_run = self._singular_run + 1 if self._dual_shift else 0
                    return step
            elif not correction.shift and not largest(hessian) < np.inf:
                raise NoValue(point.primal.x)
            checkpoint()
            _, negative, zero = self.system.inertia
            rows_look_dependent = self._form.m > 0 and (zero > 0 or negative <= self._form.m)
            if rows_look_dependent and not self._dual_shift:
                self._dual_shift = least_dual_shift
            elif negative < self._form.m and not zero and self._dual_shift < 1e-4:
                self._dual_shift *= 100
            else:
                self._shift_grew = correction.shift > 0
                correction.increase(_LEAST_SHIFT)
        correction.shift = 0.0  # A shift that failed is no guide to the next.
        return None

    def step(
        self,
        point: BarrierPoint,
        target: float,
        residual: Floats,
        correction: Floats = NO_CORRECTION,
    ) -> NewtonStep:
        """Another step from the same factorisation."""
        terms, n, shift, system = point.bundle, self._form.n, self.correction.shift, self.system
        if system.dense:
            step, error = kernels.dense_step(
                system.dense, terms, residual, shift, target, correction
            )
            if error <= ACCURATE:
                system.residual = error
                return NewtonStep._make(step)
        rhs, full = kernels.right_side(terms, residual, shift, target, correction)
        solution = system.solve(rhs)
        return NewtonStep(*kernels.expand_step(terms, solution, full, n, shift, target, correction))

    def least_squares_multipliers(self, point: BarrierPoint) -> Floats | None:
        """The y that best balances the gradient at a point whose own y is zero (equation 36)."""
        form, n = self._form, self._form.n
        slopes = point.terms.lagrangian - point.z[0] + point.z[1]
        if largest(slopes) == 0:  # As for a system of equations.
            return np.zeros(form.m)
        hessian = np.zeros(len(form.functions.hessian_pattern.indices))
        dual = np.where(form.fixed[n:], 1e-12, 1.0)
        self.system.factor(hessian, np.ones(n), point.jacobian, dual)
        y = self.system.solve(slopes, 1e-4)[n:]
        return y if self.system.inertia == self._wanted else None

    def _factor(self, point: BarrierPoint, hessian: Floats) -> bool:
        form, system, sigma = self._form, self.system, point.sigma
        shifts = self.correction.shift, self._dual_shift
        if system.dense and self.damping is None:
            counts = kernels.factor_dense(
                system.dense, hessian, point.jacobian, sigma, form.fixed, *shifts
            )
            system.inertia = Inertia._make(counts)
            return counts == self._wanted
        primal, dual = kernels.diagonals(sigma, form.fixed, form.n, *shifts)
        if self.damping is not None:
            primal += self.damping
        if self._rejections and not form.m and system.has_a_negative_diagonal(hessian, primal):
            return False
        if self.system.factor(hessian, primal, point.jacobian, dual) == self._wanted:
            return True
        # Around equalities a fixed order can miscount. A solve would reveal that, and pivot; try
        # one ever more rarely for as long as the count is borne out.
        self._rejections += 1
        if self._has_equalities and self._rejections & (self._rejections - 1) == 0:
            self.system.solve(np.ones(form.n + form.m), tolerance=1e-6)
            if self.system.inertia == self._wanted:
                self._rejections = 0
        return self.system.inertia == self._wanted
