"""Linear programs that always have a solution, and whose solutions show why another has none."""

import numpy as np
import scipy.sparse as sp

from karush.certificate.proofs import LinearRows
from karush.core.arrays import Floats, largest
from karush.core.names import Names
from karush.core.problem import QuadraticFunctions, QuadraticProblem
from karush.core.sparse import Matrix, Pattern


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
    identity = sp.eye_array(len(rows.row_lower), format="csc")
    raising, lowering = (identity[:, np.isfinite(side)] for side in rows[1:])
    count = raising.shape[1] + lowering.shape[1]
    return linear_program(
        np.r_[np.zeros(len(lower)), np.ones(count)],
        rows._replace(A=Matrix.of(sp.hstack([rows.A.scipy(), raising, -lowering]))),
        np.r_[lower, np.zeros(count)],
        np.r_[upper, np.full(count, np.inf)],
    )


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
