"""What a method gives the driver: iterates, and perhaps an ending.

A method is a generator `method(problem, start, settings, accuracy)`. The driver stops it once the
certificate's residuals are small, or at a limit. A method that has no more to do returns; one that
finds a reason to stop raises an `Ending`. Either way the driver checks what is claimed.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from karush.core.arrays import Floats
from karush.core.problem import Evaluation


class Accuracy(NamedTuple):
    """The test that the certificate will apply."""

    tolerance: float = 1e-6
    absolute: bool = False

    @property
    def target(self) -> float:
        """What methods aim for: two digits past the tolerance."""
        return 0.01 * self.tolerance


@dataclass(slots=True, eq=False)
class Iterate:
    """A point and its shadow prices, ∇f = Jᵀy + z, unscaled. Its arrays never change afterwards."""

    x: Floats
    y: Floats
    z: Floats
    step_norm: float | None = None
    step_length: float | None = None
    # The method's own figures, as JSON values.
    details: dict[str, Any] = field(default_factory=dict)
    # `problem.evaluate(x)`, where the method has it anyway; it spares the driver the work.
    evaluation: Evaluation | None = None
    # True asks the driver to go on although the residuals look small, as where a gradient is tiny
    # only through scaling. It can delay the end; it never makes an answer valid.
    unsettled: bool = False
    # On a start: the point and multipliers are the answer to a nearby problem.
    warm: bool = False


class Ending(Exception):
    """A reason to stop without an answer. The message is a clause, such as "the step vanished"."""


class Stalled(Ending):
    """The method can make no more progress."""


class LocallyInfeasible(Ending):
    """The violation is at a local minimum at the last iterate."""


class NoValue(Ending):
    """A function or a derivative has no value at `x`, where the method needs it."""

    def __init__(self, x: Floats) -> None:
        super().__init__("a formula has no value")
        self.x = x


class Infeasible(Ending):
    """`y` weighs the linear rows into a Farkas proof; the bounds' weights follow from it."""

    def __init__(self, y: Floats) -> None:
        super().__init__("the linear constraints seem to contradict each other")
        self.y = y


class Unbounded(Ending):
    """The objective of an LP or QP falls without end along `ray` from the feasible point `x`."""

    def __init__(self, x: Floats, ray: Floats) -> None:
        super().__init__("the objective seems to improve without end")
        self.x = x
        self.ray = ray
