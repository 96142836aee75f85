"""Parses a formula and checks its names, by precedence climbing."""

import math

from karush.core.interrupts import checkpoint
from karush.core.limits import Limits
from karush.readers.formula import mistakes
from karush.readers.formula.symbols import KEYWORDS, Symbols
from karush.readers.formula.terms import AND, COMPARISON, NOT, OR, PRODUCT, SIGN, SUM, TermParser
from karush.readers.formula.tokens import Source
from karush.readers.formula.tree import (
    Chain,
    Comparison,
    Cost,
    Formula,
    Logic,
    Loop,
    Product,
    Sum,
    Text,
    Tree,
)

_COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_LEVELS = {
    **dict.fromkeys(("or", "Or", "OR"), OR),
    **dict.fromkeys(("and", "And", "AND"), AND),
    **dict.fromkeys((*_COMPARISONS, "in", "not", "IN", "NOT"), COMPARISON),
    **dict.fromkeys("+-", SUM),
    **dict.fromkeys(("*", "/", "//", "%", "@"), PRODUCT),
}
_CHAINS: dict[int, type[Chain]] = {
    OR: Logic,
    AND: Logic,
    COMPARISON: Comparison,
    SUM: Sum,
    PRODUCT: Product,
}
_NODES_BETWEEN_CHECKS = 1 << 14


def parse_expression(source: Source, symbols: Symbols, limits: Limits, *, loops: bool) -> Formula:
    parser, outside = _Parser(source, symbols, limits), Cost()
    body = parser.expression(SUM)
    if not loops and parser.tokens.kind != "end":
        raise parser.unexpected("an operator")
    rows = parser.loop("rows", body, outside, 0)
    return parser.finish(rows, outside.free, parser.variables_seen > 0)


def parse_constant(source: Source, symbols: Symbols, limits: Limits, key: str) -> Formula:
    """A variable's shape, labels, bound or start."""
    parser = _Parser(source, symbols, limits)
    parser.constant_place, parser.takes_infinity = f'a variable\'s "{key}"', True
    body = parser.expression(SUM)
    return parser.finish(Loop("rows", body, parser.cost, [], True, 0), parser.cost.free, False)


def parse_constraint(source: Source, symbols: Symbols, limits: Limits) -> Formula:
    parser, outside = _Parser(source, symbols, limits), Cost()
    comparison, ends_vary = parser.sides()
    return parser.finish(parser.loop("rows", comparison, outside, 0), outside.free, ends_vary)


class _Parser(TermParser):
    def sides(self) -> tuple[Comparison, bool]:
        """`left <= right` or `lo <= body <= hi`, and whether lo or hi holds a variable."""
        tokens = self.tokens
        comparison = Comparison(self.expression(SUM), [])
        varies = [self.variables_seen > 0]
        while tokens.text in _COMPARISONS:
            at, seen, sign = tokens.at, self.variables_seen, tokens.advance()
            if tokens.text == sign and sign in ("<", ">"):
                raise self.source.fault(at, mistakes.NO_CONES)
            if sign in mistakes.COMPARISON_CURES:
                raise self.source.fault(at, mistakes.COMPARISON_CURES[sign])
            comparison.rest.append((sign, self.expression(SUM), at))
            varies.append(self.variables_seen > seen)
        signs = [sign for sign, _, _ in comparison.rest]
        if not signs:
            raise self.unexpected("a comparison by ==, <= or >=")
        if len(signs) > 1 and signs not in (["<="] * 2, [">="] * 2):
            cause = (
                "a two-sided constraint is lo <= body <= hi; "
                "write anything else as separate constraints"
            )
            raise self.source.fault(comparison.rest[1][2], cause)
        self.cost.nodes += 1
        return comparison, len(signs) > 1 and (varies[0] or varies[2])

    def expression(self, loosest: int) -> Tree:
        tokens, start = self.tokens, self.variables_seen
        left = self._operand()
        while (level := _LEVELS.get(tokens.text, 0)) >= loosest:
            left = chain = _CHAINS[level](left, [])
            while _LEVELS.get(tokens.text) == level:
                at, sign = tokens.at, tokens.advance()
                if level == COMPARISON and sign.isalpha():
                    if sign.lower() == "not" and not tokens.take("in"):
                        raise self.source.fault(at, "not stands before a test, or before in")
                    sign = "in" if sign.lower() == "in" else "not in"
                right = self._operand() if level == PRODUCT else self.expression(level + 1)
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
            base = self._nested(SIGN, at)
            if text == "+":
                return base
            return -base if isinstance(base, float) else self._call("neg", [base], at)
        elif text in ("not", "NOT") and self.loosest == OR and text not in self.symbols:
            tokens.advance()
            return self._call("not", [self._nested(NOT, at)], at)
        elif kind == "name" and text not in KEYWORDS:
            tokens.advance()
            is_call = tokens.text == "("
            base = self._function(text, at) if is_call else self._name(text, at)
            base = self._postfix(base, f"{text}(…)" if is_call else text, at)
        elif text in ("(", "["):
            tokens.advance()
            base = self._postfix(self._enclosed(")" if text == "(" else "]", at), "the array", at)
        elif kind == "text":
            base = Text(tokens.advance()[1:-1])
        else:
            raise self.source.fault(at, mistakes.no_term(tokens))
        at = tokens.at
        if tokens.kind == "raised":
            return self._call("^", [base, self._number()], at)
        if tokens.text == "^":
            tokens.advance()
            return self._call("^", [base, self._nested(SIGN, at)], at)
        return base

    def _number(self) -> float:
        at, value = self.tokens.at, float(self.tokens.advance())
        if value == math.inf:
            raise self.source.fault(at, "the number is too large: the most is about 1.8e308")
        return value
