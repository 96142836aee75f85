"""Finds a Farkas proof for any problem's linear rows and bounds, and narrows it to a conflict."""

import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from karush.certificate.proofs import LinearRows, farkas_proof, linear_rows
from karush.certificate.units import natural_units
from karush.core.arrays import Floats
from karush.core.interrupts import Interrupted, seconds_left, watching
from karush.core.problem import Problem
from karush.core.sparse import Matrix, indices_of
from karush.driver.frames import Frames
from karush.driver.outcome import Outcome
from karush.qp.lp.contradiction import contradictions

_CONFLICT_SECONDS = 1.5


def look_for_a_contradiction(outcome: Outcome) -> None:
    """A method that found no feasible point may have met linear constraints that have none."""
    failures = ("locally_infeasible", "stalled", "iteration_limit", "evaluation_error")
    if outcome.status in failures and not outcome.audit.is_feasible:
        outcome.farkas = prove_infeasible(outcome.audit.problem, outcome.audit.accuracy.tolerance)
        if outcome.farkas is not None:
            outcome.status = "infeasible"


def prove_infeasible(problem: Problem, tolerance: float) -> Floats | None:
    """Row weights that `farkas_proof` accepts, or None if there are none or time runs out."""
    if not problem.functions.linear_rows.any():
        return None
    with suppress(Interrupted):
        for y in _candidates(problem, linear_rows(problem), problem.lower, problem.upper):
            if (proof := farkas_proof(problem, y, tolerance)) is not None:
                return proof[0]
    return None


def smallest_conflict(problem: Problem, y: Floats, tolerance: float) -> Floats:
    """Weights for a proof from which no side can be dropped; failing that in time, the best yet."""
    proof = farkas_proof(problem, y, tolerance)
    if proof is None:
        return y
    deadline = time.perf_counter() + min(_CONFLICT_SECONDS, 0.5 * seconds_left())
    with suppress(Interrupted), watching(deadline):
        while (narrower := _narrow(problem, *proof, tolerance)) is not None:
            proof = narrower
    return proof[0]


def _narrow(
    problem: Problem, y: Floats, z: Floats, tolerance: float
) -> tuple[Floats, Floats] | None:
    """A proof that uses only some of the sides that (y, z) uses."""
    A, row_lower, row_upper = linear_rows(problem)
    used = indices_of(y != 0)
    rows = LinearRows(
        A.select(used, np.arange(problem.n, dtype=np.int32))[0],
        *_selected_sides(y[used], row_lower[used], row_upper[used]),
    )
    for weights in _candidates(problem, rows, *_selected_sides(z, problem.lower, problem.upper)):
        candidate = np.zeros(problem.m)
        candidate[used] = weights
        if (proof := farkas_proof(problem, candidate, tolerance)) is not None:
            size = np.count_nonzero(proof[0]) + np.count_nonzero(proof[1])
            return proof if size < len(used) + np.count_nonzero(z) else None
    return None


def _selected_sides(weights: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    return np.where(weights > 0, lower, -np.inf), np.where(weights < 0, upper, np.inf)


def _candidates(
    problem: Problem, rows: LinearRows, lower: Floats, upper: Floats
) -> Iterator[Floats]:
    """The simplex method's tolerances are absolute, so odd units are taken out first."""
    if not Frames(problem, None).is_well_scaled:
        lengths, (pattern, values) = natural_units(problem).variables, rows.A
        widths = rows.A.magnitudes().times(lengths) / np.maximum(np.diff(pattern.indptr), 1)
        widths = np.where(widths > 0, widths, 1.0)
        A = Matrix(pattern, values * lengths[pattern.indices] / widths[pattern.entry_rows()])
        scaled = LinearRows(A, rows.row_lower / widths, rows.row_upper / widths)
        yield from (y / widths for y in contradictions(scaled, lower / lengths, upper / lengths))
    yield from contradictions(rows, lower, upper)
