"""A parsed formula. `at` is a node's position in the text, for messages."""

from __future__ import annotations

from dataclasses import dataclass, field

from karush.readers.formula.symbols import Table, Variable
from karush.readers.formula.tokens import Source


@dataclass(slots=True)
class Index:
    """A name that is not declared: the index of a `for` clause, or pi."""

    name: str
    at: int


@dataclass(slots=True)
class Entry:
    """One number out of a variable or of data."""

    symbol: Variable | Table
    subscripts: list[Tree]
    at: int


@dataclass(slots=True)
class Chain:
    """Operands of one precedence, flat however many there are: each follows its operator."""

    first: Tree
    rest: list[tuple[str, Tree, int]]


class Sum(Chain):
    __slots__ = ()


class Product(Chain):
    __slots__ = ()


class Comparison(Chain):
    __slots__ = ()


class Logic(Chain):
    __slots__ = ()


@dataclass(slots=True)
class Call:
    """A function, or one of the operators `^`, `neg` and `not`."""

    function: str
    arguments: list[Tree]
    at: int


@dataclass(slots=True)
class Cost:
    """What one evaluation expands to: so many nodes, and whatever the loops inside add."""

    nodes: int = 0
    loops: list[Loop] = field(default_factory=list)
    # The indices that it uses and does not define.
    free: list[Index] = field(default_factory=list)


@dataclass(slots=True)
class Clause:
    """`for index in range(*arguments)`, or without an index, `if arguments[0]`."""

    index: str | None
    arguments: list[Tree]
    cost: Cost
    at: int


@dataclass(slots=True)
class Loop:
    """A body repeated by clauses: a sum, a prod, or the rows of a formula."""

    function: str
    body: Tree
    cost: Cost
    clauses: list[Clause]
    # It uses no index from outside, so one evaluation serves every repetition around it.
    closed: bool
    at: int


Tree = float | Index | Entry | Chain | Call | Loop


@dataclass(slots=True)
class Formula:
    source: Source
    rows: Loop
