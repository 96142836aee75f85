"""Which derivatives are asked for, checked before the solve, and their layout in the result."""

from typing import Any

import numpy as np

from karush.analysis.shapes import filled, listed, positions
from karush.core.arrays import Floats, Indices, Mask
from karush.core.errors import InvalidProblemError, LimitExceededError
from karush.core.limits import Limits
from karush.core.problem import Problem
from karush.core.result import Sensitivity
from karush.readers.data import SparseData
from karush.readers.formula.tracing import FIELD, STILL, check_names, trace
from karush.settings import Options

# As JSON these take 200 MB.
_MOST = 10_000_000


class Request:
    """`wanted` lists the variables whose derivatives are to be given."""

    def __init__(self, problem: Problem, options: Options, limits: Limits) -> None:
        check_names(problem.spec, options.sensitivity)
        self._variables = positions(problem.variable_names, problem.n)
        if (names := options.sensitivity_variables) is not None:
            if unknown := [name for name in names if name not in self._variables]:
                field, cause = f"{FIELD}_variables", listed(unknown, len(unknown))
                raise InvalidProblemError(f"In {field}: there is no variable {cause}.", field=field)
            self._variables = {name: self._variables[name] for name in names}
        is_wanted = np.zeros(problem.n, np.bool_)
        filled(self._variables, lambda places: is_wanted.put(places, True))
        self.wanted: Indices = np.flatnonzero(is_wanted).astype(np.int32)
        self._row_of = np.cumsum(is_wanted) - 1
        self.trace = trace(problem.spec, options.sensitivity, limits, self._check_size)
        if problem.discrete is not None:  # An integer stays as it is, wherever its bound goes.
            held = problem.m + problem.discrete.integers
            self.trace.lower[held] = self.trace.upper[held] = STILL

    def _check_size(self, numbers: int) -> None:
        if numbers * max(len(self.wanted), 1) > _MOST:
            raise LimitExceededError(
                f"The sensitivities of {len(self.wanted):,} variables to {numbers:,} numbers are "
                f"more than the limit of {_MOST:,}. Name fewer data, or list the variables "
                f"that matter in {FIELD}_variables; [] gives the objective's alone.",
                field=FIELD,
            )

    def laid_out(self, objective: Floats, variables: Floats) -> dict[str, Sensitivity]:
        """`variables` has a row for each that is wanted, and a column for each number."""

        def derivatives(layout: Any) -> Sensitivity:
            named = filled(self._variables, lambda at: _shaped(layout, variables[self._row_of[at]]))
            return {"objective": _shaped(layout, objective), "variables": named}

        return {name: derivatives(layout) for name, layout in self.trace.layouts.items()}

    def data_with(self, marked: Mask) -> str:
        """The data that has any of these numbers, as a phrase."""
        names = []
        for name, layout in self.trace.layouts.items():
            hits = marked[_places(layout)]
            if hits.any():
                names.append(name if hits.all() else f"{hits.sum():,} of the numbers in {name}")
        return listed(names, len(names))


def _places(layout: Any) -> Indices:
    found: list[Indices] = []
    filled(layout.values if isinstance(layout, SparseData) else layout, found.append)
    return np.concatenate([each.ravel() for each in found])


def _shaped(layout: Any, table: Floats) -> Any:
    """The table's last dimension laid out as the data, inside its other ones."""
    if isinstance(layout, np.ndarray | int):
        found = table[..., layout]
        return found if found.ndim else float(found)
    if table.ndim > 1:
        return [_shaped(layout, row) for row in table]
    if isinstance(layout, SparseData):
        return layout._asdict() | {"values": table[layout.values.astype(np.int64)]}
    return filled(layout, lambda place: float(table[place]))
