"""Finds the filters that only pick members by a key, so that sorting can do their work."""

from karush.readers.formula.symbols import Symbol
from karush.readers.formula.tree import (
    Comparison,
    Field,
    Index,
    Logic,
    Loop,
    Select,
    Slice,
    Text,
    Tree,
)


def match_after(loop: Loop, place: int) -> tuple[Tree, Tree] | None:
    """The sides of an `if a == b` after a clause over fixed members: the members' side first."""
    clause, *following = loop.clauses[place : place + 2]
    if clause.cost.free or not following or following[0].indices:
        return None
    test = following[0].subject
    if isinstance(test, Logic) and test.rest[0][0].lower() == "and":
        test = test.first
    if not (isinstance(test, Comparison) and [sign for sign, _, _ in test.rest] == ["=="]):
        return None
    sides = test.first, test.rest[0][1]
    for own, other in sides, sides[::-1]:
        inner, outer = _indices(own), _indices(other)
        if inner <= set(clause.indices) and outer.isdisjoint({*clause.indices, None}):
            return own, other
    return None


def _indices(tree: Tree | Slice) -> set[str | None]:
    """The indices that a simple tree uses. None stands for any part that is not simple."""
    if isinstance(tree, Index):
        return {tree.name}
    if isinstance(tree, Field):
        return _indices(tree.base)
    if isinstance(tree, Select):
        return _indices(tree.base).union(
            *(_indices(each) for bracket in tree.brackets for each in bracket)
        )
    return set() if isinstance(tree, float | Symbol | Text) else {None}
