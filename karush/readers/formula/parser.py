"""Parses a formula and checks its names, by precedence climbing."""

import math
import sys

from karush.core.errors import InvalidProblemError, LimitExceededError
from karush.core.interrupts import checkpoint
from karush.core.limits import Limits
from karush.readers.formula import mistakes
from karush.readers.formula.functions import FUNCTIONS, LOOPS, SYNONYMS, wrong_arguments
from karush.readers.formula.symbols import KEYWORDS, PI, Symbols, Variable
from karush.readers.formula.tokens import Source, Tokens
from karush.readers.formula.tree import (
    Call,
    Chain,
    Clause,
    Comparison,
    Cost,
    Entry,
    Formula,
    Index,
    Logic,
    Loop,
    Product,
    Sum,
    Tree,
)

_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN = range(1, 8)
_LEVELS = {
    **dict.fromkeys(("or", "Or", "OR"), _OR),
    **dict.fromkeys(("and", "And", "AND"), _AND),
    **dict.fromkeys(("==", "!=", "<", "<=", ">", ">="), _COMPARISON),
    **dict.fromkeys("+-", _SUM),
    **dict.fromkeys(("*", "/", "//", "%"), _PRODUCT),
}
_CHAINS: dict[int, type[Chain]] = {
    _OR: Logic,
    _AND: Logic,
    _COMPARISON: Comparison,
    _SUM: Sum,
    _PRODUCT: Product,
}
_SHALLOW, _FRAMES_PER_LEVEL = 10, 24
_NODES_BETWEEN_CHECKS = 1 << 14


def parse_objective(source: Source, symbols: Symbols, limits: Limits) -> Formula:
    parser = _Parser(source, symbols, limits)
    body = parser.expression(_SUM)
    return parser.finish(Loop("rows", body, parser.cost, [], True, 0), parser.cost.free)


def parse_constraint(source: Source, symbols: Symbols, limits: Limits) -> Formula:
    parser, outside = _Parser(source, symbols, limits), Cost()
    return parser.finish(parser.loop("rows", parser.sides(), outside, 0), outside.free)


def _operators(text: str) -> int:
    """Counted without parsing, which would take minutes on a text that has too many."""
    return sum(map(text.count, "+-*/^")) - text.count("**") - text.count("//")


class _Parser:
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
        self.loosest = _SUM

    def finish(self, rows: Loop, free: list[Index]) -> Formula:
        if self.tokens.kind != "end":
            raise self._unexpected("an operator")
        for index in free:
            if index.name in self.indices:
                cause = f"the index {index.name} is used outside its for clause, or before it"
                raise self.source.fault(index.at, cause)
            if index.name not in PI:
                known = [*self.symbols, *self.indices, "pi"]
                cause = mistakes.unknown_name(index.name, known, (*FUNCTIONS, *SYNONYMS))
                raise self.source.fault(index.at, cause)
        return Formula(self.source, rows)

    def sides(self) -> Comparison:
        """`left <= right`, or `lo <= body <= hi` with constant ends."""
        tokens = self.tokens
        comparison = Comparison(self.expression(_SUM), [])
        varies = [self.variables_seen > 0]
        while _LEVELS.get(tokens.text) == _COMPARISON:
            at, seen, sign = tokens.at, self.variables_seen, tokens.advance()
            if sign in mistakes.COMPARISON_CURES:
                raise self.source.fault(at, mistakes.COMPARISON_CURES[sign])
            comparison.rest.append((sign, self.expression(_SUM), at))
            varies.append(self.variables_seen > seen)
        signs = [sign for sign, _, _ in comparison.rest]
        if not signs:
            raise self._unexpected("a comparison by ==, <= or >=")
        if len(signs) > 1 and (signs not in (["<="] * 2, [">="] * 2) or varies[0] or varies[2]):
            cause = (
                "a two-sided constraint is lo <= body <= hi, with constant sides lo and hi; "
                "write anything else as separate constraints"
            )
            raise self.source.fault(comparison.rest[1][2], cause)
        self.cost.nodes += 1
        return comparison

    def expression(self, loosest: int) -> Tree:
        """Operands joined by operators that bind at least as tightly as `loosest`."""
        tokens, start = self.tokens, self.variables_seen
        left = self._operand()
        while (level := _LEVELS.get(tokens.text, 0)) >= loosest:
            left = chain = _CHAINS[level](left, [])
            while _LEVELS.get(tokens.text) == level:
                at, sign = tokens.at, tokens.advance()
                right = self._operand() if level == _PRODUCT else self.expression(level + 1)
                if self.variables_seen > start and sign in ("//", "%"):
                    cause = f"{sign} works on indices and data only, not on variables"
                    raise self.source.fault(at, cause)
                chain.rest.append((sign, right, at))
                self.cost.nodes += 1
                if not len(chain.rest) % _NODES_BETWEEN_CHECKS:
                    checkpoint()
        return left

    def _operand(self) -> Tree:
        """A term with its signs and its exponent."""
        tokens = self.tokens
        kind, text, at = tokens.kind, tokens.text, tokens.at
        base: Tree
        if kind == "number":
            base = self._number()
        elif text in ("-", "+"):
            tokens.advance()
            base = self._nested(_SIGN, at)
            if text == "+":
                return base
            return -base if isinstance(base, float) else self._call("neg", [base], at)
        elif text in ("not", "NOT") and self.loosest == _OR and text not in self.symbols:
            tokens.advance()
            return self._call("not", [self._nested(_NOT, at)], at)
        elif kind == "name" and text not in KEYWORDS:
            tokens.advance()
            base = self._function(text, at) if tokens.text == "(" else self._name(text, at)
        elif text == "(":
            tokens.advance()
            base = self._nested(self.loosest, at)
            self._close(")")
        else:
            raise self.source.fault(at, mistakes.no_term(tokens))
        at = tokens.at
        if tokens.kind == "raised":
            return self._call("^", [base, self._number()], at)
        if tokens.text == "^":
            tokens.advance()
            return self._call("^", [base, self._nested(_SIGN, at)], at)
        return base

    def _number(self) -> float:
        at, value = self.tokens.at, float(self.tokens.advance())
        if value == math.inf:
            raise self.source.fault(at, "the number is too large: the most is about 1.8e308")
        return value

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

    def _list(self, at: int) -> list[Tree]:
        items = [self._nested(self.loosest, at)]
        while self.tokens.take(","):
            items.append(self._nested(self.loosest, at))
        return items

    def _constants(self, place: str, loosest: int, at: int) -> list[Tree]:
        outer = self.constant_place, self.loosest
        self.constant_place, self.loosest = place, loosest
        items = self._list(at) if loosest == _SUM else [self._nested(loosest, at)]
        self.constant_place, self.loosest = outer
        return items

    def _name(self, name: str, at: int) -> Tree:
        symbol = self.symbols.get(name)
        if symbol is None:
            if self.tokens.text == "[":
                cause = mistakes.unknown_name(name, self.symbols, FUNCTIONS)
                raise self.source.fault(at, cause)
            self.cost.free.append(Index(name, at))
            return self.cost.free[-1]
        if isinstance(symbol, Variable):
            if self.constant_place:
                cause = (
                    f"the variable {name} cannot stand in {self.constant_place}, which takes "
                    "indices and data only; an index needs a name of its own"
                )
                raise self.source.fault(at, cause)
            self.variables_seen += 1
        subscripts: list[Tree] = []
        while self.tokens.take("["):
            subscripts += self._constants("an index", _SUM, at)
            self._close("]")
        if not symbol.takes(len(subscripts)):
            raise self.source.fault(at, mistakes.wrong_subscripts(symbol, len(subscripts)))
        self.cost.nodes += bool(subscripts)
        return Entry(symbol, subscripts, at)

    def _function(self, name: str, at: int) -> Tree:
        function = SYNONYMS.get(name.lower(), name.lower())
        if function not in FUNCTIONS:
            cause = mistakes.unknown_function(name, FUNCTIONS)
            if name in self.symbols:
                cause = (
                    f"{name} is not a function; write {name}[…] to index, {name}*(…) to multiply"
                )
            raise self.source.fault(at, cause)
        self.tokens.advance()
        if function in LOOPS:
            return self._reduction(function, at)
        arguments = self._list(at)
        self._close(")")
        if wrong := wrong_arguments(function, len(arguments)):
            raise self.source.fault(at, wrong)
        return self._call(function, arguments, at)

    def _reduction(self, function: str, at: int) -> Loop:
        listed = self.tokens.take("[")  # sum([… for …]), as Python also has it
        outside, self.cost = self.cost, Cost()
        deepest, self.deepest = self.deepest, self.depth
        loop = self.loop(function, self._nested(self.loosest, at), outside, at)
        self.deepest = max(deepest, self.deepest)
        if not loop.clauses and self.tokens.text in (")", ",", "]"):
            cause = f"{function} needs a for clause, as in {function}(x[i] for i in range(n))"
            raise self.source.fault(at, cause)
        if listed:
            self._close("]")
        self._close(")")
        outside.nodes += 1
        outside.loops.append(loop)
        return loop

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
            if clause.index:
                bound.add(clause.index)
        free[:0] = [index for index in cost.free if index.name not in bound]
        outside.free += free
        self.cost = outside
        return Loop(function, body, cost, clauses, not free, at)

    def _clause(self, bound: set[str]) -> Clause:
        tokens, self.cost = self.tokens, Cost()
        at = tokens.at
        if tokens.advance().lower() == "if":
            return Clause(None, self._constants("an if", _OR, at), self.cost, at)
        index, form = tokens.text, "a for clause is written: for i in range(…)"
        if tokens.kind != "name" or index in KEYWORDS:
            raise self.source.fault(tokens.at, form)
        if index in bound or index in self.symbols:
            cause = f"the index {index} is a duplicate of a name already in use; rename it"
            raise self.source.fault(tokens.at, cause)
        self.indices.append(index)
        tokens.advance()
        if not (tokens.take("in") and tokens.take("range") and tokens.take("(")):
            raise self.source.fault(tokens.at, form)
        arguments = self._constants("a range", _SUM, at)
        self._close(")")
        if len(arguments) > 3:
            raise self.source.fault(at, "range takes one to three arguments")
        return Clause(index, arguments, self.cost, at)

    def _close(self, bracket: str) -> None:
        if self.tokens.text != bracket:
            raise self._unexpected(bracket)
        self.tokens.advance()

    def _unexpected(self, wanted: str) -> InvalidProblemError:
        return self.source.fault(self.tokens.at, mistakes.unexpected(self.tokens, wanted))
