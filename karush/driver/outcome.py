"""How one attempt ended, once its claims have been checked."""

from dataclasses import dataclass

import numpy as np

from karush.certificate.audit import Audit
from karush.certificate.units import Units
from karush.core.arrays import Floats
from karush.core.iterate import Iterate
from karush.core.result import Status
from karush.core.tolerances import SUM_ROUNDING


@dataclass
class Outcome:
    status: Status
    method: str
    audit: Audit
    # The sizes that the attempt took the problem to have.
    units: Units
    # The iterate with the least residual in those, from which another method might finish.
    nearest: Iterate
    least_residual: float = np.inf
    # Why the method stalled, as a clause.
    reason: str = ""
    # Whether it was still improving on a way that nothing blocks, and where that way may end.
    drifts: bool = False
    wall: Floats | None = None
    # Checked proofs: the rows' weights of a Farkas proof, and a ray.
    farkas: Floats | None = None
    ray: Floats | None = None
    # Whether `auto` chose the method.
    automatic: bool = False

    @property
    def objective(self) -> float:
        return self.audit.objective

    @property
    def is_exact_but_invalid(self) -> bool:
        """The point is right to rounding, and rounding alone is above the tolerance."""
        audit = self.audit
        return not audit.is_stationary and audit.backward_error <= SUM_ROUNDING


def status_of(audit: Audit, otherwise: Status) -> Status:
    """The certificate outranks whatever stopped the method."""
    if audit.fault is None:
        return "optimal"
    return "saddle_point" if audit.fault in ("saddle", "inflection") else otherwise
