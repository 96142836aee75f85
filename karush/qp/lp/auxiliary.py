"""Linear programs that always have a solution, and whose solutions show why another has none."""

import numpy as np
import scipy.sparse as sp

from karush.certificate.proofs import LinearRows
from karush.core.arrays import Floats, largest
from karush.core.names import Names
from karush.core.problem import QuadraticFunctions, QuadraticProblem
from karush.core.sparse import Matrix, Pattern
from karush.reformulations.slacks import elastic


def linear_program(
    cost: Floats, rows: LinearRows, lower: Floats, upper: Floats
) -> QuadraticProblem:
    n, m = len(cost), len(rows.row_lower)
    functions = QuadraticFunctions(Matrix(Pattern.empty(n, n), np.zeros(0)), cost, 0.0, rows.A)
    names = Names.array("x", n), Names.array("c", m)
    return QuadraticProblem(
        functions, lower, upper, rows.row_lower, rows.row_upper, np.zeros(n), *names
    )


def least_violation(rows: LinearRows, lower: Floats, upper: Floats) -> QuadraticProblem:
    """Minimise the rows' total violation; the variables are x and then the violations.

    Either x is feasible, or the prices are the Farkas proof with the widest margin for ‖y‖∞ ≤ 1.
    """
    program = linear_program(np.zeros(len(lower)), rows, lower, upper)
    return elastic(program, 1.0, weight=0.0, both_ways=False)


def steepest_recession(problem: QuadraticProblem) -> QuadraticProblem:
    """Minimise qᵀd over the d in the unit box with Pd = 0 along which every side keeps holding."""
    P, q, A = problem.functions.P.symmetric_scipy(), problem.functions.q, problem.functions.A
    curved = P[np.diff(P.indptr) > 0]
    flat = np.zeros(curved.shape[0])
    rows = LinearRows(
        Matrix.of(sp.vstack([A.scipy(), curved])),
        np.r_[np.where(np.isfinite(problem.row_lower), 0.0, -np.inf), flat],
        np.r_[np.where(np.isfinite(problem.row_upper), 0.0, np.inf), flat],
    )
    lower = np.where(np.isfinite(problem.lower), 0.0, -1.0)
    upper = np.where(np.isfinite(problem.upper), 0.0, 1.0)
    return linear_program(q / (largest(q[lower < upper]) or 1.0), rows, lower, upper)
