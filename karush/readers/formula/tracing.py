"""Reads formulas once more, with some of the data as further variables, for sensitivities."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from karush.core.arrays import Floats, Indices
from karush.core.errors import InvalidProblemError
from karush.core.limits import Limits
from karush.expression import Graph
from karush.expression.named import values_of
from karush.readers.data import SparseData, read_data
from karush.readers.formula import mistakes
from karush.readers.formula.budget import Budget
from karush.readers.formula.constraints import Block, Rows
from karush.readers.formula.documents import Document, Kind
from karush.readers.formula.labels import LabelTable
from karush.readers.formula.model import Model
from karush.readers.formula.nodes import FormulaGraph
from karush.readers.formula.reader import define, objective_node
from karush.readers.formula.site import Reading, Site
from karush.readers.formula.symbols import data_value
from karush.readers.formula.values import (
    Number,
    Sparse,
    Term,
    Value,
    contents,
    plain_layout,
    shaped,
)
from karush.readers.formula.variables import Variables
from karush.readers.specs import FormulaSpec

FIELD = "options.sensitivity"
# A side that the data do not move. Node 0 is a variable, so it is no side.
STILL = 0


class Trace(NamedTuple):
    """The graph's variables are the problem's, and then the `numbers` of the data."""

    graph: Graph
    numbers: Floats
    # Each data as it was given, with a position in `numbers` for each number and None for the rest.
    layouts: dict[str, Any]
    # The numbers that were read as labels too, and may have been used without being followed.
    lost: Indices
    objective: int
    rows: Indices
    # The nodes of the sides of the rows and then of the variables, or `STILL`.
    lower: Indices
    upper: Indices


def check_names(spec: object, names: Sequence[str]) -> None:
    if names and not isinstance(spec, FormulaSpec):
        cause = "only a formula problem has data; here the multipliers are the sensitivities"
        raise InvalidProblemError(f"In {FIELD}: {cause}.", field=FIELD)
    for name in names:
        if isinstance(spec, FormulaSpec) and name not in spec.data:
            cure = f"; the nearest is {mistakes.nearest(name, spec.data)!r}" if spec.data else ""
            cause = f"the problem has no data named {name!r}{cure}"
            raise InvalidProblemError(f"In {FIELD}: {cause}.", field=FIELD)


def trace(
    spec: FormulaSpec, names: Sequence[str], limits: Limits, check: Callable[[int], None]
) -> Trace:
    """For a problem that has been read. `check` is told how many numbers there are."""
    model = Model(spec, limits)
    has_labels = any(variable.over for variable in model.variables)
    reading, budget = Reading(limits, LabelTable(), has_labels, FormulaGraph(0, limits)), Budget()
    symbols = {symbol.name: symbol for symbol in model.data}
    for name, symbol in symbols.items():
        symbol.value = data_value(name, spec.data[name], reading.labels, limits)
    variables = Variables(model.variables, reading, budget)
    data = _Data(variables.count, reading.labels)
    for name in dict.fromkeys(names):
        symbols[name].value = data.add(name, read_data(spec.data[name]))
    check(data.count)

    numbers = np.concatenate(data.numbers)
    graph = reading.graph = _TracingGraph(np.append(np.zeros(variables.count), numbers), limits)
    for symbol, formula in model.expressions:
        define(symbol, formula, reading, budget)
    bulk, rows = model.written_out.evaluate(reading), _TracingRows(reading)
    others = {place: model.formula(place) for place in np.flatnonzero(~bulk.is_read).tolist()}
    objective = objective_node(others.pop(0), reading) if 0 in others else int(bulk.ids[0])
    still = np.full(len(bulk.ids), float(STILL))
    rows.add_all(others, bulk._replace(lower=still, upper=still))
    row_lower, row_ids, row_upper = rows.arrays()
    sides = []
    for key, of_rows in ("lower", row_lower), ("upper", row_upper):
        bounds = np.full(variables.count, STILL)
        for places, value in variables.formula_values(key):
            bounds[places] = graph.ids(value) if isinstance(value, Term) else STILL
        of_rows[~(np.abs(of_rows) < limits.nodes)] = STILL
        sides.append(np.concatenate([of_rows, bounds]).astype(np.int32))
    return Trace(graph.build(), numbers, data.layouts, data.lost(), objective, row_ids, *sides)


class _Data:
    """Gives each number of the data a node, after the variables."""

    def __init__(self, variables: int, labels: LabelTable) -> None:
        self._variables, self._labels = variables, labels
        self._documents: list[Document] = []
        self.numbers: list[Floats] = []
        self.layouts: dict[str, Any] = {}
        self.count = 0

    def add(self, name: str, given: Any) -> Value:
        if isinstance(given, SparseData):
            return self._sparse(name, given)
        if isinstance(given, np.ndarray) and given.dtype != np.bool_:
            places = self._places(given.ravel())
            self.layouts[name] = places.reshape(given.shape)
            return shaped(Term(1.0, self._variables + places), plain_layout(1, given.shape))
        document = Document(
            name, given.tolist() if isinstance(given, np.ndarray) else given, self._labels
        )
        if not (document.kinds == Kind.NUMBER).any():
            raise InvalidProblemError(f"In {FIELD}: {name} holds no number.", field=FIELD)
        is_held = document.kinds <= Kind.TRUTH
        places = np.zeros(len(is_held), np.int32)
        places[is_held] = self._places(document.contents[is_held])
        document.ids = self._variables + places
        self._documents.append(document)
        self.layouts[name] = _laid_out(given, 0, document, places)
        return contents(document, 0)

    def lost(self) -> Indices:
        ids = [ids for document in self._documents for ids in document.read_as_labels]
        return np.array(np.concatenate([np.zeros(0), *ids]) - self._variables, np.int32)

    def _sparse(self, name: str, given: SparseData) -> Sparse:
        """Entries that are given twice are summed, and so share their derivative."""
        cells, inverse = np.unique(given.rows * given.shape[1] + given.cols, return_inverse=True)
        places = self._places(np.bincount(inverse, given.values))
        self.layouts[name] = given._replace(values=places[inverse].astype(np.float64))
        matrix = sp.csr_array(
            (np.arange(1.0, len(cells) + 1), np.divmod(cells, given.shape[1])), given.shape
        )
        return Sparse(matrix, terms=Term(1.0, self._variables + places) if len(cells) else None)

    def _places(self, numbers: NDArray[Any]) -> Indices:
        self.numbers.append(numbers.astype(np.float64, copy=False))
        self.count += len(numbers)
        return np.arange(self.count - len(numbers), self.count, dtype=np.int32)


def _laid_out(given: Any, node: int, document: Document, places: Indices) -> Any:
    if not isinstance(given, dict | list):
        return places.item(node) if document.kinds[node] == Kind.NUMBER else None
    entries = given.values() if isinstance(given, dict) else given
    first = document.firsts.item(node)
    inner = [_laid_out(entry, first + k, document, places) for k, entry in enumerate(entries)]
    return dict(zip(given, inner, strict=True)) if isinstance(given, dict) else inner


class _TracingGraph(FormulaGraph):
    def __init__(self, point: Floats, limits: Limits) -> None:
        super().__init__(len(point), limits)
        self._point = point

    def fixed(self, value: Any) -> Any:
        """The first reading has shown that such a term holds no variable of the problem's."""
        if not isinstance(value, Term):
            return value
        ids = np.atleast_1d(value.ids).astype(np.int32)
        is_data = ids.max(initial=0) < len(self._point)
        numbers = self._point[ids] if is_data else values_of(self.build(), ids, self._point)
        return value.weight * (numbers if isinstance(value.ids, np.ndarray) else numbers.item())


class _TracingRows(Rows):
    """In place of a side that the data move, a block holds its node. Others are 0 or infinite."""

    def between(self, site: Site, lower: Number, body: Number, upper: Number) -> Block:
        low, high = (
            np.array(site.graph.ids(side) if isinstance(side, Term) else STILL, np.float64)
            for side in (lower, upper)
        )
        return Block(low, site.graph.ids(body), high)
