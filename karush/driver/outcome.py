"""How one attempt ended, once its claims have been checked."""

from collections.abc import Sequence
from dataclasses import dataclass

from karush.certificate.audit import Audit
from karush.core.arrays import Floats
from karush.core.iterate import Iterate
from karush.core.result import Status


@dataclass
class Outcome:
    # "optimal" here means only that the first-order conditions hold.
    ending: Status
    method: str
    audit: Audit
    # The iterate with the least residual, from which another method might finish.
    nearest: Iterate
    least_residual: float
    # The last few points, oldest first.
    trail: Sequence[Floats] = ()
    # Why the method stalled, as a clause.
    reason: str = ""
    # Checked proofs: the rows' weights of a Farkas proof, and a ray.
    farkas: Floats | None = None
    ray: Floats | None = None
    # Whether `auto` chose the method.
    automatic: bool = False

    @property
    def status(self) -> Status:
        if self.ending == "optimal" and self.audit.curvature.direction is not None:
            return "saddle_point"
        return self.ending

    @property
    def is_feasible(self) -> bool:
        return self.audit.residuals.feasibility <= self.audit.accuracy.tolerance

    @property
    def objective(self) -> float:
        return self.audit.evaluation.objective
