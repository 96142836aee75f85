"""Direct solvers for the KKT system of an equality QP (Nocedal and Wright, section 16.2)."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from karush.core.arrays import Floats, largest
from karush.core.errors import UnsuitableMethodError
from karush.core.iterate import Stalled
from karush.linalg.null_space import LuBasis, NullSpace, QrBasis, describe
from karush.linalg.saddle_point import (
    DENSE_LIMIT,
    AugmentedSystem,
    NormalEquations,
    SaddlePointSolver,
)
from karush.qp.equality.program import EqualityProgram
from karush.settings import EqualityQp

NOT_CONVEX = "the objective is not convex on the constraints"


class Estimate(NamedTuple):
    x: Floats
    y: Floats
    details: dict[str, Any]
    at_saddle: bool = False


# Goes from (x, y) towards the solution. Run again from its own result, it refines that.
Sweep = Callable[[Floats, Floats], Iterator[Estimate]]


def ldl(program: EqualityProgram, settings: EqualityQp) -> Sweep:
    """Factor the whole KKT matrix. It has m negative eigenvalues if there is a minimum."""
    return _factored(program, AugmentedSystem(program.P, program.A))


def schur_complement(program: EqualityProgram, settings: EqualityQp) -> Sweep:
    """Solve for the multipliers with AP⁻¹Aᵀ, and then for the step."""
    try:
        return _factored(program, NormalEquations(program.P, program.A))
    except np.linalg.LinAlgError:
        raise UnsuitableMethodError(
            "kkt_solver 'schur_complement' inverts the Hessian, and this one is singular; "
            "use equality_qp with kkt_solver 'ldl' or 'null_space'"
        ) from None


def _factored(program: EqualityProgram, solver: SaddlePointSolver) -> Sweep:
    def sweep(x: Floats, y: Floats) -> Iterator[Estimate]:
        details = {"inertia": list(solver.inertia)}
        if solver.inertia.negative > program.m:
            yield Estimate(x, y, details, at_saddle=True)
            raise Stalled(NOT_CONVEX)
        step, negated = solver.solve(*program.residuals(x, y))
        yield Estimate(x + step, y - negated, details)

    return sweep


def null_space(program: EqualityProgram, settings: EqualityQp) -> Sweep:
    """Meet the constraints with a step along Y, then minimise along Z by Cholesky."""
    dimension = program.n - program.m
    if dimension * program.n > DENSE_LIMIT**2:
        raise UnsuitableMethodError(
            f"kkt_solver 'null_space' forms a dense basis of at most {DENSE_LIMIT**2:,} entries, "
            f"and this one is {program.n:,} by {dimension:,}; use equality_qp with kkt_solver "
            "'projected_cg' or 'ldl'"
        )
    basis = null_space_basis(program, settings)
    Z = basis.expand(np.eye(dimension))
    factors = _cholesky(Z.T @ (program.P @ Z), largest(program.P.data) * (Z * Z).sum(axis=0))
    details = describe(basis, program.n)

    def sweep(x: Floats, y: Floats) -> Iterator[Estimate]:
        x = x + basis.particular(program.b - program.A @ x)
        x = x - Z @ cho_solve(factors, Z.T @ program.gradient(x), check_finite=False)
        yield Estimate(x, basis.multipliers(program.gradient(x)), details)

    return sweep


def _cholesky(reduced_hessian: Floats, sizes: Floats) -> Any:
    """A semidefinite matrix is shifted by rounding error, which the next sweep makes good."""
    for shift in (0.0, 1e-14, 1e-11):
        try:
            return cho_factor(reduced_hessian + np.diag(shift * np.where(sizes > 0, sizes, 1.0)))
        except np.linalg.LinAlgError:
            continue
    raise Stalled(NOT_CONVEX)


def null_space_basis(program: EqualityProgram, settings: EqualityQp) -> NullSpace:
    if settings.basis == "lu":
        return LuBasis(program.equalities.A, program.equalities.pivot_columns)
    if program.n > DENSE_LIMIT:
        raise UnsuitableMethodError(
            f"basis 'qr' is dense and takes at most {DENSE_LIMIT:,} variables, not {program.n:,}; "
            "use equality_qp with basis 'lu', or with kkt_solver 'projected_cg'"
        )
    return QrBasis(program.equalities.A)
