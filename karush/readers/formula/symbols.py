"""The names that formulas may use: variables, data and functions."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from karush.core.errors import InvalidProblemError
from karush.core.limits import Limits
from karush.core.names import Shape
from karush.readers.checks import check_size
from karush.readers.formula.tokens import canonical
from karush.readers.numbers import Integers, Nested, flatten
from karush.readers.specs import FormulaSpec

KEYWORDS = frozenset({"for", "in", "if", "and", "or", "not"})
PI = frozenset({"pi", "Pi", "PI", "π"})


@dataclass
class Variable:
    """An unknown, whose entries lie row by row from `offset` in the flat vector."""

    name: str
    shape: Shape
    offset: int

    def takes(self, subscripts: int) -> bool:
        return subscripts == len(self.shape)

    @property
    def dimensions(self) -> int:
        return len(self.shape)


@dataclass
class Table:
    """An entry of `data`."""

    name: str
    nested: Nested

    def takes(self, subscripts: int) -> bool:
        # An empty array does not show how deep it would have been.
        empty = not len(self.nested.values)
        return subscripts == self.dimensions or (empty and subscripts > self.dimensions)

    @property
    def dimensions(self) -> int:
        return len(self.nested.lengths)

    @cached_property
    def starts(self) -> list[Integers]:
        """For each level, where each of its arrays begins on the next."""
        return [np.cumsum(lengths) - lengths for lengths in self.nested.lengths]


Symbols = dict[str, Variable | Table]


def declare(spec: FormulaSpec, limits: Limits) -> Symbols:
    """Every declared name, variables first and in order, by its canonical spelling."""
    symbols: Symbols = {}
    size = 0
    for place, variable in enumerate(spec.variables):
        lengths = variable.shape
        shape = (lengths,) if isinstance(lengths, int) else tuple(lengths or ())
        key = _new_name(variable.name, symbols, f"variables[{place}].name")
        symbols[key] = Variable(variable.name, shape, size)
        check_size(size + math.prod(length or 1 for length in shape) * bool(shape), 0, limits)
        size += math.prod(shape)
    check_size(size, 0, limits)
    for name, given in spec.data.items():
        key = _new_name(name, symbols, f"data.{name}")
        try:
            symbols[key] = Table(name, flatten(given))
        except ValueError as error:  # a model's copy may hold data that was never validated
            raise InvalidProblemError(f"In data.{name}: {error}.", field=f"data.{name}") from None
    return symbols


def _new_name(name: str, symbols: Symbols, field: str) -> str:
    key = canonical(name.strip())
    if key is None:
        cause = (
            f"{name!r} cannot be written in a formula. A name has letters, digits and _, "
            'and does not start with a digit; for an array, give a "shape"'
        )
        if not name.isascii():
            cause += ". If the name looks garbled, save the file as UTF-8"
    elif key in KEYWORDS:
        cause = f"{name!r} is a word of the formula language. Choose another name"
    elif key in symbols:
        other = "variable" if isinstance(symbols[key], Variable) else "data"
        cause = f"the name {name!r} is a duplicate of the {other} {symbols[key].name!r}. Rename one"
    else:
        return key
    raise InvalidProblemError(f"In {field}: {cause}.", field=field)
