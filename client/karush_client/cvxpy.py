"""Karush as a solver for CVXPY: `problem.solve(solver=Karush())`."""

import sys
from contextlib import nullcontext
from typing import Any, ClassVar, NamedTuple

import cvxpy.settings as keys
import numpy as np
from cvxpy.constraints import SOC, NonNeg, Zero
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

from karush_client._cones import ConeProgram
from karush_client._errors import ApiError, KarushError
from karush_client._models import Json, Result
from karush_client._protocol import result_of
from karush_client._sync import Client
from karush_client._terminal import follow

__all__ = ["Karush"]

_LIMITS = ("time_limit", "iteration_limit", "cancelled")
# Cones contradict the rest if they must be widened by this many tolerances.
_CLEARLY = 10


class _Answer(NamedTuple):
    status: str
    result: Result
    point: Any = None
    duals: Any = None


class Karush(ConicSolver):  # type: ignore[misc]
    """Solves LPs, QPs and second-order cone programs, with integers too, on a Karush service.

    Without a `client` it connects as `Client()` does. Options, such as `tolerance`, may be given
    here or to `solve`, which keeps `method` for itself. The job's `Result` is left in
    `problem.solver_stats.extra_stats`.
    """

    MIP_CAPABLE = BOUNDED_VARIABLES = True
    SUPPORTED_CONSTRAINTS: ClassVar = [Zero, NonNeg, SOC]
    MI_SUPPORTED_CONSTRAINTS: ClassVar = SUPPORTED_CONSTRAINTS

    def __init__(self, client: Client | None = None, **options: Any) -> None:
        super().__init__()
        self._client, self._options = client, options

    def name(self) -> str:
        return "KARUSH"

    def import_solver(self) -> None:
        """The solver is on the service."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Json) -> str:
        return "@misc{karush, title = {Karush: constrained optimisation as a service}}"

    def apply(self, problem: Any) -> tuple[Json, Json]:
        data, inverse_data = super().apply(problem)
        data[keys.BOOL_IDX] = [int(place[0]) for place in problem.x.boolean_idx]
        data[keys.INT_IDX] = [int(place[0]) for place in problem.x.integer_idx]
        data["n_ineq"] = data[self.DIMS].nonneg  # As CVXPY's QP solvers report it.
        return data, inverse_data

    def solve_via_data(
        self,
        data: Json,
        warm_start: bool,
        verbose: bool,
        solver_opts: Json,
        solver_cache: Json | None = None,
    ) -> _Answer:
        program, options = _program(data), self._options | solver_opts
        options.pop("use_quad_obj", None)  # CVXPY's own.
        cache = {} if solver_cache is None else solver_cache
        earlier = cache.pop(self.name(), None) if warm_start else None
        try:
            with nullcontext(self._client) if self._client else Client() as client:
                result = _solve(client, program.problem(), options, verbose, earlier)
                answer = _answer(program, result) or _contradiction(
                    client, program, result, options
                )
        except KarushError as error:
            raise SolverError(f"Karush: {error}") from error
        if answer is None:
            raise SolverError(f"Karush: {result.message} (job {result.job_id}, {result.status})")
        if answer.status == keys.OPTIMAL:
            cache[self.name()] = result.job_id
        return answer

    def invert(self, solution: _Answer, inverse_data: Any) -> Solution:
        status, result, point, weights = solution
        facts = {
            keys.SOLVE_TIME: result.stats["seconds"],
            keys.NUM_ITERS: result.stats["iterations"],
            keys.EXTRA_STATS: result,
        }
        duals = {}
        if weights is not None:
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            duals = get_dual_values(weights, extract_dual_value, constraints)
        if point is None:
            return failure_solution(status, facts, duals)
        value = result.objective + inverse_data[keys.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: point}, duals, facts)


def _program(data: Json) -> ConeProgram:
    q, dims, binaries = data[keys.C], data[ConicSolver.DIMS], data[keys.BOOL_IDX]
    lower, upper = (
        np.full(len(q), missing if data[key] is None else data[key], np.float64)
        for key, missing in ((keys.LOWER_BOUNDS, -np.inf), (keys.UPPER_BOUNDS, np.inf))
    )
    lower[binaries], upper[binaries] = np.fmax(lower[binaries], 0), np.fmin(upper[binaries], 1)
    P, integers = data.get(keys.P), sorted({*binaries, *data[keys.INT_IDX]})
    P = (P + P.T) / 2 if P is not None and P.nnz else None
    A, b, cones = data[keys.A], data[keys.B], list(dims.soc)
    return ConeProgram(P, q, A, b, dims.zero, dims.nonneg, cones, lower, upper, integers)


def _solve(
    client: Client, problem: Json, options: Json, verbose: bool, earlier: str | None
) -> Result:
    chosen = options if earlier is None else {"warm_start": earlier} | options
    try:
        if verbose:
            return result_of(follow(client, client.submit(problem, chosen), sys.stdout))
        return client.solve(problem, chosen)
    except ApiError as error:
        if earlier is None or error.status not in (404, 409):
            raise
    return _solve(client, problem, options, verbose, None)  # The earlier job has expired.


def _answer(program: ConeProgram, result: Result) -> _Answer | None:
    certificate = result.certificate
    if result.status == "infeasible":
        farkas = None if program.integers else certificate.farkas
        return _Answer(keys.INFEASIBLE, result, None, farkas and program.duals(farkas))
    if result.status == "unbounded":
        return _Answer(keys.UNBOUNDED, result)
    is_feasible = (
        certificate.feasibility is not None and certificate.feasibility <= certificate.tolerance
    )
    if result.status == "optimal":
        status = keys.OPTIMAL
    elif (
        result.status in _LIMITS
        and result.objective is not None
        and (is_feasible or not program.integers)
    ):
        status = keys.USER_LIMIT
    elif result.status == "stalled" and certificate.valid:
        status = keys.OPTIMAL_INACCURATE
    else:
        return None
    duals = None if program.integers else program.duals(result.multipliers)
    return _Answer(status, result, program.point(result), duals)


def _contradiction(
    client: Client, program: ConeProgram, result: Result, options: Json
) -> _Answer | None:
    """Only linear rows have a Farkas proof. For cones, a second solve must show it."""
    if (
        not program.cones
        or program.integers
        or result.status not in ("locally_infeasible", "stalled")
    ):
        return None
    widening = client.solve(program.least_widening(), options)
    if widening.status == "infeasible":
        return _answer(program, widening)
    width = (widening.objective or 0.0) * (widening.status == "optimal")
    size = np.abs(np.array(widening.variables["s"], np.float64)).max()
    if not width > _CLEARLY * widening.certificate.tolerance * size:
        return None
    return _Answer(keys.INFEASIBLE, result, None, program.duals(widening.multipliers))
