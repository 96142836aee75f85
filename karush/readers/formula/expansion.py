"""Expands a formula into the expression graph, each operation once for all its repetitions."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar, cast

import numpy as np

from karush.core.interrupts import checkpoint
from karush.expression import Operator
from karush.readers.formula import arithmetic, loops, mistakes
from karush.readers.formula.broadcasting import concatenated, entrywise, spread, stacked
from karush.readers.formula.comparisons import compared, truth
from karush.readers.formula.conversions import array_of, boxed, opened, single, unpacked
from karush.readers.formula.functions import FUNCTIONS, SIGNS
from karush.readers.formula.matching import match_after
from karush.readers.formula.products import multiplied
from karush.readers.formula.reductions import reduce_runs
from karush.readers.formula.scope import Scope
from karush.readers.formula.selection import Cut, Pick, Subscript, field, label_count, select
from karush.readers.formula.site import Reading, Site, Uneven
from karush.readers.formula.symbols import CONSTANTS, Symbol
from karush.readers.formula.tokens import Source
from karush.readers.formula.tree import (
    Call,
    Chain,
    Clause,
    Field,
    Index,
    Listed,
    Logic,
    Loop,
    Product,
    Select,
    Slice,
    Sum,
    Text,
    Tree,
)
from karush.readers.formula.values import (
    Array,
    Constant,
    Entries,
    Items,
    Labels,
    Layout,
    Number,
    Sparse,
    Value,
    in_repetitions,
    shaped,
    take,
)
from karush.readers.numbers import Integers

Result = TypeVar("Result")
_LOGARITHMS = {name: Operator[name.upper()] for name in ("log", "log2", "log10")}


class Expansion:
    """Gives each tree its value in a scope. The scope is never empty."""

    def __init__(self, source: Source, reading: Reading) -> None:
        self.source, self.reading = source, reading
        self._closed_loops: dict[int, Value] = {}

    def site(self, scope: Scope, at: int) -> Site:
        return Site(self.reading, self.source, scope, at)

    def value(self, tree: Tree, scope: Scope) -> Value:
        if isinstance(tree, float):
            return tree
        if isinstance(tree, Symbol):
            return tree.value
        if isinstance(tree, Select):
            return self._select(tree, scope)
        if isinstance(tree, Index):
            index = scope.index(tree.name)
            # The parser lets no other name through.
            return CONSTANTS.get(tree.name, math.inf) if index is None else index
        if scope.size > 1:
            checkpoint()
        if isinstance(tree, Product):
            if any(sign == "@" for sign, _, _ in tree.rest):
                return self.evenly(partial(self._product, tree), scope)
            return self._product(tree, scope)
        if isinstance(tree, Sum):
            return self._sum(tree, scope)
        if isinstance(tree, Call):
            if tree.function in FUNCTIONS and FUNCTIONS[tree.function].gathers:
                return self.evenly(partial(self._call, tree), scope)
            return self._call(tree, scope)
        if isinstance(tree, Chain):
            return self.evenly(partial(self._condition, tree), scope)
        if isinstance(tree, Text):
            return Labels(self.reading.labels.code(tree.label))
        if isinstance(tree, Field):
            return field(self.site(scope, tree.at), self.value(tree.base, scope), tree.name)
        if isinstance(tree, Listed):
            return stacked(
                self.site(scope, tree.at), [self.value(item, scope) for item in tree.items]
            )
        if not tree.closed:
            return self._loop(tree, scope)
        if id(tree) not in self._closed_loops:
            self._closed_loops[id(tree)] = self._loop(tree, Scope())
        return self._closed_loops[id(tree)]

    def pieces(
        self, evaluate: Callable[[Scope], Result], scope: Scope
    ) -> Iterator[tuple[Integers, Result]]:
        """Evaluate for all repetitions at once, or else for each group whose shapes agree."""
        try:
            yield np.arange(scope.size), evaluate(scope)
        except Uneven as uneven:
            order = uneven.kinds.argsort(kind="stable")
            for group in np.split(order, np.flatnonzero(np.diff(uneven.kinds[order])) + 1):
                for members, result in self.pieces(evaluate, Scope(scope, group)):
                    yield group[members], result

    def evenly(self, evaluate: Callable[[Scope], Value], scope: Scope) -> Value:
        """One value from the pieces. Raises `Uneven` if even their results differ in shape."""
        try:
            return evaluate(scope)
        except Uneven as uneven:
            site, kinds = self.site(scope, uneven.at), np.empty(scope.size, np.int64)
        parts, order, layouts = [], [], []
        for members, value in self.pieces(evaluate, scope):
            inner = self.site(Scope(scope, members), site.at)
            array = boxed(inner, opened(inner, value))
            layouts.append(layout := array.layout._replace(repetitions=len(members)))
            parts.append((spread(inner, array, layout), layout.size))
            order.append(members)
            kinds[members] = len(parts)
        if any(each.shape != layout.shape or any(each.axes) for each in layouts):
            raise Uneven(kinds, site.at)
        whole = Array(concatenated(site, parts), layout._replace(repetitions=scope.size))
        return shaped(
            cast(Array, in_repetitions(whole, np.concatenate(order).argsort())).entries,
            whole.layout,
        )

    def uniform(self, tree: Tree, scope: Scope, open_at: int | None = None) -> Value:
        """The value of a tree that must have one shape in all repetitions. With `open_at`, a
        place in the text, lists and objects become arrays, and so must be even too."""

        def evaluate(part: Scope) -> Value:
            value = self.value(tree, part)
            return value if open_at is None else opened(self.site(part, open_at), value)

        try:
            return self.evenly(evaluate, scope)
        except Uneven as uneven:
            raise self.source.fault(uneven.at, mistakes.UNEVEN) from None

    def filtered(self, clause: Clause, scope: Scope) -> Scope:
        return scope.where(truth(self.site(scope, clause.at), self.uniform(clause.subject, scope)))

    def span(self, loop: Loop, place: int, scope: Scope) -> loops.Span:
        """What a for clause runs over. Where an `if a == b` follows, as in a flow's balance, the
        matches are found by sorting, not by trying every combination."""
        clause = loop.clauses[place]
        match = match_after(loop, place) if scope.size > 1 else None
        site, subject = self.site(Scope() if match else scope, clause.at), clause.subject
        if isinstance(subject, Call) and subject.function == "range":
            ends = [
                single(site, self.uniform(each, site.scope, site.at), "range")
                for each in subject.arguments
            ]
            whole = loops.Span(arithmetic.range_of(site, ends))
        else:
            whole = loops.span_of(site, self.uniform(subject, site.scope))
        if match is None or not whole.range.total:
            return whole
        site.charge(whole.range.total)
        own = self.uniform(match[0], loops.repeated(site, clause.indices, whole))
        wanted = self.uniform(match[1], scope)
        if {type(own), type(wanted)} & {Array, Items, Sparse}:
            return whole._replace(range=whole.range._replace(total=whole.range.total * scope.size))
        return loops.matched(
            self.site(scope, clause.at), whole, cast(Entries, own), cast(Entries, wanted)
        )

    def inside(self, loop: Loop, scope: Scope) -> Scope:
        """The scope of a loop's body, which may be empty."""
        for place, clause in enumerate(loop.clauses):
            if clause.indices:
                span = self.span(loop, place, scope)
                scope = loops.repeated(self.site(scope, clause.at), clause.indices, span)
            else:
                scope = self.filtered(clause, scope)
            if not scope.size:
                break
        return scope

    def _select(self, tree: Select, scope: Scope) -> Value:
        site, value = self.site(scope, tree.at), self.value(tree.base, scope)
        subscripts: list[Subscript] = []
        for bracket in tree.brackets:
            # a[i][j] is a[i, j], which spares copying the rows.
            if not all(isinstance(each, Pick) and each.is_single for each in subscripts):
                value, subscripts = select(site, tree.name, value, subscripts), []
            for given in bracket:
                subscripts += self._subscripts(site, given, value)
        return select(site, tree.name, value, subscripts)

    def _subscripts(self, site: Site, given: Tree | Slice, base: Value) -> list[Subscript]:
        if isinstance(given, Slice):
            start, stop, step = (
                self._end(site, end) for end in (given.start, given.stop, given.step)
            )
            return [Cut(start, stop, cast(Constant, step.value) if step else 1.0)]
        if isinstance(given, Index) and given.name == "None" and site.scope.index("None") is None:
            return [None]
        value = self.value(given, site.scope)
        if not isinstance(value, Array | Items):
            return [Pick(value, isinstance(given, float))]
        is_tuple = isinstance(given, Listed) and given.is_tuple
        has_labels = isinstance(base, Items) or (isinstance(base, Array) and any(base.layout.axes))
        if is_tuple or (isinstance(given, Index) and has_labels and label_count(base) > 1):
            return [Pick(part) for part in unpacked(site, value)]
        return [Pick(value, isinstance(given, Listed) and set(map(type, given.items)) == {float})]

    def _end(self, site: Site, end: Tree | None) -> Pick | None:
        if end is None:
            return None
        literal = isinstance(end, float) or (isinstance(end, Call) and end.function == "neg")
        return Pick(single(site, self.value(end, site.scope), "a slice"), literal)

    def _sum(self, chain: Sum, scope: Scope) -> Value:
        terms = [("+", chain.first, chain.rest[0][2]), *chain.rest]
        signs, trees, places = zip(*terms, strict=True)

        def total(site: Site, *values: Number) -> Number:
            return arithmetic.total(site, list(zip(signs, values, places, strict=True)))

        values = [self.value(tree, scope) for tree in trees]
        return entrywise(self.site(scope, places[0]), total, values, places)

    def _product(self, chain: Product, scope: Scope) -> Value:
        first, rest = chain.first, chain.rest
        if _is_logarithm(first) and rest[0][0] == "*":
            first, rest = rest[0][1], [("*", first, rest[0][2]), *rest[1:]]
        left = self.value(first, scope)
        for sign, tree, at in rest:
            if sign == "*" and _is_logarithm(tree):
                call = cast(Call, tree)
                operation = partial(arithmetic.times_log, _LOGARITHMS[call.function])
                factors = left, self.value(call.arguments[0], scope)
                left = entrywise(self.site(scope, call.at), operation, factors)
            else:
                left = multiplied(self.site(scope, at), sign, left, self.value(tree, scope))
        return left

    def _call(self, call: Call, scope: Scope) -> Value:
        site, values = (
            self.site(scope, call.at),
            [self.value(tree, scope) for tree in call.arguments],
        )
        if call.function == "not":
            return 1 - truth(site, values[0])
        if call.function == "neg" and isinstance(values[0], Sparse):
            return multiplied(site, "*", values[0], -1.0)
        keywords = {name: self.value(tree, scope) for name, tree in (call.keywords or {}).items()}
        return (SIGNS.get(call.function) or FUNCTIONS[call.function]).evaluate(
            site, *values, **keywords
        )

    def _condition(self, chain: Chain, scope: Scope) -> Constant:
        """As in Python, an operand is evaluated only where those before it leave the answer open,
        so that `i > 0 and a[i - 1] > 0` is safe."""
        goes_on = not (isinstance(chain, Logic) and chain.rest[0][0].lower() == "or")
        holds, before = np.ones(scope.size), chain.first
        if isinstance(chain, Logic):
            holds *= truth(self.site(scope, chain.rest[0][2]), self.value(before, scope))
        for sign, tree, at in chain.rest:
            undecided = holds == goes_on
            part = scope if undecided.all() else scope.where(undecided)
            if not part.size:
                break

            def test(
                part: Scope, sign: str = sign, a: Tree = before, b: Tree = tree, at: int = at
            ) -> Value:
                if isinstance(chain, Logic):
                    return truth(self.site(part, at), self.value(b, part))
                return compared(self.site(part, at), sign, self.value(a, part), self.value(b, part))

            holds[undecided], before = cast(Constant, self.evenly(test, part)), tree
        return holds

    def _loop(self, loop: Loop, scope: Scope) -> Value:
        checkpoint()
        site, inner = self.site(scope, loop.at), self.inside(loop, scope)
        counts = inner.counts_in(scope) if inner.size else np.zeros(scope.size, np.int64)
        each = self.site(inner, loop.at)
        value = self.uniform(loop.body, inner, loop.at) if inner.size else 0.0
        body = (
            boxed(each, opened(each, value)) if loop.function == "list" else array_of(each, value)
        )
        _, shape, axes = body.layout
        width = math.prod(shape)
        site.charge(inner.size * width if shape else 0)
        entries = spread(each, body, Layout(inner.size, shape, axes))
        if loop.function == "list":
            return Array(entries, Layout(scope.size, (site.common(counts), *shape), (None, *axes)))
        if shape:
            runs = inner.owners_in(scope)[:, None] * width + np.arange(width)
            entries, counts = (
                take(entries, runs.ravel().argsort(kind="stable")),
                counts.repeat(width),
            )
        layout = Layout(scope.size, shape, axes)
        return shaped(
            reduce_runs(site.across(layout), loop.function, cast(Number, entries), counts), layout
        )


def _is_logarithm(tree: Tree) -> bool:
    return isinstance(tree, Call) and tree.function in _LOGARITHMS
