"""Reads long written-out formulas, as programs generate them, in bulk.

Their terms repeat a few patterns, such as number*variable. Each pattern is parsed once, and is
evaluated for all its terms as a loop's body is. A formula that holds anything else, or any fault,
is left to the parser, so what is accepted and what is said about a fault stay the same.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from karush.core.arrays import Floats, Indices, Mask
from karush.core.errors import InvalidProblemError
from karush.core.interrupts import checkpoint
from karush.core.limits import Limits
from karush.core.problem import NO_BOUND
from karush.readers.formula.expansion import Expansion
from karush.readers.formula.parser import parse_expression
from karush.readers.formula.scope import Scope
from karush.readers.formula.site import Reading, Uneven
from karush.readers.formula.symbols import KEYWORDS, Symbol, Symbols
from karush.readers.formula.tokens import Source
from karush.readers.formula.tree import Formula
from karush.readers.formula.values import Term
from karush.readers.numbers import Integers

# Below this many characters in all, the parser is as quick.
LEAST_TEXT = 5000
_LONGEST_TERM = 200
_TOKEN = re.compile(
    r"[ \t\r\n]*+([A-Za-z_]\w*+|(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?|\*\*|[<>=]=|[^ \t\r\n])",
    re.ASCII,
)
# The kinds of token. Any other name or sign gets a further kind of its own.
_SIGNS = ("\0", "<=", ">=", "==", "+", "-", "(", "[", ")", "]", "*", "/", "^", "**", ",")
_END, _AT_MOST, _AT_LEAST, _EQUAL, _PLUS, _MINUS = range(6)
_OPENING, _CLOSING = (6, 7), (8, 9)
_NUMBER, _VARIABLE, _FOREIGN, _FIRST_NAME = range(len(_SIGNS), len(_SIGNS) + 4)


class _Pattern(NamedTuple):
    formula: Formula
    terms: Integers
    # The symbols that stand for what differs between its terms, with each term's word.
    holes: list[tuple[Symbol, Integers]]


class Bulk(NamedTuple):
    """For each formula, if it `is_read`: its node, and its sides."""

    is_read: Mask
    ids: Indices
    lower: Floats
    upper: Floats


class WrittenOut:
    """`texts` are the objective and then the constraints."""

    def __init__(self, texts: list[str], symbols: Symbols, limits: Limits) -> None:
        self._symbols, self._limits = symbols, limits
        self._patterns: list[_Pattern] = []
        self.is_parsed = np.zeros(len(texts), np.bool_)
        if not LEAST_TEXT <= sum(map(len, texts)) <= limits.nodes:
            return
        tokens = _TOKEN.findall("".join(map(_ended, texts)))
        checkpoint()
        places = defaultdict[str, int](
            itertools.count().__next__
        )  # A new word gets the next place.
        self._tokens = np.fromiter(map(places.__getitem__, tokens), np.int64, len(tokens))
        self._words = list(places)
        self._classify()
        self._split()
        checkpoint()
        self._patterns = list(self._parse_patterns())

    def evaluate(self, reading: Reading) -> Bulk:
        count, is_read = len(self.is_parsed), self.is_parsed.copy()
        if not self._patterns:
            return Bulk(is_read, np.zeros(count, np.int32), np.zeros(count), np.zeros(count))
        for word in np.flatnonzero(self._kinds == _VARIABLE).tolist():
            self._values[word] = cast(Term, self._symbols[self._words[word]].value).ids
        ids, constants = np.zeros(len(self._owners), np.int32), np.full(len(self._owners), np.nan)
        for formula, terms, holes in self._patterns:
            checkpoint()
            for symbol, words in holes:
                numbers = self._values[words]
                symbol.value = Term(1.0, numbers.astype(np.int32)) if symbol.varies else numbers
            expansion, scope, spent = (
                Expansion(formula.source, reading),
                Scope(None, 0 * terms),
                reading.nodes,
            )
            try:
                expansion.site(scope, 0).charge(formula.rows.cost.nodes * len(terms))
                value = expansion.value(formula.rows.body, scope)
            except (InvalidProblemError, Uneven):
                value = None
            if isinstance(value, float | np.ndarray | Term):
                ids[terms] = reading.graph.ids(value)
                constants[terms] = np.nan if isinstance(value, Term) else value
            else:
                is_read[self._owners[terms]], reading.nodes = False, spent
        return self._rows(reading, is_read, ids, constants)

    def _rows(self, reading: Reading, is_read: Mask, ids: Indices, constants: Floats) -> Bulk:
        owners, sides, count = self._owners, self._sides, len(is_read)
        is_between = self._comparisons == 2
        is_end = is_between[owners] & (sides != 1)
        # Ends that vary, and a side so large that it is none, have rules of their own.
        is_read[owners[(is_end & np.isnan(constants)) | (np.abs(constants) >= NO_BOUND / 1e3)]] = (
            False
        )
        kept = is_read[owners] & ~is_end
        weights = np.where((sides == 1) & ~is_between[owners], -self._signs, self._signs)
        nodes = reading.graph.sums(
            ids[kept], np.bincount(owners[kept], minlength=count), weights[kept]
        )
        left, right = (
            np.bincount(owners, np.where(is_end & (sides == k), self._signs * constants, 0), count)
            for k in (0, 2)
        )
        falls = self._senses == _AT_LEAST
        lower = np.where(
            is_between, np.where(falls, right, left), np.where(self._senses == _AT_MOST, -np.inf, 0)
        )
        upper = np.where(is_between, np.where(falls, left, right), np.where(falls, np.inf, 0))
        return Bulk(is_read, nodes, lower, upper)

    def _classify(self) -> None:
        """Give each distinct word its kind, and each number its value."""
        kinds, values, symbols = [], [], self._symbols
        known = {sign: kind for kind, sign in enumerate(_SIGNS)} | {"=": _EQUAL}
        for place, word in enumerate(self._words):
            kind, value = known.get(word, _FOREIGN), 0.0
            if symbol := symbols.get(word):
                is_single = symbol.kind == "variable" and symbol.dimensions == 0
                kind = _VARIABLE if is_single and word.isascii() else _FIRST_NAME + place
            elif word[0] in "0123456789." and word != ".":
                value = float(word)
                kind = _NUMBER if value < np.inf else _FOREIGN
            elif word.isidentifier() and word.lower() not in KEYWORDS:
                kind = _FIRST_NAME + place
            kinds.append(kind if word.isascii() else _FOREIGN)
            values.append(value)
        self._kinds, self._values = np.array(kinds), np.array(values)

    def _split(self) -> None:
        """Find the terms: what stands between the + and − outside brackets, and the comparisons."""
        kinds, count = self._kinds[self._tokens], len(self.is_parsed)
        is_end, closes = kinds == _END, np.isin(kinds, _CLOSING)
        formulas = is_end.cumsum() - is_end
        depths = (1 * np.isin(kinds, _OPENING) - closes).cumsum()
        depths -= np.append(0, depths[is_end])[formulas]
        follows_a_term = np.roll(closes | (kinds >= _NUMBER), 1)
        compares = (kinds > _END) & (kinds <= _EQUAL)
        adds = ((kinds == _PLUS) | (kinds == _MINUS)) & follows_a_term
        ends = np.flatnonzero(is_end | ((adds | compares) & (depths == 0)))
        self._starts = np.append(0, ends[:-1] + 1)
        self._lengths, self._owners = ends - self._starts, formulas[ends]
        self._signs = np.where(kinds[self._starts - 1] == _MINUS, -1.0, 1.0)
        passed = compares.cumsum()
        self._sides = passed[self._starts - 1] - np.append(0, passed[is_end])[self._owners]
        self._sides[0] = 0
        self._comparisons = np.bincount(formulas[compares], minlength=count)
        self._senses = np.zeros(count, np.int64)
        self._senses[formulas[compares]] = kinds[compares]

        fits = (self._comparisons == 1) | ((self._comparisons == 2) & (self._senses != _EQUAL))
        fits[0] = self._comparisons[0] == 0
        is_odd = (kinds == _FOREIGN) | (
            compares & ((depths != 0) | (kinds != self._senses[formulas]))
        )
        # A whole array is no single term, and as a pattern it would be evaluated in vain.
        arrays = [
            k
            for k, word in enumerate(self._words)
            if word in self._symbols and self._symbols[word].dimensions != 0
        ]
        is_odd |= np.isin(self._tokens, arrays) & (np.roll(kinds, -1) != _SIGNS.index("["))
        fits[formulas[is_odd]] = fits[
            self._owners[(self._lengths == 0) | (self._lengths > _LONGEST_TERM)]
        ] = False
        self.is_parsed = fits

    def _parse_patterns(self) -> Iterator[_Pattern]:
        candidates = np.flatnonzero(self.is_parsed[self._owners])
        for length in np.unique(self._lengths[candidates]).tolist():
            terms = candidates[self._lengths[candidates] == length]
            words = self._tokens[self._starts[terms, None] + np.arange(length)]
            kinds = self._kinds[words]
            order = np.lexsort(kinds.T)
            for group in np.split(
                order, np.flatnonzero(np.diff(kinds[order], axis=0).any(axis=1)) + 1
            ):
                checkpoint()
                try:
                    yield self._pattern(terms[group], words[group])
                except InvalidProblemError:
                    self.is_parsed[self._owners[terms[group]]] = False

    def _pattern(self, terms: Integers, words: Integers) -> _Pattern:
        symbols, text = Symbols(), []
        holes: list[tuple[Symbol, Integers]] = []
        for column, differs in zip(words.T, (words != words[0]).any(axis=0), strict=True):
            word = self._words[column[0]]
            if differs:  # A name beyond ASCII cannot be one of the words.
                word, varies = f"ω{len(holes)}", bool(self._kinds[column[0]] == _VARIABLE)
                symbols[word] = Symbol(word, "variable" if varies else "data", varies, 0)
                holes.append((symbols[word], column))
            elif word in self._symbols:
                symbols[word] = self._symbols[word]
            text.append(word)
        source = Source(" ".join(text), "a term", "")
        return _Pattern(parse_expression(source, symbols, self._limits, loops=False), terms, holes)


def _ended(text: str) -> str:
    """A text that is far longer than its terms could be is not worth splitting."""
    is_tangled = len(text) > LEAST_TEXT and len(text) > 10 * _LONGEST_TERM * (
        1 + text.count("+") + text.count("-")
    )
    return "?\0" if is_tangled or "\0" in text else text + "\0"
