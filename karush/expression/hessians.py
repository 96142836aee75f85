"""Plans the Hessian of the Lagrangian as GᵀDG.

G holds the gradients of the curved nodes' operands. D holds those nodes' own second derivatives,
each times the node's adjoint: the derivative of the Lagrangian by that node.
"""

from typing import NamedTuple

import numpy as np

from karush.core.arrays import Indices, Mask
from karush.expression.bare import bare_kernel
from karush.expression.gradients import Gradients, gradient_rows, substituted
from karush.expression.graph import Graph
from karush.expression.hoisting import SumOfSquares, dense_sums
from karush.expression.operators import ARITY, CURVATURES, IS_POOL, Operator
from karush.expression.rows import Rows
from karush.expression.tape import Tape


class Hessian(NamedTuple):
    first_row: int
    objective_weight: int  # a slot; the rows' weights follow it
    first_weighted: int  # the slots before this one depend neither on x nor on those weights


class _Slots(NamedTuple):
    first_partial: int
    end_of_curvatures: int
    first_adjoint: int


def plan_hessian(tape: Tape, gradients: Gradients, varies: Mask) -> Hessian:
    variables, operators, _, _, operands, _ = tape.graph
    rows, cut = gradients.rows, gradients.cut
    inner = len(operators) - variables
    sums = list(dense_sums(tape, gradients, varies))
    constants = [_constant_hessian(gradients, each) for each in sums]
    first_adjoint = rows.end
    steps = np.empty((len(operands) + tape.curvatures, 4), np.int32)
    terms = np.empty((2 * tape.curvatures, 3), np.int32)
    reached = np.zeros(len(operators), np.bool_)
    slots = _Slots(gradients.partials.start, gradients.curvatures.stop, first_adjoint)
    written, used = _adjoints(
        tape.graph, tape.roots, tape.degrees, gradients.row_of, slots, reached, steps, terms
    )
    rows.reserve(inner + tape.curvatures)
    rows.steps.append(steps[:written])
    terms, adjoints = terms[:used], first_adjoint - variables
    for each in sums:
        # A square's own step multiplies its adjoint into the factor of its term.
        own = np.isin(steps[:written, 1], adjoints + each.squares)
        terms = terms[~np.isin(terms[:, 1], steps[:written, 0][own])]
    first_row = _congruence(rows, terms, gradients.kept, rows.width)
    if sums:
        factors = [rows.starts.item(0), *(adjoints + each.node for each in sums)]  # 1 comes first.
        first_row = _weighted_sum(rows, factors, [first_row, *constants])
    if cut:
        sources = np.arange(first_row, first_row + rows.width, dtype=np.int32)
        terms = substituted(rows, sources, variables, cut)
        terms[:, 0] = gradient_rows(terms[:, 0], variables, cut)
        mirrored = terms[terms[:, 0] != terms[:, 2], ::-1]
        terms = np.ascontiguousarray(np.concatenate((terms, mirrored)))
        first_row = _congruence(rows, terms, cut, variables)
    return Hessian(first_row, first_adjoint + inner - tape.roots, first_adjoint)


def _constant_hessian(gradients: Gradients, squares: SumOfSquares) -> int:
    """Add the lower triangle of the sum's own Hessian, and return its first row."""
    rows, ones = gradients.rows, np.ones_like(squares.weights)
    doubled, two = rows.end + np.arange(len(ones), dtype=np.int32), gradients.partials.start - 1
    rows.reserve(len(ones))
    rows.steps.append(np.column_stack((doubled, squares.weights, two * ones, ones)))
    middle = np.column_stack((squares.slopes, doubled, squares.slopes))
    return _congruence(rows, middle, gradients.kept, rows.width)


def _weighted_sum(rows: Rows, factors: list[int], first_rows: list[int]) -> int:
    """Add a sum of matrices, each times the number in a slot, and return its first row."""
    terms = np.empty((len(factors), rows.width, 3), np.int32)
    terms[:, :, 0] = np.arange(rows.width)
    terms[:, :, 1] = np.c_[factors]
    terms[:, :, 2] = np.c_[first_rows] + np.arange(rows.width)
    return rows.add(terms.reshape(-1, 3), range(rows.width))


def _congruence(rows: Rows, middle: Indices, outer: range, size: int) -> int:
    """Add the lower triangle of GᵀDG, and return its first row.

    `middle` lists D's entries as (row of G, slot, row of G). G is the identity and `outer`.
    """
    first_product = rows.add(middle, outer)
    entries = rows.starts.item(outer.stop) - rows.starts.item(outer.start)
    terms = np.empty((entries + len(middle), 3), np.int32)
    used, largest_block = _transpose(
        middle, outer.start, outer.stop, first_product, rows.starts, rows.columns, terms
    )
    rows.require_room(largest_block // 2)
    return rows.add(terms[:used], range(size), lower=True)


@bare_kernel
def _transpose(
    middle: Indices,
    first: int,
    stop: int,
    first_product: int,
    starts: Indices,
    columns: Indices,
    terms: Indices,
) -> tuple[int, int]:
    """The terms of Gᵀ(DG). Returns their number, and the entries of the largest dense block."""
    term = largest = 0
    for entry in range(len(middle)):
        if middle[entry, 0] < first:
            for field in range(3):
                terms[term, field] = middle[entry, field]
            term += 1
    for row in range(first, stop):
        product = first_product + row - first
        block = (starts[row + 1] - starts[row]) * (starts[product + 1] - starts[product])
        largest = max(largest, block)
        if block > 0:
            for slot in range(starts[row], starts[row + 1]):
                terms[term, 0], terms[term, 1], terms[term, 2] = columns[slot], slot, product
                term += 1
    return term, largest


@bare_kernel
def _adjoints(
    graph: Graph,
    roots: int,
    degrees: Indices,
    row_of: Indices,
    slots: _Slots,
    reached: Mask,
    steps: Indices,
    terms: Indices,
) -> tuple[int, int]:
    """Write the reverse sweep as steps, and D as terms."""
    variables, operators, _, offsets, operands, _ = graph
    first_partial, curvature, first_adjoint = slots
    nodes, adjoints, two = len(operators), first_adjoint - variables, first_partial - 1
    step, term, free = 0, 0, adjoints + nodes
    for node in range(nodes - 1, variables - 1, -1):
        operator, begin, end = operators[node], offsets[node], offsets[node + 1]
        count = CURVATURES[operator] + IS_POOL[operator] * (end - begin)
        curvature -= count
        if not (reached[node] or node >= nodes - roots) or operator >= Operator.LESS:
            continue
        for edge in range(begin + (operator == Operator.IF), end):
            if degrees[operands[edge]] > 1:
                reached[operands[edge]] = True
                steps[step, 0], steps[step, 1] = adjoints + operands[edge], adjoints + node
                steps[step, 2], steps[step, 3] = first_partial + edge, 1
                step += 1
        for place in range(count):
            if IS_POOL[operator]:
                left = right = operands[begin + place] if place < end - begin else node
            else:
                left = operands[end - 1 if place == 1 else begin]
                right = operands[begin if place == 2 else end - 1]
            if degrees[left] == 0 or degrees[right] == 0:
                continue
            factor = adjoints + node
            if operator != Operator.MULTIPLY:
                steps[step, 0], steps[step, 1], steps[step, 3] = free, factor, 1
                steps[step, 2] = two if operator == Operator.SQUARE else curvature + place
                step, factor, free = step + 1, free, free + 1
            for _ in range(2 if place == 0 and ARITY[operator] == 2 else 1):
                terms[term, 0], terms[term, 1], terms[term, 2] = row_of[left], factor, row_of[right]
                term, left, right = term + 1, right, left
    return step, term
