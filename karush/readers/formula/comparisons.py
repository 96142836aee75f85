"""The tests of an `if`: comparisons of numbers, labels and tuples, and `in`."""

import operator
from typing import Any, cast

import numpy as np

from karush.readers.formula.conversions import codes, opened, single, unpacked
from karush.readers.formula.documents import Kind
from karush.readers.formula.labels import MISSING, Axis
from karush.readers.formula.site import Site
from karush.readers.formula.values import Array, Constant, Entries, Items, Labels, Value, shown
from karush.readers.numbers import Integers

_TESTS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


def compared(site: Site, sign: str, left: Value, right: Value) -> Constant:
    """1 or 0 in each repetition."""
    if sign in ("in", "not in"):
        holds = _contains(site, right, _columns(site, left)) == (sign == "in")
    elif sign in ("==", "!=") and not {type(left), type(right)} <= {float, np.ndarray}:
        a, b = _columns(site, left), _columns(site, right)
        if len(a) != len(b):
            raise site.fault(
                f"{sign} compares {len(a)} values with {len(b)}; an if needs one answer"
            )
        holds = np.all(np.broadcast_arrays(*map(operator.eq, a, b)), axis=0) == (sign == "==")
    elif isinstance(left, Labels) and isinstance(right, Labels):
        holds = _TESTS[sign](*_ranks(site, left, right))
    else:
        holds = _TESTS[sign](single(site, left, "an if"), single(site, right, "an if"))
    return cast(Constant, np.full(site.scope.size, holds, np.float64))


def truth(site: Site, value: Value) -> Constant:
    """As in Python, an empty list or object, and null, are false."""
    if isinstance(value, Items):
        return np.full(site.scope.size, value.document.contents[value.nodes] != 0, np.float64)
    return 1.0 * (single(site, value, "an if") != 0)


def _columns(site: Site, value: Value) -> list[Integers]:
    parts = unpacked(site, value)
    for part in parts:
        if isinstance(part, Array):
            raise site.fault(
                f"an if takes single values and tuples, and this has rows of {shown(part.shape)}"
            )
    return [codes(site, cast(Entries, part)) for part in parts]


def _ranks(site: Site, left: Labels, right: Labels) -> list[Any]:
    """Labels are ordered as numbers if they all spell one, and otherwise as text."""
    a, b = np.atleast_1d(left.codes), np.atleast_1d(right.codes)
    distinct, places = np.unique(np.append(a, b), return_inverse=True)
    ranks: Any = site.labels.numbers(distinct)
    if np.isnan(ranks).any():
        ranks = np.array(site.labels.spell(distinct), object).argsort().argsort()
    return np.split(ranks[places], [len(a)])


def _contains(site: Site, collection: Value, columns: list[Integers]) -> Any:
    if isinstance(collection, Items) and np.all(
        collection.document.kinds[collection.nodes] == Kind.OBJECT
    ):
        nodes = np.atleast_1d(collection.nodes)
        for column in columns:
            nodes = collection.document.find(nodes, column)
        return nodes != MISSING
    array = opened(site, collection)
    if not isinstance(array, Array):
        raise site.fault("in needs a list or an object on its right")
    repetitions, shape, axes = array.layout
    if not array.layout.size:
        return False
    if axes[0]:
        members, repetitions = axes[0].keys, 1
    else:
        members = np.resize(codes(site, array.entries), array.layout.size).reshape(
            repetitions * shape[0], -1
        )
    if members.shape[1] != len(columns):
        raise site.fault(f"in looks for {len(columns)} values among entries of {members.shape[1]}")
    if repetitions > 1:
        members = np.c_[np.repeat(np.arange(repetitions), shape[0]), members]
        columns = [np.arange(repetitions), *columns]
    return Axis("", members).find(np.stack(np.broadcast_arrays(*columns), axis=1)) != MISSING
