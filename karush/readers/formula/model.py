"""A formula problem as parsed: every name and formula, with nothing evaluated yet."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

from karush.core.errors import InvalidProblemError
from karush.core.interrupts import checkpoint
from karush.core.limits import Limits
from karush.readers.checks import check_size
from karush.readers.formula.parser import parse_constant, parse_constraint, parse_expression
from karush.readers.formula.symbols import Symbol, Symbols
from karush.readers.formula.tokens import Source
from karush.readers.formula.tree import Formula
from karush.readers.specs import FormulaSpec, VariableSpec


class Declaration(NamedTuple):
    symbol: Symbol
    spec: VariableSpec
    field: str
    shape: list[int | Formula]
    over: list[Formula]
    # Those of `lower`, `upper` and `start` that are formulas.
    formulas: dict[str, Formula]


class Model:
    """Raises `InvalidProblemError` for any fault in syntax or names."""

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
        check_size(sum(math.prod(cast(list[int], shape)) for shape in known), 0, limits)
        self.expressions = list(self._expressions())
        for declaration in self.variables:
            for key in ("lower", "upper", "start"):
                if isinstance(text := getattr(declaration.spec, key), str):
                    declaration.formulas[key] = self._constant(text, declaration.field, key)
        field = "minimize" if spec.maximize is None else "maximize"
        source = Source(getattr(spec, field), f"the objective ({field})", field)
        self.objective = parse_expression(source, self._symbols, limits, loops=False)

    def constraints(self) -> Iterator[tuple[str, Formula]]:
        places: dict[str, int] = {}
        for place, given in enumerate(self._spec.constraints):
            checkpoint()
            name, field = f"c{place}", f"constraints[{place}]"
            if not isinstance(given, str):
                name = given.name or name
            if places.setdefault(name, place) != place:
                raise InvalidProblemError(
                    f"In {field}: the name {name!r} is a duplicate of constraints[{places[name]}]. "
                    "Rename one; unnamed constraints are called c0, c1, … by their position.",
                    field=field,
                )
            text, field = (
                (given, field) if isinstance(given, str) else (given.formula, f"{field}.formula")
            )
            source = Source(text, f"constraint {name}", field)
            yield name, parse_constraint(source, self._symbols, self._limits)

    def _declaration(self, symbol: Symbol, spec: VariableSpec, field: str) -> Declaration:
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


def _listed(given: object) -> list[Any]:
    return [] if given is None else given if isinstance(given, list) else [given]


def _dimensions(variable: VariableSpec) -> int | None:
    lengths = _listed(variable.shape)
    return None if variable.over or str in map(type, lengths) else len(lengths)
