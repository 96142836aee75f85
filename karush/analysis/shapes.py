"""Lays out a table of results by the caller's own names."""

from collections.abc import Callable
from typing import Any

import numpy as np

from karush.core.arrays import Floats, Mask
from karush.core.names import Names
from karush.core.result import Named

_NAMED = 3


class Unavailable(Exception):
    """What was asked for does not exist. The message is a clause that says why."""


def filled(template: Any, leaf: Callable[[Any], Any]) -> Any:
    """Objects and lists as they are, with `leaf` of each position or array of positions in them."""
    if isinstance(template, dict):
        return {key: filled(entry, leaf) for key, entry in template.items()}
    if isinstance(template, list):
        return [filled(entry, leaf) for entry in template]
    return None if template is None else leaf(np.asarray(template, np.int64))


def positions(names: Names, count: int) -> Named:
    return names.split(np.arange(count, dtype=np.float64))


def by_name(names: Names, table: Floats) -> Named:
    """As `Names.split`, with a row of the table for each entry."""
    named: Named = filled(positions(names, len(table)), table.__getitem__)
    return named


def listed(labels: list[str], count: int) -> str:
    """The first few of `count` labels, as a phrase."""
    if count > _NAMED:
        labels = [*labels[:_NAMED], f"{count - _NAMED:,} more"]
    return " and ".join(filter(None, [", ".join(labels[:-1]), *labels[-1:]]))


def chosen(names: Names, mask: Mask) -> str:
    places = np.flatnonzero(mask)
    return listed(names.labels(places[:_NAMED].tolist()), len(places))
