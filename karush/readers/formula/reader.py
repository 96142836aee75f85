"""Reads the `formula` problem type."""

from typing import cast

import numpy as np

from karush.core.limits import Limits
from karush.core.names import Keyed, Names, Shape
from karush.core.problem import Problem
from karush.expression import Graph, TapeFunctions
from karush.expression.named import NamedValues
from karush.readers.formula.broadcasting import spread
from karush.readers.formula.budget import Budget
from karush.readers.formula.constraints import Rows
from karush.readers.formula.conversions import array_of, numeric
from karush.readers.formula.expansion import Expansion
from karush.readers.formula.labels import LabelTable
from karush.readers.formula.loops import keys_of
from karush.readers.formula.model import Model
from karush.readers.formula.nodes import FormulaGraph
from karush.readers.formula.scope import Scope
from karush.readers.formula.site import Reading
from karush.readers.formula.symbols import Symbol, data_value
from karush.readers.formula.tree import Formula
from karush.readers.formula.values import Array, Ids, Layout, Number, shaped, shown
from karush.readers.formula.variables import Variables
from karush.readers.specs import FormulaSpec


def check_formulas(spec: FormulaSpec, limits: Limits = Limits()) -> None:  # noqa: B008
    """Raise `InvalidProblemError` for any fault in syntax or names. Nothing is expanded."""
    model = Model(spec, limits)
    for place in np.flatnonzero(~model.written_out.is_parsed).tolist():
        model.formula(place)


def read_formulas(spec: FormulaSpec, limits: Limits) -> Problem:
    model = Model(spec, limits)
    has_labels = any(variable.over for variable in model.variables)
    reading, budget = Reading(limits, LabelTable(), has_labels, FormulaGraph(0, limits)), Budget()
    for symbol, given in zip(model.data, spec.data.values(), strict=True):
        symbol.value = data_value(symbol.name, given, reading.labels, limits)
    with np.errstate(all="ignore"):  # results are checked where their place in the text is known
        variables = Variables(model.variables, reading, budget)
        reading.graph = FormulaGraph(variables.count, limits)
        named = [define(symbol, formula, reading, budget) for symbol, formula in model.expressions]
        bulk = model.written_out.evaluate(reading)
        others = {place: model.formula(place) for place in np.flatnonzero(~bulk.is_read).tolist()}
        for place, formula in others.items():
            budget.count(formula.rows, Expansion(formula.source, reading), constraint=place > 0)
        lower, upper, start = map(variables.values, ("lower", "upper", "start"))
        goal = objective_node(others.pop(0), reading) if 0 in others else int(bulk.ids[0])
        rows = Rows(reading)
        shapes = rows.add_all(others, bulk)
    sense = 1 if spec.maximize is None else -1
    graph, (row_lower, row_ids, row_upper) = reading.graph.build(), rows.arrays()
    del reading.graph, rows  # the builder's blocks are as large as the graph
    return Problem(
        TapeFunctions(graph, goal, row_ids, limits, sense),
        lower,
        upper,
        row_lower,
        row_upper,
        start,
        _names([variable.name for variable in spec.variables], variables.shapes()),
        _names(model.names, shapes),
        sense,
        discrete=variables.discrete(),
        expressions=_named_values(graph, spec, named),
        spec=spec,
    )


def _names(names: list[str], shapes: list[Shape | Keyed]) -> Names:
    return Names(names, shapes if any(shapes) else None)


def objective_node(formula: Formula, reading: Reading) -> int:
    expansion = Expansion(formula.source, reading)
    site = expansion.site(Scope(), 0)
    goal = numeric(site, expansion.uniform(formula.rows.body, site.scope))
    if isinstance(goal, Array) and goal.layout.size != 1:
        cure = "write sum(…) around it, or @ for an inner product"
        raise site.fault(
            f"an objective is a single number, and this has {shown(goal.shape)}; {cure}"
        )
    return int(
        np.ravel(
            reading.graph.ids(cast(Number, goal.entries) if isinstance(goal, Array) else goal)
        )[0]
    )


def define(
    symbol: Symbol, formula: Formula, reading: Reading, budget: Budget
) -> tuple[Ids, Shape | Keyed]:
    """Evaluate a named expression. With for clauses it has an entry for each repetition."""
    expansion, loop = Expansion(formula.source, reading), formula.rows
    budget.count(loop, expansion)
    site = expansion.site(expansion.inside(loop, Scope()), 0)
    array = array_of(site, expansion.uniform(loop.body, site.scope, 0) if site.scope.size else 0.0)
    _, shape, axes = layout = array.layout._replace(repetitions=site.scope.size)
    site.charge(layout.size)
    entries = cast(Number, spread(site, array, layout))
    if loop.clauses:
        keys = keys_of(site, symbol.name, reading.numbers_are_labels) if layout.size else None
        _, shape, axes = layout = Layout(1, layout.sides, (keys, *axes))
    symbol.value = shaped(entries, layout)
    ids = np.full(layout.size, reading.graph.ids(entries) if layout.size else 0, np.int32)
    labelled = next((k for k, axis in enumerate(axes) if axis is None), len(axes))
    return ids, reading.labels.keyed(axes[:labelled], shape[labelled:]) if labelled else shape


def _named_values(
    graph: Graph, spec: FormulaSpec, named: list[tuple[Ids, Shape | Keyed]]
) -> NamedValues | None:
    if not named:
        return None
    ids, shapes = zip(*named, strict=True)
    return NamedValues(
        graph, np.concatenate(ids), Names([each.name for each in spec.expressions], shapes)
    )
