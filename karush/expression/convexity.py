"""Reduces the question of a problem's convexity to that of one matrix.

The composition rules settle most nodes. They cannot settle a quadratic form such as w·S·w, whose
terms bend both ways, so each such form becomes a block of a matrix that must be semidefinite.
"""

import numpy as np
import scipy.sparse as sp

from karush.core.arrays import Floats, Indices
from karush.core.problem import Problem
from karush.core.sparse import Matrix, Pattern, indices_of
from karush.expression.functions import TapeFunctions
from karush.expression.operators import Operator
from karush.expression.pressure import BOTH, DOWN, UP, pressures
from karush.expression.rewriting import Rewriting

_NOTHING = Matrix(Pattern.empty(0, 0), np.zeros(0))
_ROOTS = {Operator.SQRT, Operator.FIXED_POWER}


def condition_for_convexity(problem: Problem) -> Matrix | None:
    """The problem is convex if this lower triangle is semidefinite. None: there is no proof."""
    functions = problem.functions
    if not isinstance(functions, TapeFunctions):
        return None
    tape = functions.tape
    graph, degrees, found = tape.graph, tape.degrees, pressures(problem, tape)
    if (found.wrong & (degrees > 2)).any() and tape.present.isdisjoint(_ROOTS):
        return None
    if not found.wrong.any() and tape.present.isdisjoint({*_ROOTS, Operator.DIVIDE}):
        return _NOTHING
    bases = graph.first_operands(tape.nodes_of(Operator.SQUARE))
    if ((found.on[bases] == BOTH) & (degrees[bases] > 1)).any():
        return None
    # In sqrt(q) and q/t, the quadratic q must be a sum of squares of affine terms.
    outer = tape.nodes_of(Operator.SQRT, Operator.FIXED_POWER, Operator.DIVIDE)
    outer = outer[(degrees[graph.first_operands(outer)] == 2) & (found.on[outer] > 0)]
    kinds, wrong = graph.operators[outer], found.wrong.copy()
    is_root = (kinds == Operator.SQRT) | (
        (kinds == Operator.FIXED_POWER) & (graph.constants[outer] == 0.5)
    )
    is_root &= found.on[outer] == DOWN
    wrong[outer[is_root]] = False
    squares = np.unique(graph.first_operands(outer[is_root | (kinds == Operator.DIVIDE)]))
    if (wrong & (degrees > 2)).any():
        return None
    if not wrong.any() and _are_plain_squares(functions, squares):
        return _NOTHING

    # A factor that is constant only after cancelling, such as 0·x + 1, has not been folded away.
    if (
        degrees[graph.operands[graph.edges_of(tape.nodes_of(Operator.MULTIPLY))[0]]] == 0
    ).any() or (degrees[graph.operators > Operator.SUM] < 2).any():
        return None
    curved = np.flatnonzero((graph.operators != Operator.SUM) & (degrees > 2) & (found.on > 0))
    curved = np.setdiff1d(curved, outer[is_root])
    owners = np.union1d(graph.operands[graph.edges_of(curved.astype(np.int32))[0]], tape.root_nodes)
    owners = owners[(degrees[owners] >= 2) & (found.on[owners] > 0)]
    # A form that is pressed both ways is tested both ways, so it passes only if it is 0.
    down, up = owners[found.on[owners] & DOWN > 0], owners[found.on[owners] & UP > 0]
    signs = np.repeat([1.0, 1.0, -1.0], [len(squares), len(down), len(up)])
    return _forms(functions, np.r_[squares, down, up].astype(np.int32), signs, len(squares))


def _are_plain_squares(functions: TapeFunctions, nodes: Indices) -> bool:
    if not len(nodes):
        return True
    graph = functions.tape.graph
    sums = nodes[graph.operators[nodes] == Operator.SUM]
    edges, _ = graph.edges_of(sums)
    terms = np.r_[graph.operands[edges], np.setdiff1d(nodes, sums)]
    is_positive = (graph.weights[edges] > 0).all() and (graph.constants[sums] >= 0).all()
    return bool(is_positive and (graph.operators[terms] == Operator.SQUARE).all())


def _forms(functions: TapeFunctions, owners: Indices, signs: Floats, whole: int) -> Matrix | None:
    """A block for the quadratic part of each owner. The first `whole` include their linear part
    and their constant, as a form in (x, 1)."""
    tape = functions.tape
    graph, n = tape.graph, tape.graph.variables
    nonlinear = np.flatnonzero(graph.operators > Operator.SUM).astype(np.int32)
    products = nonlinear[tape.degrees[nonlinear] == 2]
    factors, places = np.unique(
        np.r_[graph.first_operands(products), graph.last_operands(products)], return_inverse=True
    )
    # With a variable in place of each product, everything is linear, and a Jacobian lists it.
    copy = Rewriting(graph, functions.limits, len(products))
    copy.replace(nonlinear, zero := int(copy.constants(0.0)))
    copy.replace(products, n + np.arange(len(products)))
    linear, roots = copy.finish(np.append(zero, copy.ids[np.r_[owners, factors]]))
    flat, origin = (
        TapeFunctions(linear, roots[0], roots[1:], functions.limits),
        np.zeros(linear.variables),
    )
    table = Matrix(flat.jacobian_pattern, flat.derivatives(origin)[1])
    affine, count = _with_constants(table, n, flat.values(origin)[1]), len(owners)

    # Each term is a weight times the product of two rows of `affine`, whose last row is 1.
    terms = table.select(_up_to(count), n + _up_to(len(products)))[0]
    rows, columns, firsts = terms.pattern.entry_rows(), terms.pattern.indices, _up_to(whole)
    blocks = np.concatenate((rows, firsts))
    weights = np.concatenate((terms.values * signs[rows], np.ones(whole)))
    lefts = np.concatenate((count + places[columns], firsts))
    rights = np.append(count + places[len(products) + columns], [table.pattern.rows] * whole)
    left, right = (
        affine.select(each.astype(np.int32), _up_to(n + 1))[0] for each in (lefts, rights)
    )
    lengths = np.diff(left.pattern.indptr), np.diff(right.pattern.indptr)
    if lengths[0].astype(float) @ lengths[1] > 10 * functions.limits.nodes:
        return None
    left = Matrix(left.pattern, left.values * weights.repeat(lengths[0]))
    return _block_diagonal(left, right, blocks, whole)


def _up_to(count: int) -> Indices:
    return np.arange(count, dtype=np.int32)


def _with_constants(table: Matrix, n: int, constants: Floats) -> Matrix:
    """The first n columns and then the constants, with a last row that is the constant 1."""
    (indptr, indices, _), values = table.select(_up_to(len(constants)), _up_to(n))[0]
    constants, ends = np.append(constants, 1.0), np.append(indptr[1:], len(values))
    is_kept = constants != 0
    indptr = np.append(0, ends + is_kept.cumsum()).astype(np.int32)
    pattern = Pattern(indptr, np.insert(indices, ends[is_kept], n), n + 1)
    return Matrix(pattern, np.insert(values, ends[is_kept], constants[is_kept]))


def _block_diagonal(left: Matrix, right: Matrix, blocks: Indices, whole: int) -> Matrix | None:
    """The lower triangle of LᵀR + RᵀL, where each block of rows has columns of its own. Only the
    first `whole` blocks keep their last column."""
    width = left.pattern.columns
    keys = [
        blocks[each.pattern.entry_rows()] * np.int64(width) + each.pattern.indices
        for each in (left, right)
    ]
    used, columns = np.unique(np.concatenate(keys), return_inverse=True)
    first, second = np.split(columns, [len(left.values)])
    shape = len(used), len(blocks)
    half = (
        sp.csc_array((left.values, first, left.pattern.indptr), shape)
        @ sp.csr_array((right.values, second, right.pattern.indptr), shape[::-1])
    ).tocoo()
    places = np.maximum(half.row, half.col), np.minimum(half.row, half.col)
    values = np.where(half.row == half.col, 2 * half.data, half.data)
    lower = sp.csr_array((values, places), (len(used), len(used)))
    kept = indices_of((used % width < width - 1) | (used // width < whole))
    pattern = Pattern(lower.indptr.astype(np.int32), lower.indices.astype(np.int32), len(used))
    form = Matrix(pattern, lower.data).select(kept, kept)[0]
    return form if np.isfinite(form.values).all() else None
