"""Fits the logarithms of sizes to relations between them (after Curtis and Reid 1972).

A relation says that size[result] ≈ factor · size[left]^p · size[right]^q. A change of units moves
every logarithm in the fit by just that change, so the sizes found favour no units of their own.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from karush.core.arrays import Floats, kernel

# A relation that misses by more than this many powers of two counts less, as in Huber's loss.
_OUTLIER = 3.0
_ROUNDS, _STEPS, _SWEEPS = 3, 12, 30
_SETTLED = 0.05


class Relations(NamedTuple):
    """One row each. A size that is simply known has p = q = 0."""

    nodes: NDArray[np.uint32]  # result, left, right
    numbers: NDArray[np.float32]  # p, q, log₂ factor, weight


def empty_relations(count: int) -> Relations:
    return Relations(np.empty((count, 3), np.uint32), np.empty((count, 4), np.float32))


@kernel
def relate(
    relations: Relations,
    count: int,
    nodes: tuple[int, int, int],
    powers: tuple[float, float],
    factor: float,
    weight: float,
) -> int:
    """Write relation number `count`, unless its factor says nothing. Gives the new count."""
    if not 0 < abs(factor) < np.inf:
        return count
    for place in range(3):
        relations.nodes[count, place] = nodes[place]
    numbers = relations.numbers
    numbers[count, 0], numbers[count, 1] = powers
    numbers[count, 2], numbers[count, 3] = 0.0 if abs(factor) == 1 else np.log2(abs(factor)), weight
    return count + 1


@kernel
def fitted_logarithms(relations: Relations, count: int, size: int) -> Floats:
    """Reweighted least squares, by conjugate gradients with the diagonal as preconditioner."""
    nodes, numbers = relations
    logs = _propagated(relations, count, size)
    product, couplings, strengths = np.empty(size), np.empty_like(nodes), np.empty_like(numbers)
    for _ in range(_ROUNDS):
        slope, diagonal, anchors = np.zeros(size), np.full(size, 1e-30), np.zeros(size)
        coupled = 0
        for k in range(count):
            c, a, b, p, q = nodes[k, 0], nodes[k, 1], nodes[k, 2], numbers[k, 0], numbers[k, 1]
            miss = p * logs[a] + q * logs[b] + numbers[k, 2] - logs[c]
            weight = numbers[k, 3] * _OUTLIER / max(_OUTLIER, abs(miss))
            slope[c] += weight * miss
            diagonal[c] += weight
            if p == 0 and q == 0:
                anchors[c] += weight
                continue
            slope[a] -= weight * miss * p
            diagonal[a] += weight * p * p
            if q != 0:
                slope[b] -= weight * miss * q
                diagonal[b] += weight * q * q
            couplings[coupled, 0], couplings[coupled, 1], couplings[coupled, 2] = c, a, b
            strengths[coupled, 0], strengths[coupled, 1], strengths[coupled, 2] = p, q, weight
            coupled += 1
        inverse = np.empty(size)
        for i in range(size):
            inverse[i] = 1 / diagonal[i]
        direction, previous, travelled = np.zeros(size), 1.0, 0.0
        for _ in range(_STEPS):
            norm = curvature = 0.0
            for i in range(size):
                norm += slope[i] ** 2 * inverse[i]
            kept, previous = norm / previous, norm
            for i in range(size):
                direction[i] = slope[i] * inverse[i] + kept * direction[i]
                product[i] = anchors[i] * direction[i]
            _add_couplings(couplings[:coupled], strengths, direction, product)
            for i in range(size):
                curvature += product[i] * direction[i]
            if not curvature > 1e-12:
                break
            length, move = norm / curvature, 0.0
            for i in range(size):
                logs[i] += length * direction[i]
                slope[i] -= length * product[i]
                move = max(move, abs(length * direction[i]))
            travelled += move
            if move < _SETTLED:
                break
        if travelled < _OUTLIER:
            break
    return logs


@kernel
def _add_couplings(
    nodes: NDArray[np.uint32], numbers: NDArray[np.float32], direction: Floats, product: Floats
) -> None:
    """The terms of one sum follow each other, so its own entry is gathered before it is stored."""
    result, total = np.uint32(0), 0.0
    for k in range(len(nodes)):
        c, a, p, q = nodes[k, 0], nodes[k, 1], numbers[k, 0], numbers[k, 1]
        if c != result:
            product[result] -= total
            result, total = c, 0.0
        if q == 0:
            pull = numbers[k, 2] * (p * direction[a] - direction[c])
        else:
            pull = numbers[k, 2] * (p * direction[a] + q * direction[nodes[k, 2]] - direction[c])
            product[nodes[k, 2]] += pull * q
        product[a] += pull * p
        total += pull
    product[result] -= total


@kernel
def _propagated(relations: Relations, count: int, size: int) -> Floats:
    """A first guess, spread outwards from the known sizes. Weak relations speak last."""
    nodes, numbers = relations
    logs, known = np.zeros(size), np.zeros(size, np.bool_)
    totals, weights = np.zeros(size), np.zeros(size)
    waiting, enough = np.arange(count, dtype=np.uint32), 0.9
    for _ in range(_SWEEPS):
        left = 0
        for place in range(count):
            k = waiting[place]
            c, a, b, p, q = nodes[k, 0], nodes[k, 1], nodes[k, 2], numbers[k, 0], numbers[k, 1]
            if a == b:
                p, q = p + q, np.float32(0.0)
            open_a, open_b = p != 0 and not known[a], q != 0 and not known[b]
            unknowns = open_a + open_b + (not known[c])
            if unknowns > 1:
                waiting[left] = k
                left += 1
            elif unknowns == 1:
                miss = p * logs[a] + q * logs[b] + numbers[k, 2] - logs[c]
                node, power = (a, p) if open_a else (b, q) if open_b else (c, np.float32(-1.0))
                totals[node] -= numbers[k, 3] * miss / power
                weights[node] += numbers[k, 3]
        count, found = left, False
        for i in range(size):
            if not known[i] and weights[i] > enough:
                logs[i], known[i], found = totals[i] / weights[i], True, True
        if not found and enough == 0:
            break
        enough = 0.9 if found else 0.0
    for i in range(size):
        if not known[i] and weights[i] > 0:
            logs[i] = totals[i] / weights[i]
    return logs
