"""Every operator's derivatives, against an independent method on seeded random expressions."""

import numpy as np
import pytest

from karush.core.limits import Limits
from karush.expression import GraphBuilder, Operator
from karush.expression.operators import ANY_NUMBER, ARITY, SIGNS
from tests.expression.reference import FUNCTIONS, assert_exact

OPERATORS = [*FUNCTIONS, *SIGNS, Operator.SUM, Operator.FIXED_POWER]
# Where the operands of an operator must lie.
DOMAINS = {
    **dict.fromkeys([Operator.SQRT, Operator.LOG, Operator.LOG10, Operator.POWER], (0.4, 2)),
    **dict.fromkeys([Operator.ASIN, Operator.ACOS, Operator.ATANH, Operator.TAN], (-0.8, 0.8)),
    **dict.fromkeys([Operator.EXP, Operator.SINH, Operator.COSH, Operator.SQUARE], (-1.5, 1.5)),
    **dict.fromkeys([Operator.LOG2, Operator.LOG1P, Operator.XLOGX], (0.4, 2)),
    **dict.fromkeys([Operator.EXPM1, Operator.LOGSUMEXP, Operator.SOFTPLUS], (-1.5, 1.5)),
    **dict.fromkeys([Operator.SIGNPOW, Operator.NORM], (-2, -0.5)),
    Operator.FIXED_POWER: (0.5, 1.3),
    Operator.DIVIDE: (-3, -0.5),
    Operator.ACOSH: (1.2, 3),
}


def random_node(builder, operator, pool, rng):
    def operand():
        node = pool[rng.integers(len(pool))]
        if rng.random() < 0.15:
            node = builder.constants(rng.normal())
        if operator not in DOMAINS:
            return node
        low, high = DOMAINS[operator]
        terms = [builder.unary(Operator.SIN, node), builder.constants(1)]
        return builder.sums(terms, 2, [(high - low) / 2, (high + low) / 2])

    if operator == Operator.SUM:
        count = rng.integers(1, 9)
        return builder.sums([operand() for _ in range(count)], count, rng.normal(size=count))
    if operator == Operator.FIXED_POWER:
        exponent = builder.constants(rng.choice([-2, -0.5, 0, 0.5, 1, 1.5, 2, 3, 4, 8, 9]))
        return builder.binary(Operator.POWER, operand(), exponent)
    if operator == Operator.PIECEWISE:
        numbers = rng.normal(size=5)
        numbers[1::2].sort()
        return builder.apply(operator, *builder.constants(numbers), operand())
    if operator in (Operator.IF, Operator.NOT, Operator.AND, Operator.OR):
        tests = [builder.binary(Operator.LESS, node, builder.constants(0.1)) for node in pool[:3]]
        if operator == Operator.IF:
            return builder.apply(operator, tests[0], operand(), operand())
        return builder.apply(operator, *tests[: 1 if operator == Operator.NOT else 3])
    if operator == Operator.ATAN2:
        return builder.binary(operator, operand(), builder.sums([operand(), 0], 2, [1, 0.3]))
    count = 3 if ARITY[operator] == ANY_NUMBER else ARITY[operator]
    return builder.apply(operator, *(operand() for _ in range(count)))


def test_every_operator_is_covered():
    assert set(OPERATORS) == set(Operator) - {Operator.VARIABLE}


@pytest.mark.parametrize("operator", OPERATORS, ids=lambda operator: operator.name)
def test_operator(operator):
    rng = np.random.default_rng(int(operator))
    builder, x = GraphBuilder(3, Limits()), [0, 1, 2]
    pool = x + [random_node(builder, Operator.MULTIPLY, x, rng) for _ in range(2)]
    nodes = [random_node(builder, operator, pool, rng) for _ in range(12)]
    objective = builder.binary(Operator.MULTIPLY, nodes[0], nodes[1])
    assert_exact(builder, objective, nodes, rng.uniform(-2, 2, (4, 3)), rng)


@pytest.mark.parametrize("seed", range(60))
def test_random_graph_with_shared_nodes(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 14)
    builder, pool = GraphBuilder(n, Limits()), list(range(n))
    common = [Operator.SUM, Operator.MULTIPLY, Operator.SUBTRACT]
    for _ in range(40):
        operator = Operator(rng.choice(common if rng.random() < 0.5 else OPERATORS))
        pool.append(random_node(builder, operator, pool, rng))
    objective = builder.sums(pool[-8:], 8)
    assert_exact(builder, objective, rng.choice(pool, 6), rng.uniform(-1, 1, (2, n)), rng)


@pytest.mark.parametrize("seed", range(8))
def test_long_expressions_shared_by_many_nodes(seed):
    rng = np.random.default_rng(seed)
    n = 18
    builder, pool = GraphBuilder(n, Limits()), np.arange(n)
    for _ in range(3):
        shared = builder.sums(rng.permutation(pool)[:14], 14, rng.normal(size=14) / 4)
        if rng.random() < 0.5:
            shared = builder.unary(Operator.TANH, shared)
        joined = builder.binary(rng.choice([Operator.MULTIPLY, Operator.ADD]), pool, shared)
        pool = builder.unary(rng.choice([Operator.SIN, Operator.SQUARE]), joined)
    objective = builder.sums(pool, n)
    assert_exact(builder, objective, [shared, *pool[:4]], rng.uniform(-1, 1, (2, n)), rng)


def test_constant_and_varying_curvature_in_the_same_long_rows():
    rng = np.random.default_rng(0)
    builder, x = GraphBuilder(12, Limits()), np.arange(12)
    picks = [rng.permutation(x)[:9] for _ in range(6)]
    sums = builder.sums(picks, [9] * 6, rng.normal(size=54) / 3)
    squares, waves = builder.unary(Operator.SQUARE, sums[:4]), builder.unary(Operator.COS, sums[3:])
    objective = builder.sums([*squares[:3], *waves[:2]], 5)
    assert_exact(builder, objective, [squares[2], squares[3], waves[2]], rng.random((3, 12)), rng)


def test_products_of_any_length():
    rng = np.random.default_rng(0)
    builder = GraphBuilder(7, Limits())
    products = builder.products([3, *range(7), 1, 1, 2], [0, 1, 7, 0, 3])
    functions = assert_exact(builder, products[2], products, rng.normal(size=(2, 7)), rng)
    assert functions.values(np.arange(1.0, 8))[1].tolist() == [1, 4, 5040, 1, 12]
