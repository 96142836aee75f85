"""Which of two outcomes is the better answer."""

from math import isfinite

from karush.driver.outcome import Outcome
from karush.driver.sightings import beats

_PROVED = ("infeasible", "unbounded")
# A local minimum of the violation says more than a stall, unless that is this many times nearer.
_EXPLANATION = 1e3


def is_better(new: Outcome, old: Outcome) -> bool:
    """Proofs come first, then the lower feasible point, and only then the better certificate.

    Between equals the old one, which is nearer to the start, stands.
    """
    if old.status in _PROVED or new.status in _PROVED:
        return old.status not in _PROVED
    if (tier := _tier(new)) != _tier(old):
        return tier < _tier(old)
    if tier > 0:
        return _shortfall(new) < _shortfall(old)
    if beats(new.audit, old.audit) or beats(old.audit, new.audit):
        return new.objective < old.objective
    if "optimal" in (new.status, old.status):
        return old.status != "optimal"
    return (not new.audit.is_stationary, new.audit.error) < (
        not old.audit.is_stationary,
        old.audit.error,
    )


def _tier(outcome: Outcome) -> int:
    if outcome.status == "evaluation_error" or not isfinite(outcome.objective):
        return 2
    return 0 if outcome.audit.is_feasible else 1


def _shortfall(outcome: Outcome) -> float:
    explains = outcome.status == "locally_infeasible"
    return outcome.audit.natural_violation / (_EXPLANATION if explains else 1.0)
