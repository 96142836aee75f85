"""Parses what stands between operators: names, subscripts, lists, calls and their clauses."""

import sys
from abc import ABC, abstractmethod
from typing import cast

from karush.core.errors import InvalidProblemError, LimitExceededError
from karush.core.limits import Limits
from karush.readers.formula import mistakes
from karush.readers.formula.functions import FUNCTIONS, SYNONYMS, wrong_arguments
from karush.readers.formula.reductions import REDUCTIONS
from karush.readers.formula.symbols import CONSTANTS, INFINITY, KEYWORDS, Symbol, Symbols
from karush.readers.formula.tokens import Source, Tokens
from karush.readers.formula.tree import (
    Call,
    Clause,
    Cost,
    Field,
    Formula,
    Index,
    Listed,
    Loop,
    Select,
    Slice,
    Tree,
)

# How tightly each kind of operator binds.
OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN = range(1, 8)
_SHALLOW, _FRAMES_PER_LEVEL = 10, 40


def _operators(text: str) -> int:
    """Counted without parsing, which would take minutes on a text that has too many."""
    return sum(map(text.count, "+-*/^")) - text.count("**") - text.count("//")


def _is_new_axis(subscript: Tree | Slice) -> bool:
    return isinstance(subscript, Index) and subscript.name == "None"


class TermParser(ABC):
    """Also keeps the state of the parse, checks names, and counts depth and nodes."""

    def __init__(self, source: Source, symbols: Symbols, limits: Limits) -> None:
        self.source, self.symbols, self.limits = source, symbols, limits
        if len(source.text) > limits.nodes and _operators(source.text) > limits.nodes:
            cause = f"it has more operators than the limit of {limits.nodes:,} nodes"
            raise source.fault(0, cause, LimitExceededError)
        self.tokens = Tokens(source)
        self.cost = Cost()
        self.depth = self.deepest = self.variables_seen = 0
        self.indices: list[str] = []
        # Set while parsing a place where no variable may stand, such as "an index".
        self.constant_place: str | None = None
        # Comparisons and logic are operators only inside an if.
        self.loosest = SUM
        # The places where inf or None has a meaning.
        self.special_names: set[int] = set()
        self.takes_infinity = self.just_generated = False

    def finish(self, rows: Loop, free: list[Index], varies: bool) -> Formula:
        if self.tokens.kind != "end":
            raise self.unexpected("an operator")
        for index in free:
            if index.name in self.indices:
                cause = f"the index {index.name} is used outside its for clause, or before it"
                raise self.source.fault(index.at, cause)
            if index.name not in CONSTANTS and index.at not in self.special_names:
                raise self._unknown(index.name, index.at)
        return Formula(self.source, rows, varies)

    @abstractmethod
    def expression(self, loosest: int) -> Tree:
        """Operands joined by operators that bind at least as tightly as `loosest`."""

    def _call(self, function: str, arguments: list[Tree], at: int) -> Call:
        self.cost.nodes += max(1, len(arguments) - 1)
        return Call(function, arguments, at)

    def _nested(self, loosest: int, at: int) -> Tree:
        self.depth += 1
        if self.depth > self.deepest:
            self._reach(self.depth, at)
        tree = self.expression(loosest)
        self.depth -= 1
        return tree

    def _reach(self, depth: int, at: int) -> None:
        if depth > self.limits.formula_depth:
            cause = f"it is nested deeper than the limit of {self.limits.formula_depth} levels"
            raise self.source.fault(at, cause, LimitExceededError)
        if depth > _SHALLOW:
            # Parsing and expansion recurse in Python alone, which uses none of the C stack.
            sys.setrecursionlimit(max(1000 + _FRAMES_PER_LEVEL * depth, sys.getrecursionlimit()))
        self.deepest = depth

    def _constant(self, place: str, loosest: int, at: int) -> Tree:
        outer = self.constant_place, self.loosest
        self.constant_place, self.loosest = place, loosest
        tree = self._nested(loosest, at)
        self.constant_place, self.loosest = outer
        return tree

    def _name(self, name: str, at: int) -> Tree:
        symbol = self.symbols.get(name)
        if symbol is None:
            if habit := mistakes.foreign_habit(name, self.tokens):
                raise self.source.fault(at, habit)
            if self.takes_infinity and name in INFINITY:
                self.special_names.add(at)
            self.cost.free.append(Index(name, at))
            return self.cost.free[-1]
        if symbol.varies:
            if self.constant_place:
                raise self.source.fault(at, mistakes.misplaced(symbol, self.constant_place))
            self.variables_seen += 1
        return symbol

    def _postfix(self, base: Tree, name: str, at: int) -> Tree:
        """The subscripts and fields after a term."""
        tokens, depth = self.tokens, self.depth
        while tokens.text in ("[", "."):
            self.cost.nodes += 1
            if tokens.text == "[":
                brackets = []
                while tokens.take("["):
                    brackets.append(self._bracket(at))
                given = sum(not _is_new_axis(each) for each in brackets[0])
                if (
                    isinstance(base, Symbol)
                    and base.dimensions is not None
                    and given > base.dimensions
                ):
                    raise self.source.fault(
                        at, mistakes.too_many_subscripts(name, base.dimensions, given)
                    )
                base = Select(base, brackets, name, at)
            else:
                dot = tokens.at
                tokens.advance()
                if tokens.kind != "name":
                    raise self.source.fault(dot, mistakes.LONE_POINT)
                base, name = Field(base, tokens.text, dot), f"{name[:80]}.{tokens.advance()}"
                is_array = isinstance(base.base, Symbol) and base.base.varies
                if tokens.text == "(" or (is_array and base.name != "T"):
                    raise self.source.fault(
                        dot, mistakes.no_field(base.name, name.partition(".")[0])
                    )
            if tokens.text in ("[", "."):
                depth += 1
                self._reach(max(depth, self.deepest), at)
        return base

    def _bracket(self, at: int) -> list[Tree | Slice]:
        tokens = self.tokens
        subscripts: list[Tree | Slice] = []
        while not subscripts or tokens.take(","):
            ends = [None if tokens.text == ":" else self._constant("an index", SUM, at)]
            while len(ends) < 3 and tokens.take(":"):
                absent = tokens.text in (":", ",", "]")
                ends.append(None if absent else self._constant("an index", SUM, at))
            first = ends[0]
            if first is not None and len(ends) == 1:
                if isinstance(first, Index) and _is_new_axis(first):
                    self.special_names.add(first.at)
                subscripts.append(first)
            else:
                subscripts.append(Slice(*[*ends, None][:3]))
        self._close("]")
        return subscripts

    def _enclosed(self, bracket: str, at: int) -> Tree:
        """After an opening bracket: a term, a list, a tuple, or a list made by for clauses."""
        if bracket == "]" and self.tokens.take("]"):
            return Listed([], False, at)
        first = self._generated(at) if bracket == "]" else self._nested(self.loosest, at)
        items = [first]
        is_generated = bracket == "]" and self.just_generated
        while not is_generated and self.tokens.text == ",":
            if mistakes.splits_a_number(self.tokens) and bracket == ")" and self.loosest == SUM:
                raise self.unexpected(bracket)
            self.tokens.advance()
            items.append(self._nested(self.loosest, at))
        self._close(bracket)
        if is_generated or (bracket == ")" and len(items) == 1):
            return first
        self.cost.nodes += len(items)
        return Listed(items, bracket == ")", at)

    def _generated(self, at: int) -> Tree:
        """A term, or if for clauses follow it, the list that they make."""
        outside, self.cost = self.cost, Cost()
        deepest, self.deepest = self.deepest, self.depth
        tree = self._nested(self.loosest, at)
        if self.tokens.text.lower() == "for":
            tree = loop = self.loop("list", tree, outside, at)
            outside.nodes += 1
            outside.loops.append(loop)
            self.just_generated = True
        else:
            outside.nodes += self.cost.nodes
            outside.loops += self.cost.loops
            outside.free += self.cost.free
            self.cost, self.just_generated = outside, False
        self.deepest = max(deepest, self.deepest)
        return tree

    def _function(self, name: str, at: int) -> Tree:
        function, tokens = SYNONYMS.get(name.lower(), name.lower()), self.tokens
        if function not in FUNCTIONS:
            cause = mistakes.unknown_function(name, FUNCTIONS)
            if name in self.symbols:
                cause = (
                    f"{name} is not a function; write {name}[…] to index, {name}*(…) to multiply"
                )
            raise self.source.fault(at, cause)
        tokens.advance()
        outer = self.constant_place, self.variables_seen
        if function == "len":  # A length is a constant, whatever it is the length of.
            self.constant_place = None
        arguments, keywords = self._arguments(function, at)
        if function == "len":
            self.constant_place, self.variables_seen = outer
        if wrong := wrong_arguments(function, len(arguments), [key for key, _ in keywords]):
            raise self.source.fault(at, wrong)
        first = arguments[0]
        is_loop = isinstance(first, Loop) and first.function == "list" and function != "norm"
        if is_loop and function in REDUCTIONS and len(arguments) == 1 and not keywords:
            cast(Loop, first).function, cast(Loop, first).at = function, at
            return first
        call = self._call(function, arguments, at)
        call.keywords = dict(keywords) or None
        return call

    def _arguments(self, function: str, at: int) -> tuple[list[Tree], list[tuple[str, Tree]]]:
        tokens, keywords = self.tokens, []
        arguments = [self._generated(at)]
        while tokens.take(","):
            key = ""
            if tokens.at_keyword() and (self.loosest == SUM or tokens.text in ("axis", "ord")):
                key = tokens.advance()
                tokens.advance()
            if key or (function in ("norm", "diff") and len(arguments) == 1):
                outer, self.takes_infinity = self.takes_infinity, function == "norm"
                tree = self._constant(f"an option of {function}", SUM, at)
                self.takes_infinity = outer
            else:
                tree = self._nested(self.loosest, at)
            if key:
                keywords.append((key, tree))
            else:
                arguments.append(tree)
        self._close(")")
        return arguments, keywords

    def loop(self, function: str, body: Tree, outside: Cost, at: int) -> Loop:
        """Parse the clauses after a body, and hand the indices that they leave free outward."""
        cost = self.cost
        clauses: list[Clause] = []
        bound: set[str] = set()
        free: list[Index] = []
        while (word := self.tokens.text.lower()) == "for" or (clauses and word == "if"):
            clause = self._clause(bound)
            clauses.append(clause)
            self._reach(self.deepest + 1, clause.at)  # a clause is one more level around the body
            free += [index for index in clause.cost.free if index.name not in bound]
            bound.update(clause.indices)
        free[:0] = [index for index in cost.free if index.name not in bound]
        outside.free += free
        self.cost = outside
        return Loop(function, body, cost, clauses, not free, at)

    def _clause(self, bound: set[str]) -> Clause:
        tokens, self.cost = self.tokens, Cost()
        at = tokens.at
        if tokens.advance().lower() == "if":
            return Clause([], self._constant("an if", OR, at), self.cost, at)
        indices: list[str] = []
        bracketed = tokens.take("(")
        while not indices or tokens.take(","):
            index = tokens.text
            if tokens.kind != "name" or index in KEYWORDS:
                raise self.source.fault(tokens.at, mistakes.FOR_FORM)
            if index != "_" * bool(indices) and (
                index in bound or index in self.symbols or index in indices
            ):
                cause = f"the index {index} is a duplicate of a name already in use; rename it"
                raise self.source.fault(tokens.at, cause)
            indices.append(tokens.advance())
        self.indices += indices
        if (bracketed and not tokens.take(")")) or not tokens.take("in"):
            raise self.source.fault(tokens.at, mistakes.FOR_FORM)
        return Clause(indices, self._constant("a for clause", SUM, at), self.cost, at)

    def _unknown(self, name: str, at: int) -> InvalidProblemError:
        known = [*self.symbols, *self.indices, "pi"]
        cause = mistakes.unknown_name(name, known, (*FUNCTIONS, *SYNONYMS))
        if name in self.symbols.later:
            cause = f"an expression may use only those before it; move {name} up in the list"
        return self.source.fault(at, cause)

    def _close(self, bracket: str) -> None:
        if self.tokens.text != bracket:
            raise self.unexpected(bracket)
        self.tokens.advance()

    def unexpected(self, wanted: str) -> InvalidProblemError:
        return self.source.fault(self.tokens.at, mistakes.unexpected(self.tokens, wanted))
