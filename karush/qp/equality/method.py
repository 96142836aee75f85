"""A QP whose constraints are all equalities: one linear system, and eight ways to solve it."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp

from karush.certificate.proofs import improving_ray
from karush.core.arrays import Floats, largest
from karush.core.errors import UnsuitableMethodError
from karush.core.iterate import Accuracy, Iterate, Stalled, Unbounded
from karush.core.problem import QuadraticProblem
from karush.linalg.conjugate_gradients import negative_curvature
from karush.linalg.saddle_point import DENSE_LIMIT, AugmentedSystem, TooDenseError, diagonal_sizes
from karush.qp.equality import direct, iterative
from karush.qp.equality.program import EqualityProgram
from karush.settings import EqualityQp

_SOLVERS: dict[str, Callable[[EqualityProgram, EqualityQp], direct.Sweep]] = {
    "ldl": direct.ldl,
    "schur_complement": direct.schur_complement,
    "null_space": direct.null_space,
    "reduced_cg": iterative.reduced_cg,
    "projected_cg": iterative.projected_cg,
    "gmres": iterative.full_system,
    "qmr": iterative.full_system,
    "lsqr": iterative.full_system,
}
# This many sweeps in a row may fail to halve the residual.
_PATIENCE = 3
_NAMED_ROWS = 100


def equality_qp(
    problem: QuadraticProblem, start: Iterate, settings: EqualityQp, accuracy: Accuracy
) -> Iterator[Iterate]:
    """Solve the KKT system, and refine the solution for as long as that helps."""
    program = EqualityProgram(problem, accuracy.tolerance)
    try:
        yield from _sweeps(program, start, settings)
    except TooDenseError:
        raise UnsuitableMethodError(
            f"the Schur complement of these {program.m:,} constraints would be dense, which is "
            f"allowed up to {DENSE_LIMIT:,}; use equality_qp with kkt_solver 'ldl', or with "
            "projection 'augmented_system'"
        ) from None
    except Stalled:
        _raise_if_unbounded(program, accuracy.tolerance)
        raise


def _sweeps(program: EqualityProgram, start: Iterate, settings: EqualityQp) -> Iterator[Iterate]:
    x, y = start.x[program.free], start.y[program.equalities.rows]
    redundant = program.equalities.redundant_rows
    names = program.problem.constraint_names.labels(redundant[:_NAMED_ROWS])
    first = program.iterate(x, y, {"rank": program.m, "redundant_rows": names})
    if not program.n:
        yield first
        return
    sweep = _SOLVERS[settings.kkt_solver](program, settings)
    # A stationary start may be a saddle point, which only the solver can tell.
    first.unsettled = True
    yield first
    best, idle = np.inf, 0
    while idle < _PATIENCE:
        for progress in sweep(x, y):
            details = {"kkt_solver": settings.kkt_solver} | progress.details
            iterate = program.iterate(progress.x, progress.y, details)
            iterate.step_norm, iterate.unsettled = largest(progress.x - x), progress.at_saddle
            x, y = progress.x, progress.y
            yield iterate
        error = program.error(x, y)
        best, idle = (error, 0) if error < 0.5 * best else (best, idle + 1)
    raise Stalled(f"{settings.kkt_solver} can reduce the KKT system's residual no further")


def _raise_if_unbounded(program: EqualityProgram, tolerance: float) -> None:
    """Look on the constraints for negative curvature, or for a slope with no curvature."""
    n, m = program.n, program.m
    projection = AugmentedSystem(sp.diags_array(diagonal_sizes(program.P), format="csr"), program.A)
    x = projection.solve(np.zeros(n), program.b)[0]
    kkt = AugmentedSystem(program.P, program.A)
    direction: Floats | None = None
    if kkt.inertia.negative > m:
        direction = negative_curvature(program.P.dot, projection.project, n, 10 * n)
    elif kkt.inertia.zero:
        # Inverse iteration leaves the part of the gradient that lies in the null space.
        direction = kkt.solve_once(-program.gradient(x), np.zeros(m))[0]
        for _ in range(3):
            direction = kkt.solve_once(kkt.shift * direction, np.zeros(m))[0]
    if direction is not None:
        ray = np.zeros(program.problem.n)
        ray[program.free] = direction
        if improving_ray(program.problem, program.point(x), ray, tolerance) is not None:
            raise Unbounded(program.point(x), ray)
