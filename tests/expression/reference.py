"""An independent evaluator of graphs, which knows no derivative formula.

Gradients come from a complex step, and Hessians from central differences of those.
"""

import numpy as np
from scipy import special

from karush.core.limits import Limits
from karush.core.sparse import Matrix
from karush.expression import Operator, TapeFunctions


def piecewise(*operands):
    *numbers, x = operands
    total = numbers[0] * x
    for before, corner, after in zip(numbers[0::2], numbers[1::2], numbers[2::2], strict=False):
        ramp = np.where(x.real >= corner.real, x - corner, 0)
        total = total + (after - before) * (ramp - np.maximum(-corner.real, 0))
    return total


def huber(a, b):
    size = a * np.sign(a.real)
    return np.where(size.real <= b.real, a * a / 2, b * (size - b / 2))


def pick(choose):
    def chosen(*operands):
        table = np.array(operands)
        return np.take_along_axis(table, choose(table.real, axis=0)[None], 0)[0]

    return chosen


def on_real_parts(function):
    return lambda *operands: function(*(operand.real for operand in operands)) + 0j


FUNCTIONS = {
    Operator.MULTIPLY: np.multiply,
    Operator.DIVIDE: np.divide,
    Operator.POWER: np.power,
    Operator.ATAN2: lambda a, b: np.arctan2(a.real, b.real) + 1j * np.arctan(a / b).imag,
    Operator.SQUARE: np.square,
    Operator.SQRT: np.sqrt,
    Operator.EXP: np.exp,
    Operator.LOG: np.log,
    Operator.LOG10: np.log10,
    Operator.LOG2: np.log2,
    Operator.LOG1P: lambda a: np.log(1 + a),
    Operator.EXPM1: lambda a: np.exp(a) - 1,
    Operator.XLOGX: lambda a: a * np.log(a),
    Operator.SOFTPLUS: lambda a: np.log(1 + np.exp(a)),
    Operator.SIGMOID: lambda a: 1 / (1 + np.exp(-a)),
    Operator.SIGNPOW: lambda a, b: np.sign(a.real) * (a * np.sign(a.real)) ** b,
    Operator.HUBER: huber,
    Operator.LOGSUMEXP: lambda *operands: np.log(np.exp(operands).sum(axis=0)),
    Operator.NORM: lambda *operands: np.sqrt(np.square(operands).sum(axis=0)),
    Operator.SIN: np.sin,
    Operator.COS: np.cos,
    Operator.TAN: np.tan,
    Operator.ASIN: np.arcsin,
    Operator.ACOS: np.arccos,
    Operator.ATAN: np.arctan,
    Operator.SINH: np.sinh,
    Operator.COSH: np.cosh,
    Operator.TANH: np.tanh,
    Operator.ASINH: np.arcsinh,
    Operator.ACOSH: np.arccosh,
    Operator.ATANH: np.arctanh,
    Operator.ERF: special.erf,
    Operator.ABS: lambda a: a * np.sign(a.real),
    Operator.EXCESS: lambda a, b: np.where(a.real > b.real, a - b, 0),
    Operator.MIN: pick(np.argmin),
    Operator.MAX: pick(np.argmax),
    Operator.IF: lambda a, b, c: np.where(a.real != 0, b, c),
    Operator.PIECEWISE: piecewise,
    Operator.LESS: on_real_parts(np.less),
    Operator.LESS_EQUAL: on_real_parts(np.less_equal),
    Operator.EQUAL: on_real_parts(np.equal),
    Operator.NOT_EQUAL: on_real_parts(np.not_equal),
    Operator.GREATER_EQUAL: on_real_parts(np.greater_equal),
    Operator.GREATER: on_real_parts(np.greater),
    Operator.NOT: on_real_parts(np.logical_not),
    Operator.AND: on_real_parts(lambda *operands: np.all(operands, axis=0)),
    Operator.OR: on_real_parts(lambda *operands: np.any(operands, axis=0)),
}


def evaluate(graph, roots, points):
    """The roots' values at each column of `points`."""
    values = np.zeros((len(graph.operators), points.shape[1]), complex)
    values[: graph.variables] = points
    for node in range(graph.variables, len(values)):
        edges = slice(graph.offsets[node], graph.offsets[node + 1])
        operands = values[graph.operands[edges]]
        if graph.operators[node] == Operator.SUM:
            values[node] = graph.constants[node] + graph.weights[edges] @ operands
        else:
            values[node] = FUNCTIONS[graph.operators[node]](*operands)
    return values[roots]


def reference(graph, roots, x, step=1e-6):
    """The value, gradient and Hessian of each root."""
    n = len(x)
    centres = x[:, None] + step * np.hstack([np.zeros((n, 1)), np.eye(n), -np.eye(n)])
    points = centres[:, :, None] + 1e-30j * np.eye(n)[:, None, :]
    values = evaluate(graph, roots, points.reshape(n, -1)).reshape(len(roots), 2 * n + 1, n)
    slopes = values.imag / 1e-30
    hessians = (slopes[:, 1 : n + 1] - slopes[:, n + 1 :]) / (2 * step)
    return values[:, 0, 0].real, slopes[:, 0], hessians


def functions_of(builder, objective, rows=()):
    return TapeFunctions(builder.build(), objective, rows, Limits())


def dense_hessian(functions, x, objective_weight=1.0, row_weights=()):
    values = functions.hessian(x, objective_weight, np.array(row_weights, float))
    return Matrix(functions.hessian_pattern, values).symmetric_dense()


def assert_exact(builder, objective, rows, points, rng):
    """Values and derivatives match the reference, on patterns of the promised form."""
    graph, roots = builder.build(), [objective, *rows]
    functions = functions_of(builder, objective, rows)
    for pattern in functions.jacobian_pattern, functions.hessian_pattern:
        assert (np.diff(pattern.entry_rows() * pattern.columns + pattern.indices) > 0).all()
    assert (functions.hessian_pattern.indices <= functions.hessian_pattern.entry_rows()).all()
    for x in points:
        values, gradients, hessians = reference(graph, roots, x)
        assert np.isfinite(hessians).all()
        weights = rng.normal(size=len(roots))
        gradient, jacobian = functions.derivatives(x)
        found = np.vstack([gradient, Matrix(functions.jacobian_pattern, jacobian).dense()])
        size = max(1, abs(gradients).max(), abs(hessians).max())
        np.testing.assert_allclose(np.hstack(functions.values(x)), values, rtol=1e-11, atol=1e-11)
        np.testing.assert_allclose(found, gradients, rtol=0, atol=1e-11 * size)
        hessian = dense_hessian(functions, x, weights[0], weights[1:])
        expected = np.tensordot(weights, hessians, 1)
        np.testing.assert_allclose(hessian, expected, rtol=0, atol=1e-6 * size)
    return functions
