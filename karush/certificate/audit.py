"""Everything that the certificate says about one answer, worked out from the problem alone."""

from typing import Literal, cast

from karush.certificate.activity import name_sides
from karush.certificate.candidate import OUT_OF_RANGE, Candidate
from karush.certificate.convexity import is_proved_convex
from karush.certificate.curvature import Curvature, examine_curvature
from karush.certificate.flatness import Flaw, examine_flatness
from karush.certificate.forward import Outlook, forward_error, look_ahead
from karush.certificate.parts import levelled
from karush.certificate.ties import descent_across, tie_normals
from karush.core.arrays import Floats
from karush.core.lazy import lazy
from karush.core.result import Certificate, SecondOrder, Side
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
        if not self.is_stationary:
            return Curvature()
        found = examine_curvature(self.local, self.is_convex)
        if found.second_order in ("sufficient", "violated") or self.is_convex or not self._levelled:
            return found
        other = examine_curvature(self._levelled, convex=False)
        return found if other.direction is None else other._replace(licq=found.licq)

    @lazy
    def outlook(self) -> Outlook:
        if not self.is_stationary or self.curvature.direction is not None:
            return Outlook()
        outlook = look_ahead(self.local, self.curvature, self.is_convex)
        if self.local is self or outlook.step is None or outlook.forward_error is None:
            return outlook
        return outlook._replace(forward_error=forward_error(self, outlook.step))

    @lazy
    def flaw(self) -> Flaw | None:
        is_settled = self.outlook.isolated or self.problem.functions.is_quadratic
        if is_settled and self._ties is None:
            return None
        flaw = self._find_flaw(self.local, self._ties, None if is_settled else self.outlook)
        if flaw is None and (other := self._levelled):
            outlook = None if is_settled else look_ahead(other, Curvature(), self.is_convex)
            flaw = self._find_flaw(other, tie_normals(other, self.accuracy.tolerance), outlook)
        if self.local is self or flaw is None or flaw.edge is None:
            return flaw
        return flaw._replace(edge=self.x + (flaw.edge - self.local.x))

    def _find_flaw(
        self, here: Candidate, ties: Matrix | None, outlook: Outlook | None
    ) -> Flaw | None:
        """Without an `outlook`, no direction is flat."""
        if ties is not None and (flaw := descent_across(here, ties)):
            return flaw
        return None if outlook is None else examine_flatness(here, outlook, self.is_convex)

    @lazy
    def _levelled(self) -> Candidate | None:
        return levelled(self.local)

    @lazy
    def second_order(self) -> SecondOrder:
        found = self.curvature.second_order
        if found in ("violated", "unchecked"):
            return found
        is_strict = self.outlook.isolated and self.fault is None and self._ties is None
        return "sufficient" if is_strict else "necessary"

    @lazy
    def _ties(self) -> Matrix | None:
        return tie_normals(self.local, self.accuracy.tolerance)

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
            active_set=cast(list[Side], name_sides(self.problem, self.activity.reported)),
            licq=self.curvature.licq,
            strict_complementarity=strict,
            second_order=self.second_order,
            scope="global" if self.fault is None and self.is_convex else "local",
        )
