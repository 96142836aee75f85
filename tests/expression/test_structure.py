"""Degrees, sparsity, size and the checks on a graph."""

import numpy as np
import pytest

from karush.core.errors import LimitExceededError
from karush.core.limits import Limits
from karush.expression import GraphBuilder, Operator, TapeFunctions
from karush.expression.gradients import plan_gradients
from karush.expression.tape import make_tape
from tests.expression.reference import dense_hessian, functions_of


def test_degrees_are_found_through_constants():
    builder = GraphBuilder(3, Limits())
    two = builder.unary(Operator.SQRT, builder.constants(4))
    total = builder.sums([0, 1, two], 3)
    linear = [
        two,
        builder.binary(Operator.POWER, total, builder.constants(1)),
        builder.binary(Operator.DIVIDE, total, two),
        builder.binary(Operator.MULTIPLY, two, builder.unary(Operator.NEGATE, total)),
        builder.binary(Operator.MULTIPLY, builder.unary(Operator.EXP, 2), builder.constants(0)),
    ]
    square = builder.binary(Operator.POWER, total, two)
    quadratic = builder.binary(Operator.ADD, square, builder.binary(Operator.MULTIPLY, total, 2))
    others = [
        builder.binary(Operator.MULTIPLY, square, 0),
        builder.binary(Operator.DIVIDE, two, 0),
        builder.binary(Operator.POWER, two, 0),
        builder.unary(Operator.ABS, 0),
    ]
    assert functions_of(builder, quadratic, linear).is_quadratic
    assert not functions_of(builder, two, [quadratic]).is_quadratic
    assert not any(functions_of(builder, other).is_quadratic for other in others)
    rows = functions_of(builder, two, [*linear, quadratic, *others]).linear_rows
    assert rows.tolist() == [True] * 5 + [False] * 5


def test_patterns_hold_only_what_can_be_nonzero():
    rng = np.random.default_rng(0)
    builder, x = GraphBuilder(900, Limits()), rng.permutation(900)
    left, right, rest = builder.sums(x[:75], [20, 25, 30])
    separable = builder.sums(builder.unary(Operator.EXP, x[100:200]), 100)
    quotient = builder.binary(Operator.DIVIDE, rest, x[300])
    product = builder.binary(Operator.MULTIPLY, left, right)
    objective = builder.sums([product, separable, quotient], 3, [1, -2, 3])
    functions = functions_of(builder, builder.unary(Operator.ABS, objective))
    values = functions.hessian(rng.uniform(1, 2, 900), 1, np.zeros(0))
    assert np.count_nonzero(values) == len(values) == 20 * 25 + 100 + 30 + 1
    pattern = functions.hessian_pattern
    assert (np.diff(pattern.entry_rows() * 900 + pattern.indices) > 0).all()


def test_a_repeated_expression_is_a_few_runs_and_a_repeat_is_stored_once():
    builder = GraphBuilder(1000, Limits())
    terms = [
        builder.unary(Operator.SIN, builder.binary(Operator.SUBTRACT, i, i + 1))
        for i in range(999)
        for _ in range(2)
    ]
    root = builder.sums(terms, len(terms))
    tape = make_tape(builder.build(), root.reshape(1), 1)
    assert len(tape.runs) == 3
    assert len(tape.degrees) == 1000 + 2 * 999 + 1


def test_a_shared_mean_is_not_copied_into_each_use():
    n = 600
    builder, x = GraphBuilder(n, Limits()), np.arange(n)
    deviations = builder.binary(Operator.SUBTRACT, x, builder.sums(x, n, 1 / n))
    objective = builder.sums(builder.unary(Operator.SQUARE, deviations), n)
    tape = make_tape(builder.build(), objective.reshape(1), 1)
    assert plan_gradients(tape, Limits()).rows.end < 20 * n
    hessian = dense_hessian(functions_of(builder, objective), np.ones(n))
    np.testing.assert_allclose(hessian, 2 * (np.eye(n) - 1 / n))


def test_many_dense_residuals_need_no_more_room_than_their_matrix():
    matrix = np.random.default_rng(0).normal(size=(1500, 200))
    builder = GraphBuilder(200, Limits())
    residuals = builder.sums(np.tile(np.arange(200), 1500), [200] * 1500, matrix)
    objective = builder.sums(builder.unary(Operator.SQUARE, residuals), 1500)
    functions = TapeFunctions(builder.build(), objective, [], Limits(nodes=400_000), sense=-1)
    hessian = dense_hessian(functions, np.ones(200), 0.5)
    np.testing.assert_allclose(hessian, -matrix.T @ matrix, atol=1e-9)


@pytest.mark.parametrize(("blocks", "limits"), [(1, Limits()), (1000, Limits(nodes=200_000))])
def test_an_enormous_hessian_is_refused(blocks, limits):
    builder = GraphBuilder(100_000, limits)
    sums = builder.sums(np.arange(100_000), [100_000 // blocks] * blocks)
    objective = builder.sums(builder.unary(Operator.EXP, sums), blocks)
    with pytest.raises(LimitExceededError, match="dense Hessian"):
        dense_hessian(TapeFunctions(builder.build(), objective, [], limits), np.zeros(100_000))


def test_the_builder_refuses_before_it_allocates():
    builder, ids = GraphBuilder(1, Limits()), np.zeros(10**6, np.int32)
    with pytest.raises(LimitExceededError, match="50,000,000"):
        builder.binary(Operator.ADD, ids[:, None], ids)


@pytest.mark.parametrize(
    ("array", "place", "value"),
    [
        ("operands", 0, 2),
        ("operands", 0, -1),
        ("operators", 2, 99),
        ("operators", 2, Operator.SIN),
        ("operators", 2, Operator.VARIABLE),
        ("operators", 2, Operator.PIECEWISE),
        ("operators", 1, Operator.SUM),
        ("offsets", 2, -2),
        ("offsets", 3, 7),
    ],
)
def test_a_broken_graph_is_refused(array, place, value):
    builder = GraphBuilder(2, Limits())
    product = builder.binary(Operator.MULTIPLY, 0, 1)
    graph = builder.build()
    getattr(graph, array)[place] = value
    with pytest.raises(ValueError, match=r"node|graph|constant"):
        TapeFunctions(graph, product, [], Limits())


@pytest.mark.parametrize("root", [-1, 2, 3])
def test_a_root_outside_the_graph_is_refused(root):
    with pytest.raises(ValueError, match="operand"):
        functions_of(GraphBuilder(2, Limits()), 0, [root])
