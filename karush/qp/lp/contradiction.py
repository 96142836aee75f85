"""Searches by the simplex method for weights that show linear rows to contradict each other."""

from collections.abc import Iterator

import numpy as np

from karush.certificate.proofs import LinearRows
from karush.core.arrays import Floats
from karush.core.interrupts import checkpoint
from karush.qp.lp.auxiliary import least_violation, linear_program
from karush.qp.lp.simplex import TIGHTEST_TOLERANCE, LinearProgram


def contradictions(rows: LinearRows, lower: Floats, upper: Floats) -> Iterator[Floats]:
    """Candidates for a Farkas proof, the cheapest first. There are none if a point is found."""
    yield from _empty_row(rows)
    program = LinearProgram(linear_program(np.zeros(len(lower)), rows, lower, upper))
    # Presolve leaves no ray behind. A ray from a basis weighs linearly independent sides and one
    # more, so its conflict is irreducible.
    program.configure(presolve="off")
    program.tighten(10 * TIGHTEST_TOLERANCE)
    outcome = program.solve()
    checkpoint()
    if outcome == "optimal":
        return
    if outcome == "infeasible" and (ray := program.dual_ray()) is not None:
        yield ray
    yield from _widest_margin(rows, lower, upper)


def _empty_row(rows: LinearRows) -> Iterator[Floats]:
    """A row such as 0 ≥ 1 is a contradiction by itself."""
    sizes = rows.A.magnitudes().times(np.ones(rows.A.pattern.columns))
    misses = np.where(sizes == 0, np.clip(0.0, rows.row_lower, rows.row_upper), 0.0)
    if misses.any():
        yield np.where(np.arange(len(misses)) == np.abs(misses).argmax(), misses, 0.0)


def _widest_margin(rows: LinearRows, lower: Floats, upper: Floats) -> Iterator[Floats]:
    program = LinearProgram(least_violation(rows, lower, upper))
    for tolerance in (1e-7, TIGHTEST_TOLERANCE):
        program.tighten(tolerance)
        program.solve()
        checkpoint()
        if (found := program.solution()) is not None:
            yield found[1]
