"""An LP or a QP without the rows and variables that need no method."""

import numpy as np

from karush.core.arrays import Floats
from karush.core.iterate import Ending, Infeasible, Iterate, Unbounded
from karush.core.names import Names
from karush.core.problem import Evaluation, Problem, QuadraticFunctions, QuadraticProblem
from karush.core.sparse import Matrix, Pattern
from karush.reformulations.base import Reformulation
from karush.reformulations.presolve.recovery import Point, recover
from karush.reformulations.presolve.rules import reduce
from karush.reformulations.presolve.splits import Splits, find_splits
from karush.reformulations.presolve.tableau import Tableau, new_tableau, what_is_left


def presolve(
    problem: Problem, least_share: float = 0.0, *, join: bool = True
) -> "Presolved | None":
    """None unless more than this share of the rows and variables goes, or a split one is joined.

    It is None too where the constraints seem to contradict each other, which a method then proves.
    """
    if (matrices := problem.quadratic) is None:
        return None
    P, A = matrices.functions.P, matrices.functions.A
    curved = P.pattern.indptr[1:] > P.pattern.indptr[:-1]
    curved[P.pattern.indices] = True
    sides = matrices.sides
    if splits := find_splits(matrices, curved) if join else None:
        sides = *splits.joined(*sides[:2]), *sides[2:]
    tableau = new_tableau(A.arrays, matrices.functions.q, sides, curved)
    if not reduce(tableau):
        return None
    left = np.count_nonzero(tableau[0]["alive"]) + np.count_nonzero(tableau[1]["alive"])
    is_worthwhile = left < (1 - least_share) * (problem.n + problem.m)
    return Presolved(problem, matrices, tableau, splits) if is_worthwhile or splits else None


class Presolved(Reformulation):
    """A vertex comes back as a vertex, and optimal multipliers as optimal ones."""

    problem: QuadraticProblem

    def __init__(
        self, original: Problem, matrices: QuadraticProblem, tableau: Tableau, splits: Splits | None
    ) -> None:
        self.splits = splits
        self.original, self._matrices, self._tableau = original, matrices, tableau
        rows, columns, (indptr, indices, values), q, (lower, upper) = what_is_left(tableau)
        self._kept, n, m = (rows, columns), len(columns), len(rows)
        # Of the rows and variables, what has gone.
        self.share = 1 - (n + m) / (original.n + original.m)
        P, constant = matrices.functions.P, matrices.functions.constant + tableau[4]["constant"][0]
        # A variable of the Hessian is either kept or fixed. These are the fixed ones' values.
        self._origin = origin = np.zeros(original.n)
        is_fixed = tableau[1]["curved"] & ~tableau[1]["alive"]
        self._fixes_curved = is_fixed.any()
        if self._fixes_curved:
            np.copyto(origin, tableau[1]["lower"], where=is_fixed)
            pull = P.symmetric_times(origin)
            q, constant = q + pull[columns], constant + 0.5 * origin @ pull
        A = Matrix(Pattern(indptr, indices, n), values)
        self.problem = QuadraticProblem(
            QuadraticFunctions(P.select(columns, columns)[0], q, float(constant), A),
            *(lower[:n], upper[:n], lower[n : n + m], upper[n : n + m]),
            original.start[columns],
            Names(["x"], [(n,)]),
            Names(["c"], [(m,)]),
            original.sense,
        )
        # The matrices leave out the rows' constants.
        self._offsets: Floats | None = None
        if matrices is not original:
            self._offsets = original.functions.values(np.zeros(original.n))[1]

    def forward(self, iterate: Iterate) -> Iterate:
        rows, columns = self._kept
        return Iterate(self.problem.clip(iterate.x[columns]), iterate.y[rows], iterate.z[columns])

    def back(self, iterate: Iterate) -> Iterate:
        x, y, z = self._recovered((iterate.x, iterate.y, iterate.z), 1.0)
        x = self.original.clip(x)
        evaluation = self._matrices.evaluate(x)
        if self._offsets is not None:
            objective, rows, gradient, jacobian = evaluation
            evaluation = Evaluation(objective, rows + self._offsets, gradient, jacobian)
        figures = iterate.step_norm, iterate.step_length, iterate.details
        return Iterate(x, y, z, *figures, evaluation, iterate.unsettled)

    def ending_back(self, ending: Ending) -> Ending:
        origin, no_prices = np.zeros(self.problem.n), np.zeros(self.problem.m)
        if isinstance(ending, Infeasible):
            z = -self.problem.functions.A.transposed_times(ending.y)
            return Infeasible(self._recovered((origin, ending.y, z), 0.0)[1])
        if isinstance(ending, Unbounded):
            ray = self._recovered((ending.ray, no_prices, origin), 0.0)[0]
            return Unbounded(self._point_back(ending.x), ray)
        return super().ending_back(ending)

    def _recovered(self, point: Point, weight: float) -> Point:
        P, n, curvature = self._matrices.functions.P, self.original.n, self._origin
        if self._fixes_curved:
            x = self._origin.copy()
            x[self._kept[1]] = point[0]
            curvature = P.symmetric_times(x)
        whole = np.zeros(n), np.zeros(self.original.m), np.zeros(n)
        recover(self._tableau, self._kept, point, curvature, weight, whole)
        if self.splits:
            lower = self.original.lower
            self.splits.part(whole[0], whole[2], lower if weight else np.zeros(n))
        return whole
