"""Gradient projection on the dual of a strictly convex QP (Nocedal and Wright, section 16.7).

Write the constraints and bounds as Cx ≥ d, some with equality. The Lagrangian is least at
x = P⁻¹(Cᵀλ − q), which leaves the dual: minimise ½λᵀCP⁻¹Cᵀλ − (d + CP⁻¹q)ᵀλ with λ ≥ 0.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from karush.certificate.proofs import farkas_proof
from karush.core.arrays import Floats, largest
from karush.core.errors import UnsuitableMethodError
from karush.core.iterate import Accuracy, Infeasible, Iterate, Unbounded
from karush.core.problem import QuadraticProblem
from karush.core.sparse import Matrix
from karush.linalg.saddle_point import DENSE_LIMIT, Inverse, TooDenseError
from karush.qp.projection.cauchy_point import BoxQp
from karush.qp.projection.gradient_projection import projection_cycles
from karush.settings import DualGradientProjection


class _Dual:
    """The dual as a `box`, with its variables scaled so that its Hessian has a unit diagonal."""

    def __init__(self, problem: QuadraticProblem) -> None:
        self._m, self._q = problem.m, problem.functions.q
        self._inverse = _invert(problem)
        lower, upper = problem.all_sides
        from_below = np.flatnonzero(np.isfinite(lower))
        from_above = np.flatnonzero(np.isfinite(upper) & (lower != upper))
        sided = np.concatenate([from_below, from_above])
        signs = np.repeat([1.0, -1.0], [len(from_below), len(from_above)])
        self._rows = sp.vstack([problem.functions.A.scipy(), sp.eye_array(problem.n)], format="csr")
        try:
            hessian = self._inverse.between(self._rows[sided])
        except TooDenseError:
            raise UnsuitableMethodError(
                f"the dual's Hessian would be dense, which dual_gradient_projection allows up to "
                f"{DENSE_LIMIT:,} multipliers, not {len(sided):,}; use qp_interior_point"
            ) from None
        diagonal = hessian.diagonal()
        self._scales = signs / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        self._sided, scaling = sided, sp.diags_array(self._scales)
        sides = np.concatenate([lower[from_below], upper[from_above]])
        linear = -self._scales * (sides + (self._rows @ self._inverse.times(self._q))[sided])
        floor = np.where(lower[sided] == upper[sided], -np.inf, 0.0)
        ceiling = np.full(len(sided), np.inf)
        self.box = BoxQp(Matrix.of(scaling @ hessian @ scaling), linear, floor, ceiling)

    def variables(self, start: Iterate) -> Floats:
        prices = np.concatenate([start.y, start.z])
        return np.asarray(np.maximum(prices[self._sided] / self._scales, self.box.lower))

    def prices(self, variables: Floats) -> Floats:
        """The shadow prices of the rows, and then of the bounds."""
        prices = np.zeros(self._rows.shape[0])
        np.add.at(prices, self._sided, self._scales * variables)
        return prices

    def primal(self, variables: Floats) -> Iterate:
        prices = self.prices(variables)
        x = self._inverse.times(self._rows.T @ prices - self._q)
        return Iterate(x, prices[: self._m], prices[self._m :])


def dual_gradient_projection(
    problem: QuadraticProblem, start: Iterate, settings: DualGradientProjection, accuracy: Accuracy
) -> Iterator[Iterate]:
    """Every iterate is stationary, and the last is also feasible. A dual ray is a Farkas proof."""
    dual = _Dual(problem)
    variables = dual.variables(start)
    previous = dual.primal(variables)
    unconstrained = dual.primal(np.zeros(len(variables))).x
    offset = problem.functions.values(unconstrained)[0]
    yield previous
    try:
        for cycle in projection_cycles(dual.box, variables, settings.subspace):
            iterate = dual.primal(cycle.x)
            value = offset - 0.5 * float(cycle.x @ (cycle.gradient + dual.box.q))
            iterate.details = cycle.details | {"dual_objective": problem.sense * value}
            iterate.step_norm = largest(iterate.x - previous.x)
            yield iterate
            # Rounding can hide that the dual is flat; its steps then run off along the ray.
            step = iterate.y - previous.y
            if farkas_proof(problem, step, accuracy.tolerance) is not None:
                raise Infeasible(step)
            previous = iterate
    except Unbounded as ending:
        raise Infeasible(dual.prices(ending.ray)[: problem.m]) from None


def _invert(problem: QuadraticProblem) -> Inverse:
    try:
        inverse = Inverse(problem.functions.P.symmetric_scipy())
    except np.linalg.LinAlgError:
        fault = "singular; use qp_interior_point or active_set"
    else:
        if not inverse.inertia.negative:
            return inverse
        fault = "not positive definite; use active_set"
    raise UnsuitableMethodError(
        f"dual_gradient_projection needs a strictly convex objective, and this Hessian is {fault}"
    )
