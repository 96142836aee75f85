"""Turns comparisons into rows, and names them."""

import math
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from karush.core.arrays import Floats, Indices
from karush.core.interrupts import checkpoint
from karush.core.names import Keyed, Shape
from karush.core.problem import NO_BOUND
from karush.readers.checks import check_size
from karush.readers.formula import arithmetic
from karush.readers.formula.broadcasting import broadcast
from karush.readers.formula.expansion import Expansion
from karush.readers.formula.loops import keys_of
from karush.readers.formula.scope import Scope
from karush.readers.formula.site import Reading, Site
from karush.readers.formula.tree import Call, Comparison, Formula, Loop
from karush.readers.formula.values import Constant, Ids, Layout, Number, Term
from karush.readers.formula.written_out import Bulk


class Block(NamedTuple):
    """Rows. Each field holds one number for all, or one for each."""

    lower: Constant
    ids: Ids
    upper: Constant


class Rows:
    """The constraint rows, filled in formula by formula."""

    def __init__(self, reading: Reading) -> None:
        self._reading, self._count = reading, 0
        self._blocks: list[Block] = []
        self._sizes: list[int] = []

    def add(self, formula: Formula) -> Shape | Keyed:
        checkpoint()
        expansion, loop = Expansion(formula.source, self._reading), formula.rows
        site = expansion.site(expansion.inside(loop, Scope()), 0)
        if not site.scope.size:
            return Keyed([[]]) if _runs_over_data(loop) else (0,)
        pieces = list(expansion.pieces(partial(self._sides, expansion, formula), site.scope))
        _, (layout, blocks) = pieces[0]
        keys = keys_of(site, "", self._reading.numbers_are_labels) if loop.clauses else None
        rows, width = len(blocks) * layout.size, len(blocks) * math.prod(layout.shape)
        is_keyed = keys is not None or (not loop.clauses and bool(layout.axes) and all(layout.axes))
        if len(pieces) == 1 and not (is_keyed and len(blocks) > 1):
            self._blocks += blocks
            self._sizes += [layout.size] * len(blocks)
        else:
            is_keyed = is_keyed and len(pieces) == 1
            rows = self._add_in_order(pieces, is_keyed, by_entry=keys is None)
        if not is_keyed:
            return (rows,) if loop.clauses or layout.shape or len(blocks) > 1 else ()
        if keys is None:
            return site.labels.keyed(layout.axes, (2,) * (len(blocks) - 1))
        return site.labels.keyed([keys], (width,) if layout.shape or len(blocks) > 1 else ())

    def add_all(self, formulas: dict[int, Formula], bulk: Bulk) -> list[Shape | Keyed]:
        """The constraints in order, from 1. Those that are not among `formulas` are in `bulk`."""
        shapes: list[Shape | Keyed] = []
        for place in [*formulas, len(bulk.ids)]:
            if count := place - 1 - len(shapes):
                run = slice(place - count, place)
                self._blocks.append(Block(bulk.lower[run], bulk.ids[run], bulk.upper[run]))
                self._sizes.append(count)
                self._count += count
                shapes += [()] * count
                check_size(0, self._count, self._reading.limits)
            if place in formulas:
                shapes.append(self.add(formulas[place]))
        return shapes

    def arrays(self) -> tuple[Floats, Indices, Floats]:
        """The lower sides, the nodes and the upper sides."""
        lower, ids, upper = (
            np.empty(self._count),
            np.empty(self._count, np.int32),
            np.empty(self._count),
        )
        end = 0
        for block, size in zip(self._blocks, self._sizes, strict=True):
            rows, end = slice(end, end + size), end + size
            lower[rows], ids[rows], upper[rows] = block
        return lower, ids, upper

    def _sides(
        self, expansion: Expansion, formula: Formula, scope: Scope
    ) -> tuple[Layout, list[Block]]:
        comparison = cast(Comparison, formula.rows.body)
        sign, _, at = comparison.rest[0]
        site = expansion.site(scope, at)
        trees = [comparison.first, *(tree for _, tree, _ in comparison.rest)]
        values = [expansion.value(tree, scope) for tree in trees]
        copies = 2 if formula.varies else 1

        def count(layout: Layout) -> None:
            self._count += copies * layout.size
            site.check(self._count, self._reading.limits.constraints, "constraints")

        (first, second, *third), layout = broadcast(
            site, values, repetitions=scope.size, before=count
        )
        site = site.across(layout)
        if not layout.size:
            return layout, [Block(0.0, 0, 0.0)] * copies
        if not third:
            return layout, [_one_sided(site, first, sign, second)]
        if formula.varies:
            return layout, [
                _one_sided(site, first, sign, second),
                _one_sided(site, second, sign, third[0]),
            ]
        lower, upper = (first, third[0]) if sign == "<=" else (third[0], first)
        return layout, [self.between(site, lower, second, upper)]

    def between(self, site: Site, lower: Number, body: Number, upper: Number) -> Block:
        return Block(cast(Constant, lower), site.graph.ids(body), cast(Constant, upper))

    def _add_in_order(self, pieces: list[Any], is_keyed: bool, by_entry: bool) -> int:
        """Rows follow the loops. Under labels, the two sides of one label stay together."""
        columns: list[list[Any]] = []
        for members, (layout, blocks) in pieces:
            owners = members.repeat(math.prod(layout.shape))
            owners = np.arange(layout.size) if is_keyed and by_entry else owners
            columns += [
                [np.full(layout.size, part) for part in (*block, side, owners)]
                for side, block in enumerate(blocks)
            ]
        lower, ids, upper, sides, owners = map(np.concatenate, zip(*columns, strict=True))
        order = np.lexsort((sides, owners) if is_keyed else (owners, sides))
        self._blocks.append(Block(lower[order], ids[order], upper[order]))
        self._sizes.append(len(order))
        return len(order)


def _runs_over_data(loop: Loop) -> bool:
    subjects = [clause.subject for clause in loop.clauses if clause.indices]
    return not any(isinstance(each, Call) and each.function == "range" for each in subjects)


def _one_sided(site: Site, left: Number, sign: str, right: Number) -> Block:
    body = site.graph.ids(arithmetic.difference(site, left, right))
    if sign == "==":
        return Block(0.0, body, 0.0)
    smaller, larger = (left, right) if sign == "<=" else (right, left)
    side: Constant = 0.0
    # As in every format, a constant of 1e19 or more in size on the far side is no bound.
    if isinstance(smaller, Term) != isinstance(larger, Term):
        room = -cast(Constant, smaller) if isinstance(larger, Term) else larger
        side = cast(Constant, (room >= NO_BOUND) * NO_BOUND)
    return Block(-np.inf, body, side) if sign == "<=" else Block(0.0 - side, body, np.inf)
