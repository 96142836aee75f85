"""Plans first derivatives.

Only some nodes keep a gradient, as a sparse row: roots, shared nodes, and the operands of curved
nodes. The trees between them are passed over from the top, with one factor for each edge.

A long expression that many nodes share, such as a mean, is *cut*: it stands as a column of its
own, and its gradient is put in at the end, once, rather than into each node that uses it.
"""

from typing import NamedTuple

import numpy as np

from karush.core.arrays import Indices
from karush.core.limits import Limits
from karush.expression.bare import bare_kernel
from karush.expression.graph import Graph
from karush.expression.operators import CURVATURES, IS_POOL, Operator
from karush.expression.rows import Rows
from karush.expression.tape import Tape

# Cutting costs a second pass over all derivatives, so it must save at least this many entries.
LEAST_SAVING = 64
LEAST_CUT_LENGTH = 8


class Gradients(NamedTuple):
    """The rows of a tape's gradients. Slots hold, in order: the dense row, the number 2, the
    partials, the curvatures, and then `rows`, which begin with the identity."""

    rows: Rows
    row_of: Indices  # each node's gradient as an operand, or −1
    kept: range  # the rows of kept nodes, in which a cut node is a column
    cut: range  # each cut node's gradient in the variables
    first_root: int  # the objective's gradient, which the Jacobian follows
    partials: slice
    curvatures: slice


def plan_gradients(tape: Tape, limits: Limits) -> Gradients:
    graph = tape.graph
    variables, nodes, edges = graph.variables, len(graph.operators), len(graph.operands)
    row_of, own_row = np.empty(nodes, np.int32), np.empty(nodes, np.int32)
    scratch = np.zeros((4, nodes), np.int32)
    width, count = _choose_rows(graph, tape.roots, row_of, own_row, scratch)

    partials = slice(width + 1, width + 1 + edges)
    curvatures = slice(partials.stop, partials.stop + tape.curvatures)
    rows = Rows(width, curvatures.stop, limits)
    # Row number `width` is taken by the factors.
    kept = range(width + 1, width + 1 + count)
    steps, terms = np.empty((edges, 4), np.int32), np.empty((edges, 3), np.int32)
    factors, used = _chain(graph, row_of, own_row, scratch, partials.start, rows.end, steps, terms)
    rows.reserve(factors)
    rows.steps.append(steps[:factors])
    rows.add(terms[:used], kept)

    first_root = kept.stop - tape.roots
    cut = range(rows.count, rows.count + width - variables)
    if cut:
        cut_nodes = (own_row != row_of).nonzero()[0]
        roots = np.arange(first_root, kept.stop, dtype=np.int32)
        sources = np.concatenate((own_row[cut_nodes], roots))
        terms = substituted(rows, sources, variables, cut)
        first_root = rows.add(terms, range(len(sources))) + len(cut)
    return Gradients(rows, row_of, kept, cut, first_root, partials, curvatures)


def substituted(rows: Rows, sources: Indices, variables: int, cut: range) -> Indices:
    """For each entry of each row: the row's place in `sources`, its slot, its column's gradient."""
    begins = rows.starts[sources]
    lengths = rows.starts[sources + 1] - begins
    terms = np.empty((lengths.sum(), 3), np.int32)
    terms[:, 0] = np.repeat(np.arange(len(sources)), lengths)
    terms[:, 1] = np.repeat(begins - lengths.cumsum() + lengths, lengths) + np.arange(len(terms))
    terms[:, 2] = gradient_rows(rows.columns[terms[:, 1]], variables, cut)
    return terms


def gradient_rows(columns: Indices, variables: int, cut: range) -> Indices:
    """The row that holds each column's gradient in the variables."""
    return np.where(columns < variables, columns, columns + (cut.start - variables))


@bare_kernel
def _choose_rows(
    graph: Graph, roots: int, row_of: Indices, own_row: Indices, scratch: Indices
) -> tuple[int, int]:
    """Number the kept nodes' rows. Returns the numbers of columns and of those rows."""
    variables, operators, _, offsets, operands, _ = graph
    nodes = len(operators)
    uses, length, low, high = scratch[0], scratch[1], scratch[2], scratch[3]
    for node in range(nodes):
        # `length` bounds the number of variables under the node.
        total, first, last = (1, node, node) if node < variables else (0, variables, 0)
        own_row[node] = 0 if node >= nodes - roots or IS_POOL[operators[node]] else -1
        for edge in range(offsets[node], offsets[node + 1]):
            operand = operands[edge]
            total += length[operand]
            first, last = min(first, low[operand]), max(last, high[operand])
            uses[operand] += 1
            if uses[operand] > 1 or CURVATURES[operators[node]] > 0:
                own_row[operand] = 0
        length[node], low[node], high[node] = max(0, min(total, last - first + 1)), first, last

    # From here on `length` is the number of entries that cutting the node would save.
    candidates = 0
    for node in range(variables, nodes):
        saving = (uses[node] - 1) * length[node]
        worthwhile = length[node] >= LEAST_CUT_LENGTH and saving >= LEAST_SAVING
        length[node] = min(saving, nodes) if worthwhile else 0
        candidates += worthwhile
    # Many short cuts could make a larger Hessian among themselves than the true one.
    width = variables
    for node in range(nodes):
        row_of[node] = node if node < variables else -1
        if node >= variables and length[node] >= max(candidates, 1):
            row_of[node] = width
            width += 1
    row = width + 1
    for node in range(nodes):
        if node < variables:
            own_row[node] = node
        elif own_row[node] == 0:
            own_row[node] = row
            if row_of[node] < 0:
                row_of[node] = row
            row += 1
    return width, row - width - 1


@bare_kernel
def _chain(
    graph: Graph,
    row_of: Indices,
    own_row: Indices,
    scratch: Indices,
    first_partial: int,
    first_factor: int,
    steps: Indices,
    terms: Indices,
) -> tuple[int, int]:
    """Write each kept gradient as terms, and the steps that multiply partials along the way."""
    variables, operators, _, offsets, operands, _ = graph
    owner, path = scratch[0], scratch[1]
    for node in range(len(operators)):
        owner[node] = own_row[node]
    step = term = 0
    for node in range(len(operators) - 1, variables - 1, -1):
        if owner[node] < 0 or operators[node] >= Operator.LESS:
            continue
        for edge in range(offsets[node] + (operators[node] == Operator.IF), offsets[node + 1]):
            operand, factor = operands[edge], first_partial + edge
            if own_row[node] < 0:
                steps[step, 0], steps[step, 1] = first_factor + step, path[node]
                steps[step, 2], steps[step, 3] = factor, 1
                factor = first_factor + step
                step += 1
            if row_of[operand] < 0:
                owner[operand], path[operand] = owner[node], factor
            else:
                terms[term, 0], terms[term, 1] = owner[node], factor
                terms[term, 2] = row_of[operand]
                term += 1
    return step, term
