"""Points at which a careless sweep gives NaN, and points that have no value."""

import numpy as np
import pytest

from karush.core.limits import Limits
from karush.expression import GraphBuilder, Operator
from tests.expression.reference import dense_hessian, functions_of


@pytest.fixture
def builder():
    return GraphBuilder(2, Limits())


def at(builder, objective, *x):
    functions, x = functions_of(builder, objective), np.array(x, float)
    return functions.values(x)[0], functions.derivatives(x)[0], dense_hessian(functions, x)


@pytest.mark.parametrize(
    ("x", "power", "expected"),
    [
        (0, 0, (1, 0, 0)),
        (0, 1, (0, 1, 0)),
        (0, 2, (0, 0, 2)),
        (0, 2.5, (0, 0, 0)),
        (0, 3, (0, 0, 0)),
        (0, 11, (0, 0, 0)),
        (-2, 3, (-8, 12, -12)),
        (-2, 11, (-2048, 11264, -56320)),
        (-2, -1, (-0.5, -0.25, -0.25)),
        (1e-200, 1.75, (0, 1.75e-150, 1.3125e50)),
    ],
)
@pytest.mark.parametrize("constant", [True, False])
def test_powers(builder, x, power, expected, constant):
    exponent = builder.constants(power) if constant else 1
    value, gradient, hessian = at(builder, builder.binary(Operator.POWER, 0, exponent), x, power)
    assert (value, gradient[0], hessian[0, 0]) == pytest.approx(expected, rel=1e-12, abs=0)
    assert np.isfinite(hessian).all()


def test_infinite_curvature_at_zero_is_large_and_keeps_its_sign(builder):
    value, gradient, hessian = at(
        builder, builder.binary(Operator.POWER, 0, builder.constants(1.5)), 0, 0
    )
    assert (value, gradient[0]) == (0, 0)
    assert 1e6 < hessian[0, 0] < np.inf


def test_an_untaken_branch_may_have_no_value(builder):
    positive = builder.binary(Operator.GREATER, 0, builder.constants(0))
    root = builder.binary(Operator.MULTIPLY, builder.unary(Operator.SQRT, 0), 1)
    small = builder.binary(Operator.LESS, builder.unary(Operator.LOG, 0), builder.constants(9))
    test = builder.binary(Operator.AND, positive, small)
    choice = builder.apply(Operator.IF, test, root, builder.binary(Operator.MULTIPLY, 0, 1))
    value, gradient, hessian = at(builder, builder.unary(Operator.SQUARE, choice), -1, 2)
    assert (value, gradient.tolist(), hessian.tolist()) == (4, [-8, 4], [[8, -8], [-8, 2]])


@pytest.mark.parametrize("length", [2, 12])
def test_a_function_of_weight_zero_adds_nothing(length):
    builder = GraphBuilder(length, Limits())
    inner = builder.sums(builder.unary(Operator.SQRT, range(length)), length)
    bad, good = builder.unary(Operator.LOG, inner), builder.unary(Operator.SQUARE, 1)
    functions = functions_of(builder, bad, [bad, good])
    hessian = dense_hessian(functions, np.zeros(length), 0, [0, 3])
    assert hessian[1, 1] == abs(hessian).sum() == 6


@pytest.mark.parametrize(
    ("operator", "x", "gradient"),
    [
        (Operator.ABS, (0, 0), [1, 0]),
        (Operator.MIN, (1, 1), [1, 0]),
        (Operator.MAX, (1, 1), [1, 0]),
        (Operator.EXCESS, (1, 1), [1, -1]),
    ],
)
def test_kinks(builder, operator, x, gradient):
    operands = [0] if operator == Operator.ABS else [0, 1]
    assert at(builder, builder.apply(operator, *operands), *x)[1].tolist() == gradient


@pytest.mark.parametrize(
    "operator", [Operator.MIN, Operator.MAX, Operator.EXCESS, Operator.LESS, Operator.POWER]
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_missing_value_is_not_hidden(builder, operator, order):
    operands = [builder.unary(Operator.LOG, 0), 1][::order]
    assert np.isnan(at(builder, builder.apply(operator, *operands), -1, 2)[0])


def test_division_by_zero_raises_nothing(builder):
    assert at(builder, builder.binary(Operator.DIVIDE, 0, 1), 1, 0)[0] == np.inf


def test_results_are_fresh_and_follow_a_point_changed_in_place(builder):
    product = builder.binary(Operator.MULTIPLY, builder.unary(Operator.SQUARE, 0), 1)
    functions, x = functions_of(builder, product, [product]), np.array([1.0, 2.0])

    def results():
        return [
            functions.hessian(x, 1, np.ones(1)),
            *functions.derivatives(x),
            functions.values(x)[1],
        ]

    before = results()
    x[0] = 3
    after = results()
    assert [part.tolist() for part in before] == [[8, 4], [4, 1], [4, 1], [2]]
    assert [part.tolist() for part in after] == [[8, 12], [12, 9], [12, 9], [18]]
    with pytest.raises(ValueError, match="number of variables"):
        functions.values(np.zeros(3))
