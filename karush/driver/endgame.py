"""Follows a method past the point where its residuals look small but the certificate is not met."""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from karush.certificate.audit import Audit
from karush.core.arrays import Floats
from karush.core.tolerances import SOLVE_ROUNDING

# Audits allowed without halving the error or lowering the objective.
_PATIENCE = 5
# Iterates this many times their natural size are not going to settle.
_OUT_OF_SIGHT = 1e15
_REMEMBERED = 5
# Below this error a method is closing in, and not drifting.
_NEAR = 1e-3
# A rate this small beside the main ones is taken for none.
_SETTLING = 1e-3
_LEAPS = [2.0**power for power in range(1, 21)]


class _Visit(NamedTuple):
    """All that is kept of an earlier audit, which holds many vectors and two matrices."""

    x: Floats
    objective: float


class Endgame:
    def __init__(self) -> None:
        self.best: Audit | None = None
        self._last: Audit | None = None
        self._recent: deque[_Visit] = deque(maxlen=_REMEMBERED)
        self._error, self._idle = np.inf, 0
        # The method's last residual, and the one from which the next audit may pass.
        self._residual, self._promising = np.inf, np.inf

    def is_worth_an_audit(self, residual: float) -> bool:
        """An audit costs several iterations, and its error falls no faster than the residual."""
        before, self._residual = self._residual, residual
        return not self._promising < residual < 0.5 * before

    def goes_on_after(self, audit: Audit) -> bool:
        share = audit.accuracy.tolerance / audit.error if 0 < audit.error < _NEAR else np.inf
        self._promising = share * self._residual
        best = self.best or audit
        fell = audit.is_feasible and 0 < best.objective - audit.objective > 10 * audit.noise
        # Buying objective with a violation that the tolerance allows is no progress.
        fell = fell and audit.balance.primal <= max(best.balance.primal, audit.accuracy.target)
        self._idle = 0 if fell or audit.error < 0.5 * self._error else self._idle + 1
        self._error = min(self._error, audit.error)
        if fell or (not audit.valid, audit.error) <= (not best.valid, best.error):
            self.best = audit
        self._last = audit
        self._recent.append(_Visit(audit.x, audit.objective))
        return self._idle < _PATIENCE and audit.extent < _OUT_OF_SIGHT

    @property
    def drift(self) -> Floats | None:
        """The last step, if the last few went one way, downhill and without shrinking."""
        if (last := self._last) is None or len(self._recent) < _REMEMBERED:
            return None
        steps = [(b.x - a.x) / last.around.lengths for a, b in pairwise(self._recent)]
        keeps_pace = all(b @ a >= 0.9 * (a @ a) > 0 for a, b in pairwise(steps))
        if not (keeps_pace and last.objective <= self._recent[0].objective):
            return None
        is_main = np.abs(steps[-1]) > _SETTLING * np.abs(steps[-1]).max()
        return np.where(is_main, steps[-1] * last.around.lengths, 0.0)


def end_of_the_road(here: Audit, direction: Floats) -> Floats | None:
    """The first point along `direction` at which a bound, or a row as linearised, stops it."""
    problem, jacobian = here.problem, here.evaluation.jacobian
    rates = jacobian.times(direction)
    rates[np.abs(rates) <= _SETTLING * jacobian.magnitudes().times(np.abs(direction))] = 0.0
    rates[here.supported[: problem.m]] = 0.0
    rates, values = np.r_[rates, direction], np.r_[here.evaluation.rows, here.x]
    lower, upper = problem.all_sides
    room = np.where(rates != 0, (np.where(rates > 0, upper, lower) - values) / rates, np.inf)
    length = float(room.min()) * (1 + SOLVE_ROUNDING)
    return problem.clip(here.x + length * direction) if length < np.inf else None


def turning_point(here: Audit, step: Floats) -> Floats | None:
    """Within a step of where the slope along it turns up, as it does for exp(−x) + exp(x − 160)."""

    def rises(count: float) -> bool:
        x = here.problem.clip(here.x + count * step)
        objective, _, gradient, jacobian = here.problem.evaluate(x)
        slope = (gradient - jacobian.transposed_times(here.y)) @ step
        return bool(slope > 0 or objective > here.objective + here.margin)

    far = next((count for count in _LEAPS if rises(count)), None)
    if far is None:
        return None
    near = 0.0
    while far - near > 1:
        middle = 0.5 * (near + far)
        near, far = (near, middle) if rises(middle) else (middle, far)
    return here.problem.clip(here.x + 0.5 * (near + far) * step)
