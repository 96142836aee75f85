"""A parsed formula. `at` is a node's position in the text, for messages."""

from __future__ import annotations

from dataclasses import dataclass, field

from karush.readers.formula.symbols import Symbol
from karush.readers.formula.tokens import Source


@dataclass(slots=True)
class Index:
    """A name that is not declared: the index of a `for` clause, or a constant such as pi."""

    name: str
    at: int


@dataclass(slots=True)
class Text:
    """A label in quotes."""

    label: str


@dataclass(slots=True)
class Slice:
    start: Tree | None
    stop: Tree | None
    step: Tree | None


@dataclass(slots=True)
class Select:
    """`base[…][…]`, with the subscripts of each pair of brackets. Messages call it `name`."""

    base: Tree
    brackets: list[list[Tree | Slice]]
    name: str
    at: int


@dataclass(slots=True)
class Field:
    base: Tree
    name: str
    at: int


@dataclass(slots=True)
class Listed:
    """A list or a tuple that is written out."""

    items: list[Tree]
    is_tuple: bool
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
    keywords: dict[str, Tree] | None = None


@dataclass(slots=True)
class Cost:
    """What one evaluation expands to: so many nodes, and whatever the loops inside add."""

    nodes: int = 0
    loops: list[Loop] = field(default_factory=list)
    # The indices that it uses and does not define.
    free: list[Index] = field(default_factory=list)


@dataclass(slots=True)
class Clause:
    """`for indices in subject`, or without indices, `if subject`."""

    indices: list[str]
    subject: Tree
    cost: Cost
    at: int


@dataclass(slots=True)
class Loop:
    """A body repeated by clauses: a reduction, a list, or the rows of a formula."""

    function: str
    body: Tree
    cost: Cost
    clauses: list[Clause]
    # It uses no index from outside, so one evaluation serves every repetition around it.
    closed: bool
    at: int


Tree = float | Symbol | Index | Text | Select | Field | Listed | Chain | Call | Loop


@dataclass(slots=True)
class Formula:
    source: Source
    rows: Loop
    # Whether it holds a variable; for a two-sided constraint, whether its ends do.
    varies: bool
