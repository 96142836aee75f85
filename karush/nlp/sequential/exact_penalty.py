"""The ℓ1 penalty method (Nocedal and Wright, Framework 17.2, with the subproblem 17.31)."""

from collections.abc import Iterator

from karush.core.iterate import Accuracy, Iterate
from karush.core.problem import Problem
from karush.globalization.merit import ExactPenaltyFunction
from karush.globalization.steps import Model
from karush.globalization.trust_region import TrustRegion
from karush.nlp.sequential.descent import Descent
from karush.nlp.sequential.hessians import ExactHessian
from karush.nlp.sequential.quadratic_model import ElasticModel
from karush.nlp.sequential.sparse_solver import solver_for
from karush.nlp.sequential.start import first_penalty, first_point, on_scaled_rows
from karush.settings.nlp import ExactPenalty


@on_scaled_rows
def exact_penalty(
    problem: Problem, start: Iterate, settings: ExactPenalty, accuracy: Accuracy
) -> Iterator[Iterate]:
    """Minimise f + μ‖violation‖₁ in a trust region. μ grows when it is too weak."""
    solver = solver_for(problem, accuracy)

    def restorer(measure: ExactPenaltyFunction) -> Model:
        return ElasticModel(ExactHessian(problem, weight=0.0), solver, measure)

    penalized = ExactPenaltyFunction(problem, first_penalty(start, settings.initial_penalty))
    model = ElasticModel(ExactHessian(problem), solver, penalized, settings.growth)
    control = TrustRegion(model, penalized, corrects=True)
    yield from Descent(control, restorer, accuracy).run(first_point(problem, start))
