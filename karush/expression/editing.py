"""Functions that differ a little from given ones, made from a copy of their graph."""

import numpy as np

from karush.core.arrays import Floats, Indices
from karush.expression.functions import TapeFunctions
from karush.expression.graph import GraphBuilder
from karush.expression.operators import Operator

_COMPARISONS = (Operator.EXCESS, *range(Operator.LESS, Operator.GREATER + 1))


def with_constants(functions: TapeFunctions, columns: Indices, values: Floats) -> TapeFunctions:
    """These values stand for these variables, except in linear rows and a linear objective."""
    tape, variables = functions.tape, np.arange(functions.tape.graph.variables)
    builder = GraphBuilder(len(variables), functions.limits)
    plain = builder.include(tape.graph, variables)[-tape.roots :]
    variables[columns] = builder.constants(values)
    replaced = builder.include(tape.graph, variables)[-tape.roots :]
    roots = np.where(tape.degrees[-tape.roots :] <= 1, plain, replaced)
    return TapeFunctions(builder.build(), int(roots[0]), roots[1:], functions.limits)


def without_constant(functions: TapeFunctions) -> TapeFunctions:
    """The objective less its constant term, whose size would round small changes away."""
    graph, roots = functions.tape.graph, functions.tape.roots
    constants, first = graph.constants.copy(), len(graph.constants) - roots
    constants[first] = 0.0
    rows = np.arange(first + 1, first + roots)
    return TapeFunctions(graph._replace(constants=constants), first, rows, functions.limits)


def switches(functions: TapeFunctions, x: Floats) -> TapeFunctions:
    """A row for each kink, which is 0 where it changes branch. Near x, those are all there are."""
    graph = functions.tape.graph
    values = functions.node_values(x)
    builder = GraphBuilder(graph.variables, functions.limits)
    ids, zero = builder.include(graph, np.arange(graph.variables)), builder.constants(0.0)

    def operands(kinds: tuple[int, ...], place: int) -> Indices:
        nodes: Indices = graph.operands[graph.offsets[:-1][np.isin(graph.operators, kinds)] + place]
        return nodes

    pairs = [
        (ids[operands((Operator.ABS,), 0)], zero),
        (ids[operands(_COMPARISONS, 0)], ids[operands(_COMPARISONS, 1)]),
    ]
    owners = np.repeat(np.arange(len(graph.operators)), np.diff(graph.offsets))
    # Each operand of a min or a max against the first one that is chosen at x.
    edges = np.flatnonzero(np.isin(graph.operators, (Operator.MIN, Operator.MAX))[owners])
    chosen = np.zeros(len(graph.operators), np.int32)
    winners = edges[values[graph.operands[edges]] == values[owners[edges]]][::-1]
    chosen[owners[winners]] = graph.operands[winners]
    edges = edges[graph.operands[edges] != chosen[owners[edges]]]
    pairs.append((ids[graph.operands[edges]], ids[chosen[owners[edges]]]))
    # A piecewise-linear term's argument against each breakpoint.
    edges = np.flatnonzero(graph.operators[owners] == Operator.PIECEWISE)
    last = graph.offsets[owners[edges] + 1] - 1
    is_breakpoint = (edges < last) & ((last - edges) % 2 == 0)
    pairs.append(
        (ids[graph.operands[last[is_breakpoint]]], ids[graph.operands[edges[is_breakpoint]]])
    )

    rows = np.concatenate([builder.apply(Operator.SUBTRACT, *pair) for pair in pairs])
    return TapeFunctions(builder.build(), int(zero), rows, functions.limits)
