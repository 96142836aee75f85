"""Gives each variable its place in the flat vector, and works out its bounds and its start."""

import math
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from karush.core.arrays import Floats
from karush.core.discrete import Discrete
from karush.core.errors import InvalidProblemError
from karush.core.names import Keyed, Shape
from karush.core.sparse import indices_of
from karush.readers import checks
from karush.readers.formula import loops
from karush.readers.formula.broadcasting import joint, looked_up, spread
from karush.readers.formula.budget import Budget
from karush.readers.formula.conversions import array_of, boxed, missing_label, opened
from karush.readers.formula.documents import Document, Kind
from karush.readers.formula.expansion import Expansion
from karush.readers.formula.labels import MISSING, Axis
from karush.readers.formula.model import Declaration
from karush.readers.formula.scope import Scope
from karush.readers.formula.site import Reading, Site
from karush.readers.formula.tokens import Source
from karush.readers.formula.tree import Formula
from karush.readers.formula.values import (
    Array,
    Items,
    Layout,
    Number,
    Term,
    Value,
    plain_layout,
    shown,
)
from karush.readers.numbers import MOST_DIMENSIONS

MISSING_VALUES = {"lower": -np.inf, "upper": np.inf, "start": 0.0}
_SINGLE = plain_layout(1, ())


class Variables:
    def __init__(self, declarations: list[Declaration], reading: Reading, budget: Budget) -> None:
        self._declarations, self._reading, self._budget = declarations, reading, budget
        self._axes: dict[int, Axis] = {}
        self._layouts: list[Layout] = []
        self._starts = [0]
        most = reading.limits.variables
        for declaration in declarations:
            layout, first = self._layout(declaration), self._starts[-1]
            room = math.prod(length or 1 for length in layout.shape) if layout.shape else 1
            if first + room > most:
                checks.check_size(first + room, 0, reading.limits)
            self._layouts.append(layout)
            self._starts.append(first + (layout.size if layout.shape else 1))
        self.count = self._starts[-1]
        for declaration, layout, first in zip(
            declarations, self._layouts, self._starts, strict=False
        ):
            declaration.symbol.value = (
                Array(Term(1.0, np.arange(first, first + layout.size, dtype=np.int32)), layout)
                if layout.shape
                else Term(1.0, first)
            )

    def shapes(self) -> list[Shape | Keyed]:
        labels = self._reading.labels
        return [labels.keyed(each.axes) if any(each.axes) else each.shape for each in self._layouts]

    def values(self, key: str) -> Floats:
        """The lower bounds, the upper bounds or the start."""
        values, starts = np.full(self.count, MISSING_VALUES[key]), self._starts
        for place, declaration in enumerate(self._declarations):
            spec = declaration.spec
            if (given := getattr(spec, key)) is not None:
                if not (type(given) is float or (type(given) is int and abs(given) < 1e308)):
                    given = self._block(declaration, key, self._layouts[place])
                values[starts[place] : starts[place + 1]] = given
            if spec.binary and key != "start":
                bounds = values[starts[place] : starts[place + 1]]
                bounds[:] = np.maximum(bounds, 0) if key == "lower" else np.minimum(bounds, 1)
        return values

    def discrete(self) -> Discrete | None:
        marks = [each.spec.integer or each.spec.binary for each in self._declarations]
        if not any(marks):
            return None
        integers = indices_of(np.repeat(marks, np.diff(self._starts)))
        return Discrete(integers) if len(integers) else None

    def formula_values(self, key: str) -> Iterator[tuple[slice, Number]]:
        """The places and the value of each bound that is a formula. Traced data makes it a term."""
        for place, declaration in enumerate(self._declarations):
            if (formula := declaration.formulas.get(key)) is not None:
                value = self._from_formula(formula, self._layouts[place], MISSING_VALUES[key])
                yield slice(*self._starts[place : place + 2]), value

    def _block(self, declaration: Declaration, key: str, layout: Layout) -> Floats:
        given, field = getattr(declaration.spec, key), f"{declaration.field}.{key}"
        if key in declaration.formulas:
            return self._from_formula(declaration.formulas[key], layout, MISSING_VALUES[key])
        if isinstance(given, dict) and any(layout.axes):
            site = Site(self._reading, Source("", field, field), Scope(), 0)
            document = Document(field, given, self._reading.labels)
            return _from_object(site, declaration.spec.name, document, layout, MISSING_VALUES[key])
        return checks.spread(_in_order(given), layout.shape, MISSING_VALUES[key], field)

    def _evaluate(self, formula: Formula) -> tuple[Site, Value]:
        expansion = Expansion(formula.source, self._reading)
        self._budget.count(formula.rows, expansion)
        return expansion.site(Scope(), 0), expansion.uniform(formula.rows.body, Scope())

    def _from_formula(self, formula: Formula, layout: Layout, missing: float) -> Floats:
        site, value = self._evaluate(formula)
        if isinstance(value, Items):
            value = looked_up(site, value, layout) or opened(site, value)
        array = boxed(site, value) if isinstance(value, Items | Array) else array_of(site, value)
        if isinstance(items := array.entries, Items):  # a null is none, as in an array
            kinds, numbers = items.document.kinds[items.nodes], items.document.contents[items.nodes]
            if np.isin(kinds, (Kind.NUMBER, Kind.NULL)).all():
                array = Array(np.where(kinds == Kind.NULL, missing, numbers).ravel(), array.layout)
                if items.document.ids is not None:
                    array.entries = Term(
                        1.0 * np.ravel(kinds != Kind.NULL),
                        np.ravel(items.document.ids[items.nodes]),
                    )
        array = array_of(site, array)
        if missing == 0 and not np.isfinite(cast(Floats, array.entries)).all():
            raise site.fault("a start must be finite")
        if len(layout.shape) > 1 and array.shape == (layout.size,):
            return cast(Floats, array.entries)
        if not layout.shape and array.shape:
            raise site.fault(f'it has {shown(array.shape)}; give one number, or declare a "shape"')
        if joint(site, layout, array.layout).shape != layout.shape:
            raise site.fault(
                f"it has {shown(array.shape)}, and the variable has {shown(layout.shape)}"
            )
        return cast(Floats, spread(site, array, layout))

    def _layout(self, declaration: Declaration) -> Layout:
        if declaration.over:
            axes = tuple(self._axis(formula) for formula in declaration.over)
            return Layout(1, tuple(axis.length for axis in axes), axes)
        if not declaration.shape:
            return _SINGLE
        shape: list[int] = []
        for given in declaration.shape:
            shape += [given] if isinstance(given, int) else self._lengths(given)
        if len(shape) > MOST_DIMENSIONS:
            field, cause = f"{declaration.field}.shape", f"{MOST_DIMENSIONS} lengths at most"
            raise InvalidProblemError(f"In {field}: a shape has {cause}.", field=field)
        return plain_layout(1, tuple(shape))

    def _lengths(self, formula: Formula) -> list[int]:
        site, value = self._evaluate(formula)
        array = array_of(site, value)
        lengths = np.resize(cast(Floats, array.entries), array.layout.size)
        is_flat = len(array.shape) <= 1 and not any(array.layout.axes)
        if not is_flat or not ((lengths >= 0) & (lengths % 1 == 0)).all():
            raise site.fault(
                'a length is a whole number from 0; write len(…) for a length of data, or "over" '
                'in place of "shape" for labels'
            )
        return [int(length) for length in lengths[: MOST_DIMENSIONS + 1]]

    def _axis(self, formula: Formula) -> Axis:
        """Variables over one list share its axis, which spares comparing their labels."""
        if id(formula.rows.body) not in self._axes:
            site, value = self._evaluate(formula)
            self._axes[id(formula.rows.body)] = loops.axis_of(
                site, formula.source.text.strip(), value
            )
        return self._axes[id(formula.rows.body)]


def _from_object(
    site: Site, name: str, document: Document, layout: Layout, missing: float
) -> Floats:
    """Bounds or a start written by labels. They may leave labels out, but know no others."""
    nodes, places = np.zeros(1, np.int64), np.zeros(1, np.int64)
    for axis in cast(tuple[Axis, ...], layout.axes):
        keys = np.zeros((len(nodes), 0), np.int64)
        for _ in range(axis.width):
            if (wrong := document.kinds[nodes] != Kind.OBJECT).any():
                raise site.fault(
                    f"{document.path(nodes[wrong.argmax()])} must be an object of labels"
                )
            counts = document.counts[nodes]
            nodes = np.arange(counts.sum()) + (document.firsts[nodes[0]] if len(nodes) else 0)
            keys, places = (
                np.c_[keys.repeat(counts, 0), document.keys[nodes]],
                places.repeat(counts),
            )
        if (unknown := (found := axis.find(keys)) == MISSING).any():
            raise missing_label(site, name, keys[unknown.argmax()], axis, 0)
        places = places * axis.length + found
    kinds, values = document.kinds[nodes], np.full(layout.size, missing)
    if (wrong := ~np.isin(kinds, (Kind.NUMBER, Kind.NULL))).any():
        raise site.fault(f"{document.path(nodes[wrong.argmax()])} must be a number or null")
    values[places] = np.where(kinds == Kind.NULL, missing, document.contents[nodes])
    return values


def _in_order(given: Any) -> Any:
    """A variable without labels takes an object's values in their order."""
    return [_in_order(each) for each in given.values()] if isinstance(given, dict) else given
