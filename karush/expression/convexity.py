"""Reduces the question of a problem's convexity to that of one matrix.

The composition rules settle most nodes. They cannot settle a quadratic form such as w·S·w, whose
terms bend both ways, so each such form becomes a block of a matrix that must be semidefinite.
"""

import numpy as np
import scipy.sparse as sp

from karush.core.arrays import Floats, Indices
from karush.core.problem import Problem
from karush.core.sparse import Matrix, Pattern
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
    if (found.wrong & (degrees > 2)).any() and tape.present().isdisjoint(_ROOTS):
        return None
    if not found.wrong.any() and tape.present().isdisjoint({*_ROOTS, Operator.DIVIDE}):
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
    pattern, constants = flat.jacobian_pattern, flat.values(origin)[1]
    table = sp.csr_array(
        (flat.derivatives(origin)[1], pattern.indices, pattern.indptr),
        (len(constants), linear.variables),
    )
    one = sp.csr_array(([1.0], ([0], [n])), shape=(1, n + 1))
    affine = sp.vstack([sp.hstack([table[:, :n], constants[:, None]]), one], "csr")

    terms, firsts = table[: len(owners), n:].tocoo(), np.arange(whole)
    blocks, weights = np.r_[terms.row, firsts], np.r_[terms.data * signs[terms.row], np.ones(whole)]
    left = affine[np.r_[len(owners) + places[terms.col], firsts]]
    right = affine[
        np.r_[len(owners) + places[len(products) + terms.col], np.full(whole, len(constants))]
    ]
    if np.diff(left.indptr).astype(float) @ np.diff(right.indptr) > 10 * functions.limits.nodes:
        return None
    keys = [
        np.repeat(blocks.astype(np.int64), np.diff(each.indptr)) * (n + 1) + each.indices
        for each in (left, right)
    ]
    used, columns = np.unique(np.concatenate(keys), return_inverse=True)
    left, right = (
        sp.csr_array((each.data, part, each.indptr), (len(blocks), len(used)))
        for each, part in zip((left, right), np.split(columns, [left.nnz]), strict=True)
    )
    kept = np.flatnonzero((used % (n + 1) < n) | (used // (n + 1) < whole))
    half = left[:, kept].T @ (sp.diags_array(weights) @ right[:, kept])
    lower = sp.csr_array(sp.tril(half + half.T))
    lower.sum_duplicates()
    if not np.isfinite(lower.data).all():
        return None
    return Matrix(
        Pattern(lower.indptr.astype(np.int32), lower.indices.astype(np.int32), len(kept)),
        lower.data,
    )
