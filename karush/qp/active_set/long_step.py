"""Lets a step go on past violated rows as they come to hold, while the ℓ1 objective still falls.

Without this, each violated inequality would cost two moves: one to hold it and one to let it go.
"""

import math

import numpy as np

from karush.core.arrays import Floats, largest
from karush.qp.active_set.working_set import FREE, Block, WorkingSet

# A row that is met at a smaller angle than this is no good to stop at.
GLANCING = 1e-6


def long_step(
    working: WorkingSet,
    direction: Floats,
    first: Block,
    prices: Floats,
    slope: float,
    curvature: float,
) -> Block:
    """The last kink worth reaching, from `first` on. `prices` weigh the rows' violation."""
    states, rates = working.states, working.qp.values(direction)
    mending = (
        (abs(states) > 1) & (states * rates > 0) & (working.lower < working.upper)
    ).nonzero()[0]
    if len(mending) < 2:
        return first
    violated = states[mending]
    distances = (working.sides() - working.values)[mending] / rates[mending]
    states[mending] = FREE
    limit = working.block(direction, math.inf).length
    states[mending] = violated
    order = distances.argsort()
    rows, distances = mending[order], distances[order]
    kinks = prices[rows] * abs(rates[rows])
    falling = slope + curvature * distances + kinks.cumsum() - kinks < 1e-9 * slope
    steep = abs(rates[rows]) > GLANCING * largest(direction) * working.norms[rows]
    stops = (falling & steep & (distances < limit) & (distances > first.length)).nonzero()[0]
    if not len(stops):
        return first
    last = stops[-1]
    side = int(np.sign(states[rows[last]]))
    return Block(float(distances[last]), int(rows[last]), side, tuple(rows[:last].tolist()))
