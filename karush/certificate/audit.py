"""Everything that the certificate says about one answer, worked out from the problem alone."""

from typing import Literal

from karush.certificate.activity import name_sides
from karush.certificate.candidate import OUT_OF_RANGE, Candidate
from karush.certificate.convexity import is_proved_convex
from karush.certificate.curvature import Curvature, examine_curvature
from karush.certificate.flatness import Flaw, examine_flatness
from karush.certificate.forward import Outlook, look_ahead
from karush.certificate.ties import descent_across, tie_normals
from karush.core.arrays import Floats
from karush.core.lazy import lazy
from karush.core.result import Certificate, SecondOrder
from karush.core.sparse import Matrix

# Why a point is not optimal, in the order in which it is checked.
Fault = Literal["residuals", "backward_error", "saddle", "moving", "kink", "inflection", "plateau"]


class Audit(Candidate):
    """Each check runs only if those before it pass."""

    @lazy
    def fault(self) -> Fault | None:
        if not self.valid:
            return "residuals"
        if not self.error <= self.accuracy.tolerance:
            return "backward_error"
        if self.extent > OUT_OF_RANGE:
            return "moving"
        if self.curvature.direction is not None:
            return "saddle"
        if self.outlook.moving:
            return "moving"
        return self.flaw and self.flaw.kind

    @property
    def is_stationary(self) -> bool:
        """Whether the first-order conditions hold, in any units."""
        return self.error <= self.accuracy.tolerance

    @property
    def way_down(self) -> Floats | None:
        """A direction of descent that the gradient does not show."""
        if self.fault == "saddle":
            return self.curvature.direction
        return self.flaw.direction if self.fault in ("kink", "inflection") and self.flaw else None

    @lazy
    def is_convex(self) -> bool:
        return is_proved_convex(self.problem)

    @lazy
    def curvature(self) -> Curvature:
        return examine_curvature(self, self.is_convex) if self.is_stationary else Curvature()

    @lazy
    def outlook(self) -> Outlook:
        if not self.is_stationary or self.curvature.direction is not None:
            return Outlook()
        return look_ahead(self, self.curvature.face, self.is_convex)

    @lazy
    def flaw(self) -> Flaw | None:
        if self._ties is not None and (flaw := descent_across(self, self._ties)):
            return flaw
        if self.outlook.isolated or self.problem.functions.is_quadratic:
            return None
        return examine_flatness(self, self.outlook)

    @lazy
    def second_order(self) -> SecondOrder:
        found = self.curvature.second_order
        if found in ("violated", "unchecked"):
            return found
        is_strict = self.outlook.isolated and self.fault is None and self._ties is None
        return "sufficient" if is_strict else "necessary"

    @lazy
    def _ties(self) -> Matrix | None:
        return tie_normals(self, self.accuracy.tolerance)

    def certificate(self) -> Certificate:
        strict = self.activity.strictly_complementary if self.is_stationary else None
        return Certificate(
            valid=self.valid,
            tolerance=self.accuracy.tolerance,
            tolerance_mode="absolute" if self.accuracy.absolute else "relative",
            feasibility=self.residuals.feasibility,
            stationarity=self.residuals.stationarity,
            complementarity=self.residuals.complementarity,
            gap=self.residuals.gap if self.problem.functions.is_quadratic else None,
            backward_error=self.backward_error,
            forward_error=self.outlook.forward_error,
            active_set=name_sides(self.problem, self.activity.reported),
            licq=self.curvature.licq,
            strict_complementarity=strict,
            second_order=self.second_order,
            scope="global" if self.fault is None and self.is_convex else "local",
        )
