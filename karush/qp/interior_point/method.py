"""Mehrotra's predictor-corrector method (Nocedal and Wright, Algorithm 16.4)."""

from collections.abc import Callable, Iterator
from contextlib import suppress

from karush.certificate.convexity import is_convex
from karush.core.errors import UnsuitableMethodError
from karush.core.iterate import Accuracy, Iterate, Stalled
from karush.core.problem import QuadraticProblem
from karush.qp.interior_point.diagnosis import Diagnosis
from karush.qp.interior_point.measures import Measures, measure
from karush.qp.interior_point.model import ScaledQp
from karush.qp.interior_point.path import CentralPath
from karush.qp.interior_point.polish import polished
from karush.qp.interior_point.saddle import SaddleSystem
from karush.qp.interior_point.start import cold_start, earlier_answer, recentred
from karush.settings.qp import QpInteriorPoint

# Steps allowed without a fall in the error: in general, from a warm start, and once it is small.
_PATIENCE, _WARM_PATIENCE, _FINAL_PATIENCE = 50, 8, 12
_SMALL_ERROR = 1e-6
_WARM_POLISH_WEIGHT = 1e-7
_WARM_CORRECTORS = 4

Watcher = Callable[[Iterate, Measures], None]


def qp_interior_point(
    problem: QuadraticProblem, start: Iterate, settings: QpInteriorPoint, accuracy: Accuracy
) -> Iterator[Iterate]:
    """Follow the central path. Where it leads nowhere, look for a Farkas proof or a ray."""
    if not is_convex(problem):
        raise UnsuitableMethodError(
            "qp_interior_point takes only convex problems, and this objective is not convex "
            "(or not concave, if maximised); use active_set or interior_point for a local answer."
        )
    diagnosis = Diagnosis(problem, accuracy.tolerance, _solve_auxiliary)
    model = ScaledQp(problem, settings.scaling)
    saddle = SaddleSystem(model)
    if start.warm and model.side_count:
        with suppress(Stalled):
            yield from _from_warm(model, saddle, start, settings, accuracy, diagnosis.watch)
    try:
        yield from _from_cold(model, saddle, settings, accuracy, diagnosis.watch)
    except Stalled:
        diagnosis.conclude()
        raise


def _from_cold(
    model: ScaledQp,
    saddle: SaddleSystem,
    settings: QpInteriorPoint,
    accuracy: Accuracy,
    watch: Watcher,
) -> Iterator[Iterate]:
    path = CentralPath(model, saddle, *cold_start(model, saddle), settings, accuracy)
    first = model.restore(path.point)
    first.unsettled = model.n > 0
    yield first
    yield from _follow(path, _PATIENCE, watch)


def _from_warm(
    model: ScaledQp,
    saddle: SaddleSystem,
    start: Iterate,
    settings: QpInteriorPoint,
    accuracy: Accuracy,
    watch: Watcher,
) -> Iterator[Iterate]:
    """The old active set often still holds. Otherwise rejoin the path near its end."""
    answer, balance = earlier_answer(model, start)
    measures = measure(model, answer, accuracy.absolute)
    yield Iterate(start.x, start.y, start.z, unsettled=measures.error > accuracy.target)
    if settings.polish:
        weights = _WARM_POLISH_WEIGHT * balance, _WARM_POLISH_WEIGHT / balance
        active = answer.price > 0
        if found := polished(model, saddle, answer, active, weights, accuracy, accuracy.tolerance):
            yield found
    if settings.correctors is None:
        settings = settings.model_copy(update={"correctors": _WARM_CORRECTORS})
    point = recentred(model, answer, balance, measures)
    path = CentralPath(model, saddle, point, balance, settings, accuracy)
    yield from _follow(path, _WARM_PATIENCE, watch)


def _follow(path: CentralPath, patience: int, watch: Watcher) -> Iterator[Iterate]:
    while path.idle_steps < (_FINAL_PATIENCE if path.least_error < _SMALL_ERROR else patience):
        iterate = path.step()
        watch(iterate, path.measures)
        yield iterate
    raise Stalled("the residuals stopped falling")


def _solve_auxiliary(problem: QuadraticProblem, accuracy: Accuracy) -> Iterator[Iterate]:
    model = ScaledQp(problem, "geometric")
    return _from_cold(model, SaddleSystem(model), QpInteriorPoint(), accuracy, lambda *_: None)
