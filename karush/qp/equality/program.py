"""A QP with equalities only, reduced to its free variables and its independent rows."""

from typing import Any

import numpy as np

from karush.certificate.proofs import farkas_proof
from karush.core.arrays import Floats, Indices, largest
from karush.core.errors import UnsuitableMethodError
from karush.core.iterate import Infeasible, Iterate
from karush.core.problem import Problem, QuadraticProblem
from karush.core.sparse import Matrix, indices_of
from karush.linalg.echelon import echelon
from karush.linalg.null_space import LuBasis

_CONFLICTS_TRIED = 5


class LinearEqualities:
    """Ax = b without its redundant rows. Raises `Infeasible` where one contradicts the others."""

    def __init__(
        self, problem: Problem, rows: Indices, A: Matrix, b: Floats, tolerance: float
    ) -> None:
        """`A` and `b` belong to these `rows` of the problem."""
        kept, self.pivot_columns = echelon(A)
        self.A = A.select(kept, np.arange(A.pattern.columns, dtype=np.int32))[0]
        self.b, self.rows = b[kept], rows[kept]
        dropped = np.setdiff1d(np.arange(len(b)), kept)
        self.redundant_rows = rows[dropped]
        if not len(dropped):
            return
        basis = LuBasis(self.A, self.pivot_columns)
        misses = (b - A.times(basis.particular(self.b)))[dropped]
        relative = np.abs(misses) / np.maximum(1.0, np.abs(b[dropped]))
        for worst in np.argsort(-relative)[:_CONFLICTS_TRIED]:
            if relative[worst] <= tolerance:
                return
            y = np.zeros(problem.m)
            y[self.rows] = -basis.multipliers(A.scipy()[[dropped[worst]]].toarray()[0])
            y[self.redundant_rows[worst]] = 1.0
            y *= np.sign(misses[worst])
            if farkas_proof(problem, y, tolerance) is not None:
                raise Infeasible(y)


class EqualityProgram:
    """Minimise ½xᵀPx + qᵀx with Ax = b, in SciPy matrices. Fixed variables are substituted."""

    def __init__(self, problem: QuadraticProblem, tolerance: float) -> None:
        _refuse_inequalities(problem)
        self.problem = problem
        functions = problem.functions
        self.free = indices_of(problem.lower != problem.upper)
        self._fixed = np.where(problem.lower == problem.upper, problem.lower, 0.0)
        rows = indices_of(problem.row_lower == problem.row_upper)
        b = (problem.row_lower - functions.A.times(self._fixed))[rows]
        A = functions.A.select(rows, self.free)[0]
        self.equalities = LinearEqualities(problem, rows, A, b, tolerance)
        self.A, self.b = self.equalities.A.scipy(), self.equalities.b
        self.P = functions.P.select(self.free, self.free)[0].symmetric_scipy()
        self.P.eliminate_zeros()
        self.q = functions.derivatives(self._fixed)[0][self.free]
        self.m, self.n = self.A.shape

    def gradient(self, x: Floats) -> Floats:
        return np.asarray(self.P @ x + self.q)

    def residuals(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The right-hand side of the KKT system for the step in (x, −y)."""
        return self.equalities.A.transposed_times(y) - self.gradient(x), self.b - self.A @ x

    def error(self, x: Floats, y: Floats) -> float:
        return largest(np.concatenate(self.residuals(x, y)))

    def point(self, x: Floats) -> Floats:
        """With the fixed variables put back."""
        point = self._fixed.copy()
        point[self.free] = x
        return point

    def iterate(self, x: Floats, y: Floats, details: dict[str, Any]) -> Iterate:
        """In the terms of the problem as submitted. A dropped row's multiplier is 0."""
        point, prices = self.point(x), np.zeros(self.problem.m)
        prices[self.equalities.rows] = y
        evaluation = self.problem.evaluate(point)
        z = evaluation.gradient - evaluation.jacobian.transposed_times(prices)
        z[self.free] = 0.0
        return Iterate(point, prices, z, details=details, evaluation=evaluation)


def _refuse_inequalities(problem: Problem) -> None:
    for what, lower, upper, names in (
        ("is an inequality", problem.row_lower, problem.row_upper, problem.constraint_names),
        ("has a bound", problem.lower, problem.upper, problem.variable_names),
    ):
        sided = indices_of((lower != upper) & (np.isfinite(lower) | np.isfinite(upper)))
        if len(sided):
            raise UnsuitableMethodError(
                f"equality_qp takes equality constraints only, and {names.label(sided[0])} "
                f"{what}; use active_set or qp_interior_point"
            )
