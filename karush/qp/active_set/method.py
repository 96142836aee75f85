"""The `active_set` method: a feasible point, then the primal iteration, one history row a move."""

from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np

from karush.certificate.convexity import is_convex
from karush.certificate.proofs import farkas_proof
from karush.core.arrays import Floats, Indices, largest
from karush.core.errors import InvalidProblemError, UnsuitableMethodError
from karush.core.iterate import Accuracy, Infeasible, Iterate, Unbounded
from karush.core.problem import QuadraticProblem
from karush.qp.active_set.scaling import equilibrate
from karush.qp.active_set.search import Drop, PrimalStep, Search, is_ray
from karush.qp.active_set.starts import STARTS
from karush.qp.active_set.working_set import (
    AT_LOWER,
    AT_UPPER,
    FREE,
    Qp,
    WorkingSet,
    active_at,
    selected_by,
)
from karush.settings.qp import ActiveSet

# A larger working set is recorded by its size and its changes alone.
LISTED = 100


def active_set(
    problem: QuadraticProblem, start: Iterate, settings: ActiveSet, accuracy: Accuracy
) -> Iterator[Iterate]:
    """Nocedal and Wright, Algorithm 16.3."""
    if problem.n > settings.max_variables:
        raise UnsuitableMethodError(
            f"active_set keeps dense factors and takes at most {settings.max_variables:,} "
            f"variables, but the problem has {problem.n:,}; use qp_interior_point or auto",
            field="options.method",
        )
    path = _Path(problem)
    convex = is_convex(problem)
    working = path.first_working_set(start, settings.working_set)
    if not working.is_feasible():
        stages = STARTS[settings.start](working, convex)
        try:
            while True:
                search, weight, done = next(stages)
                yield from path.follow(search, weight, done)
        except StopIteration as stop:
            working = stop.value
        if not working.is_feasible():
            weights = (search.multipliers() * path.scales)[problem.n :]
            if farkas_proof(problem, weights, accuracy.tolerance) is not None:
                yield path.iterate(search)
                raise Infeasible(weights)
    search = Search(working, convex=convex)
    ray = yield from path.follow(search)
    last = path.iterate(search, unsettled=ray is not None)
    yield last
    if ray is not None:
        raise Unbounded(last.x, ray.direction / path.scales[: problem.n])


class _Path:
    """Runs searches on the scaled problem, and reports their moves in the caller's terms."""

    def __init__(self, problem: QuadraticProblem) -> None:
        self.problem = problem
        functions = problem.functions
        lower = np.concatenate((problem.lower, problem.row_lower))
        upper = np.concatenate((problem.upper, problem.row_upper))
        ones = np.ones(len(lower))
        self.qp = equilibrate(Qp(functions.P, functions.q, functions.A, lower, upper, ones))
        self.scales = self.qp.scales
        self._last_move: PrimalStep | Drop | None = None
        self._last_constraint = -1

    def first_working_set(self, start: Iterate, names: tuple[str, ...] | None) -> WorkingSet:
        qp, x = self.qp, start.x * self.scales[: self.problem.n]
        if names is not None:
            wanted = self._named(names, qp.values(x))
        elif start.warm:
            wanted = selected_by(qp, np.concatenate((start.z, start.y)) / self.scales)
        else:
            wanted = active_at(qp, x)
        return WorkingSet(qp, x, wanted)

    def follow(
        self, search: Search, big_m: float | None = None, done: Callable[[], bool] = lambda: False
    ) -> Generator[Iterate, None, PrimalStep | None]:
        """Yield each point that the search moves on from. Return the ray that ends it, if any."""
        while not done() and (move := search.next_move()) is not None:
            if isinstance(move, PrimalStep) and is_ray(move):
                return move
            yield self.iterate(search, big_m, unsettled=True)
            search.make(move)
            changed = move.constraint if isinstance(move, Drop) else move.block.constraint
            self._last_move, self._last_constraint = move, self._origins(search)[changed]
            if changed < 0:
                self._last_constraint = -1
        return None

    def iterate(
        self, search: Search, big_m: float | None = None, *, unsettled: bool = False
    ) -> Iterate:
        working, n = search.working, self.problem.n
        origins = self._origins(search)
        known = origins >= 0
        sums = np.bincount(origins[known], search.multipliers()[known], len(self.scales))
        weights = self.scales * sums
        held = origins[known & (abs(working.states) == 1)]
        details: dict[str, Any] = {
            "phase": 1 if search.phase_one or big_m is not None else 2,
            "working_set_size": len(held),
            "null_space_size": working.qr.nullity,
        }
        if len(held) <= LISTED:
            details["working_set"] = names = self._labels(np.sort(held))
            values = self.problem.sense * weights[np.sort(held)]
            details["multipliers"] = dict(zip(names, values.tolist(), strict=True))
        if big_m is not None:
            details["big_m"] = big_m
        x = self.problem.clip(working.x[:n] / self.scales[:n])
        result = Iterate(x, weights[n:], weights[:n], details=details, unsettled=unsettled)
        self._describe_last_move(result)
        return result

    def _describe_last_move(self, result: Iterate) -> None:
        move, n = self._last_move, self.problem.n
        if isinstance(move, PrimalStep):
            result.step_length = move.block.length
            result.step_norm = move.block.length * largest(move.direction[:n] / self.scales[:n])
            result.details["direction"] = move.kind
        elif move is not None:
            result.step_norm = 0.0
        if self._last_constraint >= 0:
            (name,) = self._labels(np.array([self._last_constraint]))
            result.details["dropped" if isinstance(move, Drop) else "added"] = name

    def _origins(self, search: Search) -> Indices:
        """The problem's number for each constraint of the search; −1 for the bound on η."""
        n = self.problem.n
        numbers = np.arange(len(self.scales), dtype=np.int32)
        if search.working.n == n:
            return numbers
        return np.concatenate((numbers[:n], [-1], numbers[n:], numbers[n:]), dtype=np.int32)

    def _labels(self, constraints: Indices) -> list[str]:
        """The names of increasing constraint numbers."""
        problem, bounds = self.problem, constraints < self.problem.n
        rows = (constraints[~bounds] - problem.n).tolist()
        variables = problem.variable_names.labels(constraints[bounds].tolist())
        return variables + problem.constraint_names.labels(rows)

    def _named(self, names: tuple[str, ...], values: Floats) -> Indices:
        problem, qp = self.problem, self.qp
        wanted = np.where(qp.lower == qp.upper, AT_LOWER, FREE).astype(np.int32)
        for name in names:
            row = problem.constraint_names.index(name)
            index = problem.variable_names.index(name) if row is None else problem.n + row
            if index is None or (np.isinf(qp.lower[index]) and np.isinf(qp.upper[index])):
                example = f", such as '{problem.constraint_names.label(0)}'" if problem.m else ""
                raise InvalidProblemError(
                    f"working_set has '{name}', which is not the name of one constraint{example} "
                    "or of one bounded variable",
                    field="options.method.working_set",
                )
            nearer_lower = values[index] - qp.lower[index] <= qp.upper[index] - values[index]
            wanted[index] = AT_LOWER if nearer_lower else AT_UPPER
        return wanted
