"""A formula problem as parsed: every name and formula, with nothing evaluated yet."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, cast

from karush.core.errors import InvalidProblemError
from karush.core.interrupts import checkpoint
from karush.core.lazy import lazy
from karush.core.limits import Limits
from karush.readers.checks import check_size
from karush.readers.formula.parser import parse_constant, parse_constraint, parse_expression
from karush.readers.formula.symbols import Symbol, Symbols
from karush.readers.formula.tokens import Source
from karush.readers.formula.tree import Formula
from karush.readers.formula.written_out import WrittenOut
from karush.readers.specs import FormulaSpec, VariableSpec


class Declaration(NamedTuple):
    symbol: Symbol
    spec: VariableSpec
    field: str
    shape: Sequence[int | Formula]
    over: Sequence[Formula]
    # Those of `lower`, `upper` and `start` that are formulas.
    formulas: dict[str, Formula]


class Model:
    """Raises `InvalidProblemError` for any fault in syntax or names. The objective and the
    constraints are parsed only when they are asked for."""

    def __init__(self, spec: FormulaSpec, limits: Limits) -> None:
        self._spec, self._limits, self._symbols = spec, limits, Symbols()
        declare = self._symbols.declare
        fields = [f"variables[{place}]" for place in range(len(spec.variables))]
        variables = [
            declare(Symbol(each.name, "variable", True, _dimensions(each)), f"{field}.name")
            for each, field in zip(spec.variables, fields, strict=True)
        ]
        self.data = [
            declare(
                Symbol(name, "data", False, 0 if type(given) in (int, float) else None),
                f"data.{name}",
            )
            for name, given in spec.data.items()
        ]
        # Shapes come before the named expressions, which may need the variables.
        self.variables = list(map(self._declaration, variables, spec.variables, fields))
        known = [each.shape for each in self.variables if each.symbol.dimensions is not None]
        check_size(sum(map(math.prod, cast(list[list[int]], known))), 0, limits)
        self.expressions = list(self._expressions())
        for declaration in self.variables:
            for key in ("lower", "upper", "start"):
                if isinstance(text := getattr(declaration.spec, key), str):
                    declaration.formulas[key] = self._constant(text, declaration.field, key)
        self.texts = [spec.minimize or spec.maximize or ""]
        self.texts += [each if isinstance(each, str) else each.formula for each in spec.constraints]
        self.names = _constraint_names(spec)

    @lazy
    def written_out(self) -> WrittenOut:
        return WrittenOut(self.texts, self._symbols, self._limits)

    @lazy
    def objective(self) -> Formula:
        field = "minimize" if self._spec.maximize is None else "maximize"
        source = Source(self.texts[0], f"the objective ({field})", field)
        return parse_expression(source, self._symbols, self._limits, loops=False)

    def formula(self, place: int) -> Formula:
        """The objective, which is number 0, or a constraint."""
        if place == 0:
            return self.objective
        checkpoint()
        is_bare = isinstance(self._spec.constraints[place - 1], str)
        field = f"constraints[{place - 1}]" + ("" if is_bare else ".formula")
        source = Source(self.texts[place], f"constraint {self.names[place - 1]}", field)
        return parse_constraint(source, self._symbols, self._limits)

    def constraints(self) -> Iterator[tuple[str, Formula]]:
        return ((name, self.formula(place)) for place, name in enumerate(self.names, 1))

    def _declaration(self, symbol: Symbol, spec: VariableSpec, field: str) -> Declaration:
        if symbol.dimensions == 0:
            return Declaration(symbol, spec, field, (), (), {})
        shape = [
            self._constant(length, field, "shape") if isinstance(length, str) else length
            for length in _listed(spec.shape)
        ]
        over = [self._constant(name, field, "over") for name in _listed(spec.over)]
        return Declaration(symbol, spec, field, shape, over, {})

    def _constant(self, text: str, variable: str, key: str) -> Formula:
        source = Source(text, f"{variable}.{key}", f"{variable}.{key}")
        return parse_constant(source, self._symbols, self._limits, key)

    def _expressions(self) -> Iterator[tuple[Symbol, Formula]]:
        for place, given in enumerate(self._spec.expressions):
            field = f"expressions[{place}]"
            source = Source(given.formula, f"expression {given.name}", f"{field}.formula")
            self._symbols.later = [
                each.name for each in self._spec.expressions[place : place + 100]
            ]
            formula = parse_expression(source, self._symbols, self._limits, loops=True)
            symbol = Symbol(given.name, "expression", formula.varies)
            yield self._symbols.declare(symbol, f"{field}.name"), formula
        self._symbols.later = []


def _constraint_names(spec: FormulaSpec) -> list[str]:
    places: dict[str, int] = {}
    for place, given in enumerate(spec.constraints):
        name = (not isinstance(given, str) and given.name) or f"c{place}"
        if places.setdefault(name, place) != place:
            field = f"constraints[{place}]"
            raise InvalidProblemError(
                f"In {field}: the name {name!r} is a duplicate of constraints[{places[name]}]. "
                "Rename one; unnamed constraints are called c0, c1, … by their position.",
                field=field,
            )
    return list(places)


def _listed(given: object) -> list[Any]:
    return [] if given is None else given if isinstance(given, list) else [given]


def _dimensions(variable: VariableSpec) -> int | None:
    if variable.shape is None and variable.over is None:
        return 0
    lengths = _listed(variable.shape)
    return None if variable.over or str in map(type, lengths) else len(lengths)
