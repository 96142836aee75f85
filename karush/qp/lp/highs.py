"""A linear program handed to HiGHS."""

from collections.abc import Iterator

from karush.certificate.proofs import farkas_proof, linear_rows
from karush.core.arrays import Floats
from karush.core.errors import UnsuitableMethodError
from karush.core.interrupts import checkpoint
from karush.core.iterate import Accuracy, Infeasible, Iterate, Stalled
from karush.core.problem import QuadraticProblem
from karush.qp.lp.contradiction import contradictions
from karush.qp.lp.recession import raise_if_receding
from karush.qp.lp.simplex import TIGHTEST_TOLERANCE, LinearProgram
from karush.settings.qp import Highs

_ALGORITHMS: dict[str, dict[str, str | int]] = {
    "dual_simplex": {"solver": "simplex", "simplex_strategy": 1},
    "primal_simplex": {"solver": "simplex", "simplex_strategy": 4},
    "interior_point": {"solver": "ipm"},
}
_USUAL_TOLERANCE = 1e-7
# The cheapest of HiGHS's scalings.
_BY_LARGEST_ENTRIES = 4


def highs(
    problem: QuadraticProblem, start: Iterate, settings: Highs, accuracy: Accuracy
) -> Iterator[Iterate]:
    """Each iterate is a whole run of HiGHS. A second, if wanted, has tighter tolerances."""
    if not problem.is_linear:
        raise UnsuitableMethodError(
            "highs takes only linear programs, and this objective is quadratic; "
            "use qp_interior_point or active_set."
        )
    yield Iterate(start.x, start.y, start.z, unsettled=True)
    program = LinearProgram(problem)
    program.configure(presolve="on" if settings.presolve else "off")
    if not settings.presolve:
        program.configure(simplex_scale_strategy=_BY_LARGEST_ENTRIES)
    program.configure(**_ALGORITHMS[settings.algorithm])
    if start.warm:
        program.start_from(start.x)
    for tolerance in (min(_USUAL_TOLERANCE, accuracy.tolerance), TIGHTEST_TOLERANCE):
        program.tighten(tolerance)
        outcome = program.solve()
        figures = program.figures()
        if (found := program.solution()) is not None:
            x, y, z = found
            yield Iterate(problem.clip(x), y, z, details=figures)
        checkpoint()
        if outcome != "optimal":
            _raise_proof(problem, program.dual_ray() if outcome == "infeasible" else None, accuracy)
            program.forget_basis()
        program.configure(presolve="off", solver="simplex")
    raise Stalled(f"HiGHS ended with the status '{figures['model_status']}'")


def _raise_proof(problem: QuadraticProblem, dual_ray: Floats | None, accuracy: Accuracy) -> None:
    """Raise `Infeasible` or `Unbounded` if either can be proved; presolve may confuse the two."""
    if dual_ray is not None and farkas_proof(problem, dual_ray, accuracy.tolerance):
        raise Infeasible(dual_ray)
    for y in contradictions(linear_rows(problem), problem.lower, problem.upper):
        if farkas_proof(problem, y, accuracy.tolerance):
            raise Infeasible(y)
    raise_if_receding(problem, accuracy.tolerance)
