"""The integers that an .nl file's header counts, and the ordered sets in its suffixes."""

from collections.abc import Iterator

import numpy as np

from karush.core.arrays import Floats
from karush.core.discrete import Discrete, OrderedSet
from karush.core.sparse import indices_of
from karush.readers.nl.header import Header

# Each variable's set, and its weight. AMPL writes the second pair for piecewise-linear terms.
_PAIRS = {"sosno": "ref", "sos": "sosref"}
SET_SUFFIXES = {*_PAIRS, *_PAIRS.values()}


def discrete_parts(header: Header, suffixes: dict[str, Floats]) -> Discrete | None:
    groups = [(end - count, end) for end, count in header.integer_groups if count]
    sets = tuple(_sets(suffixes)) if suffixes else ()
    if not groups and not sets:
        return None
    whole = np.zeros(header.variables, np.bool_)
    for start, end in groups:
        whole[start:end] = True
    return Discrete(indices_of(whole), sets)


def _sets(suffixes: dict[str, Floats]) -> Iterator[OrderedSet]:
    for name in filter(suffixes.__contains__, _PAIRS):
        numbers = suffixes[name]
        weights = suffixes.get(_PAIRS[name], np.zeros(len(numbers)))
        members = indices_of(numbers)
        members = members[np.lexsort((weights[members], numbers[members]))]
        for group in np.split(members, np.flatnonzero(np.diff(numbers[members])) + 1):
            if len(group):
                kind = 1 if name == "sosno" and numbers[group[0]] > 0 else 2
                yield OrderedSet(kind, group, weights[group])
