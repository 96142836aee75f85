"""Settles the last digits of a point whose linear rows miss the tolerance by rounding alone.

A balance of flows near 1e11 has the side 0, so `feasibility` wants it within 1e-6, which is less
than one unit in its last place. Some neighbouring floating-point vector usually meets that.
"""

import numpy as np

from karush.certificate.audit import Audit
from karush.core.arrays import Floats
from karush.core.interrupts import checkpoint
from karush.core.tolerances import SOLVE_ROUNDING
from karush.driver.tidy import with_bound_prices

_TRIALS_PER_ROW, _MOST_TRIALS = 150, 4000
# No variable moves by more than this share of itself, so nothing else in the certificate changes.
_LAST_DIGITS = 1e-13


def with_rows_met(here: Audit) -> Audit | None:
    """A seeded local search, which moves one variable of one missed row at a time."""
    problem, (indptr, indices, slopes) = here.problem, here.evaluation.jacobian.arrays
    if here.balance.primal > SOLVE_ROUNDING or here.backward_error > here.accuracy.tolerance:
        return None
    x, random = here.x.copy(), np.random.default_rng(0)
    misses = _misses(here, x)
    # How a nonlinear formula rounds is its evaluator's own affair, and no checker could repeat it.
    if not misses.any() or misses[~problem.functions.linear_rows].any():
        return None
    movable = (x != problem.lower) & (x != problem.upper) & (x != 0)
    for _ in range(min(_TRIALS_PER_ROW * int(np.count_nonzero(misses)), _MOST_TRIALS)):
        checkpoint()
        row = random.choice(misses.nonzero()[0])
        entries = np.arange(indptr[row], indptr[row + 1])
        steps = -misses[row] / slopes[entries]
        columns = indices[entries]
        usable = movable[columns] & (np.abs(steps) <= _LAST_DIGITS * np.abs(x[columns]))
        if not usable.any():
            continue
        choice = random.choice(usable.nonzero()[0])
        j, before = columns[choice], x[columns[choice]]
        moved = before + steps[choice] + random.integers(-1, 2) * np.spacing(before)
        x[j] = min(max(moved, problem.lower[j]), problem.upper[j])
        # A move that merely passes the miss on to another row may lead to one that can take it.
        if np.count_nonzero(trial := _misses(here, x)) > np.count_nonzero(misses):
            x[j] = before
        elif (misses := trial).any():
            continue
        else:
            return with_bound_prices(problem, x, here.y, here.accuracy)
    return None


def _misses(here: Audit, x: Floats) -> Floats:
    """How far each row is beyond its side, where that is more than the tolerance allows."""
    problem, (tolerance, absolute) = here.problem, here.accuracy
    rows = problem.functions.values(x)[1]
    nearest = rows.clip(problem.row_lower, problem.row_upper)
    allowed = tolerance if absolute else tolerance * np.maximum(1.0, np.abs(nearest))
    return np.where(np.abs(rows - nearest) > allowed, rows - nearest, 0.0)
