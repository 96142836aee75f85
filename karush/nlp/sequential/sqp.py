"""Sequential quadratic programming, put together from its settings."""

from collections.abc import Iterator

from karush.core.errors import UnsuitableMethodError
from karush.core.iterate import Accuracy, Iterate
from karush.core.problem import Problem
from karush.globalization.filter_acceptance import FilterAcceptance
from karush.globalization.merit import (
    AugmentedLagrangianMerit,
    ExactPenaltyFunction,
    FletcherMerit,
    L1Merit,
    L2Merit,
    Merit,
)
from karush.globalization.merit_search import LineSearch
from karush.globalization.steps import Model, StepControl
from karush.globalization.trust_region import TrustRegion
from karush.globalization.watchdog_search import WatchdogSearch
from karush.nlp.sequential.dense_solver import DenseSolver
from karush.nlp.sequential.descent import Descent
from karush.nlp.sequential.hessians import BfgsHessian, ExactHessian, Hessian
from karush.nlp.sequential.linearization import QpSolver
from karush.nlp.sequential.quadratic_model import ConvexifiedModel, ElasticModel, QuadraticModel
from karush.nlp.sequential.sparse_solver import solver_for
from karush.nlp.sequential.start import first_point, on_scaled_rows
from karush.settings.nlp import Sqp

_MERITS: dict[str, type[Merit]] = {
    "l1": L1Merit,
    "l2": L2Merit,
    "fletcher": FletcherMerit,
    "augmented_lagrangian": AugmentedLagrangianMerit,
}


@on_scaled_rows
def sqp(problem: Problem, start: Iterate, settings: Sqp, accuracy: Accuracy) -> Iterator[Iterate]:
    """Nocedal and Wright, chapter 18."""
    exact = settings.hessian == "exact"
    if not exact and problem.n > settings.max_bfgs_variables:
        raise UnsuitableMethodError(
            f"sqp's BFGS Hessian is dense and takes at most {settings.max_bfgs_variables:,} "
            f"variables, but the problem has {problem.n:,}; use hessian 'exact' or interior_point",
            field="options.method.hessian",
        )
    hessian_type = ExactHessian if exact else BfgsHessian
    solver = solver_for(problem, accuracy) if exact else DenseSolver(accuracy.target)

    def restorer(measure: ExactPenaltyFunction) -> Model:
        return ElasticModel(hessian_type(problem, weight=0.0), solver, measure)

    control = _control(problem, hessian_type(problem), solver, settings)
    yield from Descent(control, restorer, accuracy).run(first_point(problem, start))


def _control(problem: Problem, hessian: Hessian, solver: QpSolver, settings: Sqp) -> StepControl:
    merit = None if settings.acceptance == "filter" else _MERITS[settings.acceptance](problem)
    acceptance = merit or FilterAcceptance()
    # A filter answers rows that contradict each other with restoration.
    relax = merit is not None
    corrects = settings.maratos == "second_order_correction"
    if settings.step_control == "trust_region":
        model = QuadraticModel(hessian, solver, relax=relax)
        return TrustRegion(model, acceptance, corrects=corrects)
    model = ConvexifiedModel(hessian, solver, relax=relax)
    if merit is not None and settings.maratos == "watchdog":
        return WatchdogSearch(model, merit, settings.relaxed_steps)
    return LineSearch(model, acceptance, corrects=corrects)
