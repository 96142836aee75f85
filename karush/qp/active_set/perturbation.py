"""Leaves a degenerate vertex without cycling, by Wolfe's infinitesimal perturbation.

The constraints that meet at the vertex are moved apart by random amounts, too small to affect x.
Steps of length zero then have a length at that scale, the objective falls at that scale, and so no
working set comes twice.
"""

import math

import numpy as np

from karush.core.arrays import Floats, largest
from karush.qp.active_set.working_set import Block, WorkingSet, ratio_test

# The pivot is not chosen by size here, so a tiny one must not count.
GLANCING = 1e-9


class Perturbation:
    """The present vertex seen at the infinitesimal scale. It is void once x moves."""

    def __init__(self, working: WorkingSet) -> None:
        self.working = working
        states, values, near = working.states, working.values, 10 * working.slack
        room = np.random.default_rng(0).uniform(0.5, 1.0, len(states)) * working.norms
        # Held constraints stay where they are, and violated ones stay violated.
        room *= 1 - abs(states)
        self._values = np.zeros(len(states))
        self._lower = np.where(values - working.lower <= near, -room, -np.inf)
        self._upper = np.where(working.upper - values <= near, room, np.inf)
        violated = abs(states) > 1
        self._lower[violated & (working.lower - values > near)] = np.inf
        self._upper[violated & (values - working.upper > near)] = -np.inf

    def break_tie(self, direction: Floats, block: Block) -> Block:
        """Of the constraints that block a step at once, the first at this scale."""
        working, rates = self.working, self.working.qp.values(direction)
        negligible = working.norms * (GLANCING * largest(direction))
        length, constraint, state = ratio_test(
            self._values,
            rates,
            self._lower,
            self._upper,
            working.states,
            negligible,
            working.slack,
            math.inf,
        )
        if constraint < 0:
            return block
        self._values += length * rates
        return Block(0.0, constraint, state)
