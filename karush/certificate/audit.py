"""Everything that the certificate says about one answer, worked out from the problem alone."""

from functools import cached_property

from karush.certificate.activity import find_activity, name_sides
from karush.certificate.convexity import is_convex
from karush.certificate.curvature import Curvature, examine_curvature
from karush.certificate.residuals import residuals, runs_away
from karush.core.arrays import Floats
from karush.core.iterate import Accuracy
from karush.core.problem import Problem
from karush.core.result import Certificate


class Audit:
    """Evaluates the problem afresh at x; `y` and `z` are signed as for minimising."""

    def __init__(
        self, problem: Problem, x: Floats, y: Floats, z: Floats, accuracy: Accuracy
    ) -> None:
        self.problem, self.accuracy = problem, accuracy
        self.x, self.y, self.z = x, y, z
        self.evaluation = problem.evaluate(x)
        self.residuals = residuals(problem, x, y, z, self.evaluation, accuracy.absolute)
        self.valid = self.residuals.worst <= accuracy.tolerance
        self.activity = find_activity(problem, x, y, z, self.evaluation, accuracy.tolerance)

    @cached_property
    def curvature(self) -> Curvature:
        if not self.valid:
            return Curvature()
        tolerance = self.accuracy.tolerance
        return examine_curvature(
            self.problem, self.x, self.y, self.evaluation, self.activity, tolerance
        )

    @property
    def runs_away(self) -> bool:
        return self.valid and runs_away(self.x, self.y, self.z, self.evaluation)

    def certificate(self) -> Certificate:
        quadratic = self.problem.quadratic
        convex = self.valid and quadratic is not None and is_convex(quadratic)
        return Certificate(
            valid=self.valid,
            tolerance=self.accuracy.tolerance,
            tolerance_mode="absolute" if self.accuracy.absolute else "relative",
            feasibility=self.residuals.feasibility,
            stationarity=self.residuals.stationarity,
            complementarity=self.residuals.complementarity,
            gap=self.residuals.gap if self.problem.functions.is_quadratic else None,
            active_set=name_sides(self.problem, self.activity.sides),
            licq=self.curvature.licq,
            strict_complementarity=self.activity.strictly_complementary if self.valid else None,
            second_order=self.curvature.second_order,
            scope="global" if convex else "local",
        )
