"""Finds the generator that a method's settings stand for."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from karush import settings as methods
from karush.core.errors import UnsuitableMethodError
from karush.core.iterate import Accuracy, Iterate
from karush.core.problem import Evaluation, Problem
from karush.expression.squares import sum_of_squares
from karush.nlp.elimination import elimination
from karush.nlp.enumeration import enumeration
from karush.nlp.interior_point import interior_point
from karush.nlp.levenberg_marquardt import levenberg_marquardt
from karush.nlp.penalty.augmented_lagrangian import augmented_lagrangian
from karush.nlp.penalty.barrier import barrier
from karush.nlp.penalty.mixed_penalty import mixed_penalty
from karush.nlp.penalty.quadratic_penalty import quadratic_penalty
from karush.nlp.sequential.exact_penalty import exact_penalty
from karush.nlp.sequential.slqp import slqp
from karush.nlp.sequential.sqp import sqp
from karush.qp.active_set.method import active_set
from karush.qp.equality.method import equality_qp
from karush.qp.interior_point import qp_interior_point
from karush.qp.lp.highs import highs
from karush.qp.projection.dual_gradient_projection import dual_gradient_projection
from karush.qp.projection.gradient_projection import gradient_projection
from karush.settings.base import MethodSettings
from karush.settings.qp import QpSettings

Method = Callable[[Any, Iterate, Any, Accuracy], Iterator[Iterate]]

_GENERATORS: dict[type[MethodSettings], Method] = {
    methods.InteriorPoint: interior_point,
    methods.LevenbergMarquardt: levenberg_marquardt,
    methods.QuadraticPenalty: quadratic_penalty,
    methods.Barrier: barrier,
    methods.MixedPenalty: mixed_penalty,
    methods.AugmentedLagrangian: augmented_lagrangian,
    methods.Elimination: elimination,
    methods.Enumeration: enumeration,
    methods.Sqp: sqp,
    methods.Slqp: slqp,
    methods.ExactPenalty: exact_penalty,
    methods.EqualityQp: equality_qp,
    methods.GradientProjection: gradient_projection,
    methods.DualGradientProjection: dual_gradient_projection,
    methods.Highs: highs,
    methods.QpInteriorPoint: qp_interior_point,
    methods.ActiveSet: active_set,
}


def name_of(settings: MethodSettings) -> str:
    return str(vars(settings)["name"])


def iterates(
    problem: Problem, start: Iterate, settings: MethodSettings, accuracy: Accuracy
) -> Iterator[Iterate]:
    generator = _GENERATORS[type(settings)]
    if not isinstance(settings, QpSettings):
        return generator(problem, start, settings, accuracy)
    if problem.quadratic is None:
        raise UnsuitableMethodError(
            f"{name_of(settings)} takes only linear constraints and a linear or quadratic "
            "objective, and this problem is nonlinear; use interior_point, sqp or auto."
        )
    method = generator(problem.quadratic, start, settings, accuracy)
    if problem.quadratic is problem:
        return method
    return _with_row_constants(problem, problem.quadratic, method)


def _with_row_constants(
    problem: Problem, matrices: Problem, method: Iterator[Iterate]
) -> Iterator[Iterate]:
    """A QP method sees rows without their constants; the driver needs them as submitted."""
    constants = problem.functions.values(np.zeros(problem.n))[1]
    # As matrices, a fit's objective is lost in cancellation.
    if sum_of_squares(problem.functions):
        matrices, constants = problem, 0 * constants
    for iterate in method:
        objective, rows, gradient, jacobian = matrices.evaluate(iterate.x)
        iterate.evaluation = Evaluation(objective, rows + constants, gradient, jacobian)
        yield iterate
