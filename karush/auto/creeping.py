"""Finishes an approach that creeps, as Newton's method does where the curvature vanishes.

The residuals are then small long before the point is exact, and it may be a mere inflection.
"""

from collections.abc import Sequence

from karush.certificate.audit import Audit
from karush.core.arrays import Floats, largest
from karush.core.iterate import Iterate

_RATIOS = (0.3, 0.97)
_STRAIGHT = 0.99
_NEGLIGIBLE = 1e-7
_REACHES = (0.01, 0.1, 1.0)


def rest_of_the_way(trail: Sequence[Floats]) -> Floats | None:
    """The sum of all further steps, if the last ones shrink geometrically along a line."""
    if len(trail) < 3:
        return None
    last = trail[-1] - trail[-2]
    if largest(last) <= _NEGLIGIBLE * max(1.0, largest(trail[-1])):
        return None
    before = trail[-2] - trail[-3]
    overlap, square = float(last @ before), float(before @ before)
    if not _RATIOS[0] * square < overlap < _RATIOS[1] * square:
        return None
    if overlap**2 < _STRAIGHT * square * (last @ last):
        return None
    return overlap / (square - overlap) * last


def past_an_inflection(audit: Audit, direction: Floats) -> Iterate | None:
    """A point further along `direction` at which the Lagrangian is clearly lower."""
    problem, x, y = audit.problem, audit.x, audit.y
    objective, rows = audit.evaluation[:2]
    ceiling = objective - y @ rows - audit.accuracy.tolerance * max(1.0, abs(objective))
    unit = direction / largest(direction)
    for reach in _REACHES:
        further = problem.clip(x + reach * max(1.0, largest(x * unit)) * unit)
        objective, rows = problem.functions.values(further)
        if objective - y @ rows < ceiling:
            return Iterate(further, y, audit.z, warm=True)
    return None
