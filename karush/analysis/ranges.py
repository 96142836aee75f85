"""How far each cost and each side of an LP may change before the optimal basis does."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from karush.analysis.shapes import Unavailable, by_name
from karush.certificate.audit import Audit
from karush.core.arrays import Floats
from karush.core.interrupts import checkpoint
from karush.core.iterate import Iterate
from karush.core.problem import QuadraticProblem
from karush.core.result import Ranges
from karush.core.sparse import Matrix
from karush.driver.tidy import judged
from karush.qp.lp.simplex import TIGHTEST_TOLERANCE, LinearProgram

# A smaller change, in natural units, is none.
_NO_ROOM = 1e-9


class Vertex(NamedTuple):
    audit: Audit
    ranges: Ranges
    # Whether it has the point and the multipliers of the answer that it was found from.
    is_the_answer: bool


def optimal_vertex(here: Audit) -> Vertex:
    """An optimal vertex at or near the answer, certified, with the ranges of its basis."""
    problem, linear = here.problem, here.problem.quadratic
    if linear is None or not linear.is_linear:
        raise Unavailable("the problem is no linear program; ask for a sensitivity instead")
    # HiGHS's thresholds are absolute, so it sees the problem in natural units.
    natural = here.units.variables, here.units.rows, here.units.objective
    lengths, widths, worth = (np.exp2(np.rint(np.log2(sizes))) for sizes in natural)
    program = LinearProgram(scaled := _scaled(linear, lengths, widths, worth))
    program.configure(presolve="off", solver="simplex")
    program.start_from(here.x / lengths)
    for tolerance in (1e-8, TIGHTEST_TOLERANCE):
        program.tighten(tolerance)
        found = program.solution() if program.solve() == "optimal" else None
        checkpoint()
        if found is None:
            continue
        x, y, z = (
            problem.clip(found[0] * lengths),
            found[1] * worth / widths,
            found[2] * worth / lengths,
        )
        vertex = judged(problem, Iterate(x, y, z), here.units, here.accuracy)
        changes = (
            program.ranges(scaled)
            if scaled.functions.A.values.any()
            else _of_a_box(scaled, found[0])
        )
        if vertex.fault is None and changes is not None:
            costs, sides = changes
            break
    else:
        raise Unavailable("no optimal basis could be certified")
    if (np.abs(np.concatenate(changes)) <= _NO_ROOM).any():
        problem.warnings.append(
            "The answer is degenerate, so the ranges are those of one of its bases, and the point "
            "or the shadow prices may hold beyond them."
        )
    # When maximising, a cost here is the negative of the caller's.
    costs = np.sort(problem.sense * costs, axis=1) * (worth / lengths)[:, None]
    ranges: Ranges = {
        "costs": by_name(problem.variable_names, costs + 0.0),
        "sides": by_name(problem.constraint_names, sides * widths[:, None] + 0.0),
    }
    tolerance = here.accuracy.tolerance
    moved = here.around.size_of(vertex.x - here.x)
    repriced = np.abs(vertex.y - here.y) > tolerance * (np.abs(here.y) + here.units.prices)
    return Vertex(vertex, ranges, moved <= tolerance and not repriced.any())


def _of_a_box(problem: QuadraticProblem, x: Floats) -> tuple[Floats, Floats]:
    """Without a matrix HiGHS keeps no basis. A variable stays until its cost changes sign."""
    q = problem.functions.q
    costs = np.c_[
        np.where(x == problem.upper, -np.inf, -q), np.where(x == problem.lower, np.inf, -q)
    ]
    return costs, -np.c_[problem.row_upper, problem.row_lower]


def _scaled(
    problem: QuadraticProblem, lengths: Floats, widths: Floats, worth: Floats
) -> QuadraticProblem:
    pattern, values = problem.functions.A
    A = Matrix(pattern, values * lengths[pattern.indices] / widths[pattern.entry_rows()])
    return replace(
        problem,
        functions=replace(problem.functions, q=problem.functions.q * lengths / worth, A=A),
        lower=problem.lower / lengths,
        upper=problem.upper / lengths,
        row_lower=problem.row_lower / widths,
        row_upper=problem.row_upper / widths,
    )
