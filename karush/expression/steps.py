"""The chain rule as a straight list of multiply-add steps on one array of slots.

A step is (target, factor, source, count). With a count of 1 it adds factor·source to the target.
Longer ones pass through a dense row, kept in the first slots: a step whose target is `DENSE` adds
a multiple of a sparse row to it, and one whose source is `DENSE` empties it into a sparse row.
"""

import math

import numpy as np

from karush.core.arrays import Floats, Indices, Mask
from karush.expression.bare import bare_kernel, helper

DENSE = 0


@helper
def _product(a: float, b: float) -> float:
    """Zero times anything is zero: an unused branch or row must not spread its inf or NaN."""
    result = a * b
    return 0.0 if math.isnan(result) and (a == 0 or b == 0) else result


@helper
def _run_long(
    target: int, factor: float, source: int, count: int, slots: Floats, columns: Indices
) -> None:
    if source == DENSE:
        for slot in range(target, target + count):
            slots[slot] += slots[columns[slot]]
            slots[columns[slot]] = 0.0
    elif factor == 0:
        return
    elif columns[source + count - 1] - columns[source] == count - 1 and math.isfinite(factor):
        dense, row = slots[columns[source] :], slots[source:]
        for place in range(count):
            dense[place] += factor * row[place]
    else:
        for place in range(count):
            at = np.uint32(source + place)
            slots[np.uint32(columns[at])] += _product(factor, slots[at])


@bare_kernel
def run_steps(steps: Indices, slots: Floats, columns: Indices) -> None:
    for step in range(len(steps)):
        target, source, count = steps[step, 0], steps[step, 2], steps[step, 3]
        factor = slots[np.uint32(steps[step, 1])]
        if count == 1:
            slots[np.uint32(target)] += _product(factor, slots[np.uint32(source)])
        else:
            _run_long(target, factor, source, count, slots, columns)


@bare_kernel
def run_constant_steps(steps: Indices, slots: Floats, columns: Indices, varies: Mask) -> int:
    """Run the steps that read nothing that varies. Move the rest to the front, and count them."""
    kept, dense_varies = 0, False
    for step in range(len(steps)):
        target, factor, source = steps[step, 0], steps[step, 1], steps[step, 2]
        count = steps[step, 3]
        if source == DENSE:
            keep, dense_varies = dense_varies, False
        else:
            keep = varies[factor]
            for slot in range(source, source + count):
                keep = keep or varies[slot]
        if source == DENSE or not keep:
            if count == 1:
                slots[target] += _product(slots[factor], slots[source])
            else:
                _run_long(target, slots[factor], source, count, slots, columns)
        if keep:
            if target == DENSE:
                dense_varies = True
            else:
                for slot in range(target, target + count):
                    varies[slot] = True
            for field in range(4):
                steps[kept, field] = steps[step, field]
            kept += 1
    return kept
