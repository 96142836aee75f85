"""Iterative solvers for the KKT system of an equality QP (Nocedal and Wright, section 16.3).

All use the constraint preconditioner [[H, Aᵀ], [A, 0]], where H stands in for the Hessian.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse import linalg as krylov

from karush.core.arrays import Floats
from karush.core.interrupts import checkpoint
from karush.core.iterate import Stalled
from karush.linalg.blocks import map_blocks, neighbourhoods
from karush.linalg.conjugate_gradients import CgStep, Operator, Preconditioner, conjugate_gradients
from karush.linalg.saddle_point import (
    AugmentedSystem,
    NormalEquations,
    SaddlePointSolver,
    diagonal_sizes,
)
from karush.qp.equality.direct import NOT_CONVEX, Estimate, Sweep, null_space_basis
from karush.qp.equality.program import EqualityProgram
from karush.settings import EqualityQp

_BLOCK_SIZE = 16
# Keeps H definite, as a fraction of the Hessian's diagonal.
_DEFINITE = 1e-8
_CG_REDUCTION, _KRYLOV_REDUCTION = 1e-12, 1e-7
_GMRES_RESTART = 100


def reduced_cg(program: EqualityProgram, settings: EqualityQp) -> Sweep:
    """Algorithm 16.1: CG on ZᵀPZ, preconditioned by ZᵀHZ. Neither is formed."""
    basis, projection = null_space_basis(program, settings), _projection(program, settings)

    def times(u: Floats) -> Floats:
        return basis.reduce(program.P @ basis.expand(u))

    def precondition(residual: Floats) -> tuple[Floats, Floats]:
        return basis.coordinates(projection.project(basis.lift(residual))[0]), residual

    def sweep(x: Floats, y: Floats) -> Iterator[Estimate]:
        x = x + basis.particular(program.b - program.A @ x)
        details = {"null_space_dimension": basis.dimension}
        yield Estimate(x, basis.multipliers(program.gradient(x)), details)
        for step in _cg_steps(program, times, basis.reduce(program.gradient(x)), precondition):
            x = x + step.length * basis.expand(step.direction)
            yield Estimate(x, basis.multipliers(program.gradient(x)), details | _figures(step))

    return sweep


def projected_cg(program: EqualityProgram, settings: EqualityQp) -> Sweep:
    """Algorithm 16.2: CG in the whole space, with each residual projected. It needs no basis."""
    projection = _projection(program, settings)

    def multipliers(x: Floats) -> Floats:
        return projection.solve(program.gradient(x), np.zeros(program.m))[1]

    def sweep(x: Floats, y: Floats) -> Iterator[Estimate]:
        x = x + projection.solve(np.zeros(program.n), program.b - program.A @ x)[0]
        yield Estimate(x, multipliers(x), {})
        for step in _cg_steps(program, program.P.dot, program.gradient(x), projection.project):
            x = x + step.length * step.direction
            yield Estimate(x, multipliers(x), _figures(step))

    return sweep


def _cg_steps(
    program: EqualityProgram, times: Operator, gradient: Floats, precondition: Preconditioner
) -> Iterator[CgStep]:
    steps = conjugate_gradients(times, gradient, precondition, _CG_REDUCTION)
    for step in islice(steps, 10 * (program.n - program.m)):
        if step.length == np.inf:
            raise Stalled(NOT_CONVEX)
        yield step


def _figures(step: CgStep) -> dict[str, Any]:
    return {"curvature": step.curvature, "residual_reduction": step.reduction}


def full_system(program: EqualityProgram, settings: EqualityQp) -> Sweep:
    """GMRES, QMR or LSQR on the whole KKT matrix, preconditioned on the right."""
    n, size = program.n, program.n + program.m
    kkt = sp.block_array([[program.P, program.A.T], [program.A, None]], format="csr")
    projection, products = _projection(program, settings), 0

    def precondition(vector: Floats) -> Floats:
        nonlocal products
        products += 1
        checkpoint()
        return np.concatenate(projection.solve(vector[:n], vector[n:]))

    # Residuals are weighed as if P had a unit diagonal and A unit rows.
    weights = diagonal_sizes(program.P) ** -0.5
    weights = np.concatenate([weights, (program.A**2 @ weights**2) ** -0.5])
    operator = krylov.LinearOperator(
        (size, size),
        matvec=lambda vector: weights * (kkt @ precondition(vector / weights)),
        rmatvec=lambda vector: precondition(kkt @ (weights * vector)) / weights,
        dtype=float,
    )

    def sweep(x: Floats, y: Floats) -> Iterator[Estimate]:
        nonlocal products
        residual, products = weights * np.concatenate(program.residuals(x, y)), 0
        scale = float(np.linalg.norm(residual)) or 1.0
        step = scale * precondition(_run(settings.kkt_solver, operator, residual / scale) / weights)
        yield Estimate(x + step[:n], y - step[n:], {"matrix_products": products - 1})

    return sweep


def _run(solver: str, operator: Any, right: Floats) -> Floats:
    limit, tolerance = 50 + 4 * len(right), _KRYLOV_REDUCTION
    if solver == "gmres":
        cycles = 1 + limit // _GMRES_RESTART
        result = krylov.gmres(
            operator, right, rtol=tolerance, restart=_GMRES_RESTART, maxiter=cycles
        )
    elif solver == "qmr":
        result = krylov.qmr(operator, right, rtol=tolerance, maxiter=limit)
    else:
        result = krylov.lsqr(operator, right, atol=1e-15, btol=tolerance, conlim=0, iter_lim=limit)
    return np.asarray(result[0])


def _projection(program: EqualityProgram, settings: EqualityQp) -> SaddlePointSolver:
    solver = AugmentedSystem if settings.projection == "augmented_system" else NormalEquations
    P, sizes = program.P, diagonal_sizes(program.P)
    if settings.preconditioner == "identity":
        return solver(sp.eye_array(program.n, format="csr"), program.A)
    if settings.preconditioner == "diagonal":
        return solver(sp.diags_array(sizes, format="csr"), program.A)
    H = (P + sp.diags_array(_DEFINITE * sizes)).tocsr()
    if settings.preconditioner == "block_diagonal":
        return solver(map_blocks(H, neighbourhoods(H, _BLOCK_SIZE), _absolute), program.A)
    projection = solver(H, program.A)
    if projection.inertia.negative > program.m:
        raise Stalled(NOT_CONVEX)
    return projection


def _absolute(blocks: Floats) -> Floats:
    """The blocks with their negative eigenvalues turned over."""
    values, vectors = np.linalg.eigh(blocks)
    return np.asarray((vectors * np.abs(values)[:, None, :]) @ vectors.transpose(0, 2, 1))
