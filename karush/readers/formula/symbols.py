"""The names that formulas may use: variables, data and named expressions."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from karush.core.errors import InvalidProblemError, LimitExceededError
from karush.core.limits import Limits
from karush.readers.data import SparseData, read_data
from karush.readers.formula.documents import Document
from karush.readers.formula.labels import LabelTable
from karush.readers.formula.tokens import canonical
from karush.readers.formula.values import Array, Sparse, Value, contents, plain_layout

KEYWORDS = frozenset({"for", "in", "if", "and", "or", "not"})
# A declared name shadows these.
CONSTANTS = {
    **dict.fromkeys(("pi", "Pi", "PI", "π"), math.pi),
    **dict.fromkeys(("true", "True"), 1.0),
    **dict.fromkeys(("false", "False"), 0.0),
}
INFINITY = frozenset({"inf", "Inf", "infinity", "Infinity"})


@dataclass(slots=True, eq=False)
class Symbol:
    """A declared name. The parser needs only its first fields; `value` is set before expansion.

    Whatever has terms for its value acts as variables do, so data could be given nodes too.
    """

    name: str
    kind: str  # variable, data or expression
    varies: bool
    # How many subscripts it takes at most, where that is known without evaluating anything.
    dimensions: int | None = None
    value: Value = math.nan


class Symbols(dict[str, Symbol]):
    """Every declared name, by its canonical spelling."""

    def __init__(self) -> None:
        # The named expressions that are still to come.
        self.later: list[str] = []

    def declare(self, symbol: Symbol, field: str) -> Symbol:
        name, key = symbol.name, canonical(symbol.name.strip())
        if key is None:
            cause = (
                f"{name!r} cannot be written in a formula. A name has letters, digits and _, "
                'and does not start with a digit; for an array, give a "shape"'
            )
            if not name.isascii():
                cause += ". If the name looks garbled, save the file as UTF-8"
        elif key in KEYWORDS:
            cause = f"{name!r} is a word of the formula language. Choose another name"
        elif key in self:
            other = self[key]
            cause = (
                f"the name {name!r} is a duplicate of the {other.kind} {other.name!r}. Rename one"
            )
        else:
            self[key] = symbol
            return symbol
        raise InvalidProblemError(f"In {field}: {cause}.", field=field)


def data_value(name: str, given: Any, labels: LabelTable, limits: Limits) -> Value:
    field = f"data.{name}"
    try:
        data = read_data(given)
    except ValueError as error:  # a model's copy may hold data that was never validated
        raise InvalidProblemError(f"In {field}: {error}.", field=field) from None
    if isinstance(data, np.ndarray):
        numbers, layout = data.astype(np.float64, copy=False).ravel(), plain_layout(1, data.shape)
        return Array(numbers, layout, data.dtype == np.bool_) if data.shape else numbers.item()
    if not isinstance(data, SparseData):
        return contents(Document(name, data, labels), 0)
    if max(data.shape) > limits.nodes:
        cause = f"a side of the matrix is beyond the limit of {limits.nodes:,}"
        raise LimitExceededError(f"In {field}: {cause}.", field=field)
    return Sparse(sp.csr_array((data.values, (data.rows, data.cols)), shape=data.shape))
