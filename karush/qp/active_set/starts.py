"""Three ways to a feasible point (Nocedal and Wright, §16.5).

Each is a generator of the searches to run, one after the other, and returns the working set that
they leave. If a row is still violated then, the last search's multipliers are Farkas weights.
"""

import math
from collections.abc import Callable, Generator

import numpy as np
import scipy.sparse as sp

from karush.core.arrays import largest
from karush.core.sparse import Matrix, Pattern
from karush.qp.active_set.search import Search
from karush.qp.active_set.working_set import FREE, Qp, WorkingSet

GROWTH = 10.0
# Beyond this multiple of its first value, M drowns the objective and phase one takes over.
RANGE = 1e10

# A search, its M if it has one, and a test of whether it has done its part.
Stage = tuple[Search, float | None, Callable[[], bool]]
Start = Generator[Stage, None, WorkingSet]


def phase_one(working: WorkingSet, convex: bool) -> Start:
    """Minimise the total violation, and keep each row once it holds."""
    yield Search(working, 1.0, phase_one=True, yielding=False), None, working.is_feasible
    return working


def big_m_l1(working: WorkingSet, convex: bool) -> Start:
    """Minimise the objective plus M times the total violation (16.48)."""
    search = Search(working, 0.0, convex=convex)
    for weight in _weights(working):
        search.set_penalty(weight)
        yield search, weight, working.is_feasible
        if working.is_feasible():
            return working
    return (yield from phase_one(working, convex))


def big_m_inf(working: WorkingSet, convex: bool) -> Start:
    """Minimise the objective plus Mη, where every row may be violated by η (16.47)."""
    qp, n = working.qp, working.n
    wide = _with_shared_violation(qp)
    states = np.zeros(len(wide.lower), np.int32)
    states[:n] = working.states[:n]
    x = np.append(working.x, largest(working.violations(working.values) / qp.scales))
    relaxed = WorkingSet(wide, x, states)
    search = Search(relaxed, convex=convex)

    def vanished() -> bool:
        return bool(relaxed.x[n] <= relaxed.slack[n])

    for weight in _weights(working):
        wide.linear[n] = weight
        search.set_penalty(math.inf)
        yield search, weight, vanished
        if vanished():
            break
    above, below = np.split(relaxed.states[n + 1 :], 2)
    held = np.where(above == FREE, below, above) * vanished()
    working = WorkingSet(qp, relaxed.x[:n], np.concatenate((relaxed.states[:n], held)))
    return (yield from phase_one(working, convex))


def _weights(working: WorkingSet) -> list[float]:
    qp = working.qp
    gradient = qp.hessian.symmetric_times(working.x) + qp.linear
    first = max(1.0, largest(gradient * qp.scales[: working.n]))
    return [first * GROWTH**power for power in range(round(math.log(RANGE, GROWTH)) + 1)]


def _with_shared_violation(qp: Qp) -> Qp:
    """The QP in (x, η) with each row twice: rows·x + η ≥ lower, then rows·x − η ≤ upper."""
    (indptr, indices, n), values = qp.hessian
    rows, units = qp.rows.scipy(), qp.scales[n:, None]
    far = np.full(len(units), np.inf)
    return Qp(
        Matrix(Pattern(np.append(indptr, indptr[-1]), indices, n + 1), values),
        np.append(qp.linear, 0.0),
        Matrix.of(sp.block_array([[rows, units], [rows, -units]])),
        np.concatenate((qp.lower[:n], [0.0], qp.lower[n:], -far)),
        np.concatenate((qp.upper[:n], [np.inf], far, qp.upper[n:])),
        np.concatenate((qp.scales[:n], [1.0], qp.scales[n:], qp.scales[n:])),
    )


STARTS = {"phase_one": phase_one, "big_m_l1": big_m_l1, "big_m_inf": big_m_inf}
