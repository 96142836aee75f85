"""How one attempt ended, once its claims have been checked."""

from dataclasses import dataclass

from karush.arrays import Floats
from karush.certificate.audit import Audit
from karush.iterate import Iterate
from karush.result import Status


@dataclass
class Outcome:
    status: Status
    method: str
    audit: Audit
    # The iterate with the least residual, from which another method might finish.
    nearest: Iterate
    # Why the method stalled, as a clause.
    reason: str = ""
    # Checked proofs: the rows' weights of a Farkas proof, and a ray.
    farkas: Floats | None = None
    ray: Floats | None = None
    # Whether `auto` chose the method.
    automatic: bool = False

    @property
    def objective(self) -> float:
        return self.audit.evaluation.objective
