"""What a model, an acceptance rule and a step control pass between them."""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np

from karush.certificate.residuals import residuals
from karush.core.arrays import Floats, Mask, largest
from karush.core.lazy import lazy
from karush.core.problem import Evaluation, Problem
from karush.core.sparse import Matrix
from karush.core.tolerances import CANCELLATION, ROUNDING
from karush.globalization.maratos import second_order_corrections

# A trial is accepted if it gains at least this share of what the model promised.
ACCEPTABLE = 1e-4


def excess(problem: Problem, rows: Floats) -> Floats:
    """By how much each row lies beyond its sides, with a sign."""
    return rows - np.minimum(np.maximum(rows, problem.row_lower), problem.row_upper)


def violation(problem: Problem, rows: Floats) -> float:
    """The ℓ1 norm of the excess."""
    return float(abs(excess(problem, rows)).sum())


def gain_ratio(actual: float, promised: float, size: float) -> float:
    """Actual over promised decrease of a value of this size; near 1 if both are mere rounding."""
    noise = ROUNDING * abs(size) + 1e-300
    return (actual + noise) / (promised + noise) if promised > -noise else -math.inf


class Point:
    """A point within the bounds, with multipliers. Derivatives are evaluated when first needed."""

    def __init__(self, problem: Problem, x: Floats, y: Floats, z: Floats) -> None:
        self.problem = problem
        self.x, self.y, self.z = problem.clip(x), y, z
        self.objective, self.rows = problem.functions.values(self.x)
        self.violation = violation(problem, self.rows)

    @lazy
    def evaluation(self) -> Evaluation:
        functions = self.problem.functions
        gradient, jacobian = functions.derivatives(self.x)
        matrix = Matrix(functions.jacobian_pattern, jacobian)
        return Evaluation(self.objective, self.rows, gradient, matrix)

    @lazy
    def scale(self) -> Floats:
        """The unit of a step in each variable."""
        return np.maximum(abs(self.x), 1.0)

    def size(self, direction: Floats) -> float:
        return largest(direction / self.scale)

    @property
    def has_values(self) -> bool:
        return math.isfinite(self.objective + self.violation)

    @property
    def has_derivatives(self) -> bool:
        _, _, gradient, jacobian = self.evaluation
        return math.isfinite(largest(gradient) + largest(jacobian.values))

    def error(self, y: Floats, z: Floats) -> float:
        """The largest relative residual of the first-order conditions."""
        return residuals(self.problem, self.x, y, z, self.evaluation, False).worst

    def moved(self, step: "Step", length: float = 1.0) -> "Point":
        y, z = self.y + length * (step.y - self.y), self.z + length * (step.z - self.z)
        return Point(self.problem, self.x + length * step.direction, y, z)

    def refines(self, origin: "Point") -> bool:
        """Whether this is much nearer to a solution, where values are too close to tell."""
        doubt = CANCELLATION * max(1.0, abs(origin.objective))
        return (
            abs(self.objective - origin.objective) <= doubt
            and self.violation <= origin.violation + CANCELLATION
            and self.error(self.y, self.z) < 0.5 * origin.error(origin.y, origin.z)
        )


class Step(NamedTuple):
    """A direction d with its multipliers, and what the model expects of it."""

    direction: Floats
    y: Floats
    z: Floats
    # The bounds, then the rows, in the working set.
    held: Mask
    # ∇fᵀd, dᵀHd, c + Jd and its violation.
    slope: float
    curvature: float
    rows: Floats
    violation: float

    @property
    def decrease(self) -> float:
        """Of the objective's quadratic model."""
        return -self.slope - 0.5 * self.curvature


class Advance(NamedTuple):
    """An accepted point, and how it was reached."""

    point: Point
    length: float
    details: dict[str, Any]


class Model(Protocol):
    """Computes steps."""

    def step(self, point: Point, radius: float) -> Step | None:
        """A step with a size of at most `radius`, or None if the constraints allow none."""

    def corrected(self, point: Point, step: Step, trial: Point) -> Step | None:
        """The last step again, bent to make up for the rows' curvature as seen at `trial`."""

    def figures(self) -> dict[str, Any]:
        """For the history."""


class Acceptance(Protocol):
    """Judges trial points."""

    # No trial may have a larger violation.
    ceiling: float

    def aim(self, origin: Point, step: Step, *, quadratic: bool) -> None:
        """Prepare for trials along a step, against the quadratic model or against the slope."""

    def quality(self, trial: Point, length: float) -> float:
        """The gain as a share of the promise. Below `ACCEPTABLE` the trial is rejected."""

    def accept(self) -> None:
        """Note that the last trial was taken."""

    def bar(self, point: Point) -> None:
        """Note that no step from this point was found."""

    def admits(self, point: Point) -> bool:
        """Whether feasibility restoration may end at this point."""

    def forget(self) -> None:
        """Start afresh."""

    def figures(self) -> dict[str, Any]:
        """For the history."""


class StepControl(Protocol):
    """Turns a model's steps into progress."""

    model: Model
    acceptance: Acceptance

    def propose(self, point: Point) -> Step | None:
        """The first step to try."""

    def advance(self, point: Point, step: Step) -> Advance | None:
        """The next point, or None if no trial is acceptable."""

    def restart(self, radius: float) -> None:
        """Go on from a point that was reached some other way, trusting steps of this size."""


def judge(acceptance: Acceptance, origin: Point, trial: Point, length: float = 1.0) -> float:
    """The quality of a trial, or −inf where a function or a derivative has no value."""
    if not trial.has_values or trial.violation > acceptance.ceiling:
        return -math.inf
    quality = acceptance.quality(trial, length)
    if not quality >= ACCEPTABLE:
        return 0.5 if trial.refines(origin) else quality if quality < ACCEPTABLE else -math.inf
    return quality if trial.has_derivatives else -math.inf


def correct(control: StepControl, origin: Point, step: Step, trial: Point) -> tuple[Point, float]:
    """Second-order corrections of a full step (Algorithm 15.2): the last one, and its quality."""
    bent: Step | None = step

    def bend(last: Point) -> Point | None:
        nonlocal bent
        bent = control.model.corrected(origin, bent, last) if bent and last.has_values else None
        return bent and origin.moved(bent)

    quality = -math.inf
    trials = second_order_corrections(
        trial, bend, lambda last: last.violation - step.violation, most=3, rate=0.25
    )
    for trial in trials:
        if (quality := judge(control.acceptance, origin, trial)) >= ACCEPTABLE:
            break
    return trial, quality
