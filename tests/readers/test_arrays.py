"""Array formulas against NumPy: in value, and in derivatives by complex steps through NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp

import karush
from karush.readers import read
from tests.readers.builders import formula

RANDOM = np.random.default_rng(0)
SHAPES = {"x": (4,), "m": (2, 3), "t": (), "C": (2, 3, 4)}
VARIABLES = [{"name": name, "shape": list(shape)} for name, shape in SHAPES.items()]
POINT = RANDOM.uniform(-1, 1, 35)
DATA = {
    "a": RANDOM.normal(size=4),
    "G": RANDOM.normal(size=(3, 4)),
    "P": RANDOM.normal(size=(4, 4)),
    "S": RANDOM.normal(size=(3, 4)) * [[1, 0, 1, 0], [0, 0, 0, 0], [0, 1, 1, 1]],
    "tail": np.array([3, 0, 2]),
    "keep": np.array([True, False, True, True]),
    "near": [[1, 2], [], [0, 1, 3], [2]],
}


def size(u):
    return u * np.sign(np.real(u))


def extreme(choose):
    def chosen(u, axis=None):
        u = np.ravel(u) if axis is None else u
        places = np.expand_dims(choose(u.real, axis or 0), axis or 0)
        return np.take_along_axis(u, places, axis or 0).squeeze(axis or 0)

    return chosen


def norm(u, ord=2, axis=None):
    if ord == 2:
        return np.sqrt(np.sum(u * u, axis))
    if axis is None and np.ndim(u) == 2:
        return extreme(np.argmax)(size(u).sum(0 if ord == 1 else 1))
    return (np.sum if ord == 1 else extreme(np.argmax))(size(u), axis)


def over_loops(reduce):
    return lambda u, **axis: (
        reduce(np.array(list(u)), 0) if hasattr(u, "send") else reduce(np.asarray(u), **axis)
    )


NUMPY = {
    **{name: getattr(np, name) for name in ("sin", "tanh", "exp", "log", "cumsum", "diff", "dot")},
    **{name: over_loops(getattr(np, name)) for name in ("sum", "prod", "mean")},
    "max": over_loops(extreme(np.argmax)),
    "min": over_loops(extreme(np.argmin)),
    "logsumexp": over_loops(lambda u, axis=None: np.log(np.sum(np.exp(u), axis))),
    "sum_squares": lambda u, axis=None: np.sum(u * u, axis),
    "quad_form": lambda u, P: u @ P @ u,
    "maximum": lambda u, v: np.where(np.real(u) > np.real(v), u, v),
    "minimum": lambda u, v: np.where(np.real(u) < np.real(v), u, v),
    "hypot": lambda u, v: np.sqrt(u * u + v * v),
    "softplus": lambda u: np.log(1 + np.exp(u)),
    "sigmoid": lambda u: 1 / (1 + np.exp(-u)),
    "huber": lambda u, d: np.where(size(u).real < d, u * u / 2, d * (size(u) - d / 2)),
    "abs": size,
    "norm": norm,
    "inf": np.inf,
}


def in_numpy(text, point=POINT):
    parts = np.split(point, np.cumsum([np.prod(shape, dtype=int) for shape in SHAPES.values()]))
    values = {
        name: part.reshape(shape)
        for (name, shape), part in zip(SHAPES.items(), parts, strict=False)
    }
    return np.asarray(eval(text, NUMPY | DATA | values))


def assert_matches(text, loop=""):
    expected = f"[np.ravel({text}) {loop}]" if loop else f"[np.ravel({text})]"
    NUMPY["np"] = np

    def rows(point):
        return in_numpy(f"np.concatenate({expected})", point)

    def jacobian(point):
        return np.array([rows(point + 1e-30j * e).imag for e in np.eye(len(point))]).T / 1e-30

    data = DATA | {"S": sp.coo_array(DATA["S"])}
    problem = read(formula("0", f"{text} == 0 {loop}", variables=VARIABLES, **data))
    evaluation, y = problem.evaluate(POINT), np.sin(np.arange(problem.m) + 1)
    np.testing.assert_allclose(evaluation.rows, rows(POINT), rtol=1e-11, atol=1e-12)
    np.testing.assert_allclose(evaluation.jacobian.dense(), jacobian(POINT), rtol=1e-9, atol=1e-11)
    step = 1e-6 * np.cos(np.arange(len(POINT)))
    change = y @ (jacobian(POINT + step) - jacobian(POINT - step)) / 2
    found = problem.lagrangian_hessian(POINT, -y).symmetric_times(step)
    np.testing.assert_allclose(found, change, rtol=0, atol=1e-11 + 1e-5 * abs(change).max())


@pytest.mark.parametrize(
    "text",
    [
        *("x", "2*m.T - t", "C.T", "x[:, None]*a", "m[:, :, None]*C", "x[1:] - x[:-1]", "x[-1]"),
        *(
            "x[::-1]",
            "x[3:0:-2]",
            "x[-9:9]",
            "x[2:1]",
            "m[:, 0]",
            "m[-1]",
            "C[1][:, 2]",
            "x[1:][0]",
        ),
        *("x[tail]", "x[tail][1]", "C[:, 0, tail]", "C[0, :, tail]", "C[:, [0, 2], [1, -1]]"),
        *("x[keep]", "C[:, :, keep]", "a[tail]*m", "x[None]", "(x*a)[1:3]", "C[(1, 2)]"),
        *(
            "G @ x",
            "x @ G.T",
            "m @ G",
            "m @ m.T",
            "x @ P @ x",
            "3*x @ x",
            "C @ x",
            "m @ C",
            "a @ a",
        ),
        *("G.T @ G @ x", "(G @ P)[1] @ x", "dot(m, G)", "dot(t, x)", "quad_form(x - a, P)"),
        *("S @ x", "m @ S", "x @ S.T", "-S.T @ m.T", "2*S @ x/3", "S @ S.T @ m[0]", "S[2] @ x"),
        *("S[:, 1] @ m[0]", "S[1:, :2] @ m", "S[2, 1]*t", "S*x", "sum(S, axis=0)*x", "sum(S)*t"),
        *("S[[2, 0]] @ x", "S[[0, 2], [0, 1]]*t", "x @ S[0]", "S @ a*t", "S[2][1]*t", "len(S)*t"),
        *("sum(C, axis=1)", "mean(C, axis=-1)", "prod(m, axis=0)", "max(C, axis=0)", "min(C)"),
        *("logsumexp(m, axis=1)", "logsumexp(a)*t", "sum(x[:0])", "prod(x[:0])*t", "max(G)*t"),
        *("cumsum(m)", "cumsum(C, axis=1)", "cumsum(a)*x", "diff(x, 2)", "diff(C, axis=1)"),
        *("norm(x)", "norm(m)", "norm(m, 1)", "norm(m, inf)", "norm(x, inf)", "norm(a)*t"),
        *(
            "norm(m, 1, axis=1)",
            "norm(C, ord=2, axis=0)",
            "norm(x - a)**2",
            "sum_squares(m, axis=0)",
        ),
        *("maximum(m, t)", "minimum(x, a)", "hypot(x, a)", "huber(3*x, 1)", "sigmoid(m)"),
        *("sum(G[i]*x[i] for i in range(3))", "max(m[:, j]*j for j in range(3))", "len(C[0])*t"),
        *("mean(x[i]*i for i in range(len(x)))", "logsumexp(row @ x for row in G)"),
        *("max([t, x[0], 0.1])", "sum([x[j]**2 for j in tail])", "x[[0, 1]] * [1, t]"),
        *("x**2*log(x**2)", "log(1 + exp(x))", "log(sum(exp(m)) + 2)", "sum_squares(x - a)**0.5"),
    ],
)
def test_an_array_formula(text):
    assert_matches(text)


@pytest.mark.parametrize(
    "text",
    [
        *(
            "x*i",
            "G[i] @ x",
            "S[i] @ x",
            "S @ (x*i)",
            "S[i] @ (x + i)",
            "S[i] @ C[0].T",
            "S[i, i]*t",
        ),
        *(
            "x[i:i + 2]",
            "x[:i]",
            "sum(x[:i])",
            "x[:i] @ a[:i]",
            "norm(x[i:])",
            "sum(C[:, :i], axis=1)",
        ),
        *("sum(x[near[i]])", "x[near[i]]", "sum(x[j] for j in near[i]) + len(near[i])", "C[:, i]"),
        *(
            "sum(x[j] for j in range(4) if j in near[i])",
            "sum(x[j] for j in range(3) if tail[j] == i)",
        ),
        *("sum(m[:, j]*i for j in range(i + 1))", "cumsum(x*i)[i]", "(m*i).T[i]", "G[i] @ P @ x"),
    ],
)
def test_an_array_formula_in_a_loop(text):
    assert_matches(text, "for i in range(3)")


def random_formula(random, depth):
    if depth == 0:
        return str(random.choice(["x", "m", "t", "C", "a", "G", "S", "x", "m", "0.7"]))
    forms = [
        *("(U + V)", "(U - V)", "(U*V)", "(U/(2 + V**2))", "(U @ V)", "(U @ V)", "(U).T", "(-U)"),
        *("(U)[0]", "(U)[1:]", "(U)[:, -1]", "(U)[:, None]", "(U)[tail]", "(U)[::-1]", "sin(U)"),
        *("softplus(U)", "huber(U, 0.5)", "hypot(U, V + 3)", "maximum(U, V + 0.1)", "sum(U)"),
        *("mean(U, axis=0)", "logsumexp(U, axis=-1)", "prod(tanh(U), axis=0)", "cumsum(U, axis=0)"),
        *("diff(U)", "norm(U + 0.1)", "sum_squares(U)", "(U + 0.2)**2", "(G @ U)", "(U @ S)"),
    ]
    while True:
        text = str(random.choice(forms)).replace("U", "{0}").replace("V", "{1}")
        text = text.format(
            random_formula(random, depth - 1), random_formula(random, random.integers(depth))
        )
        try:
            if 0 < in_numpy(text).size < 200:
                return text
        except (ValueError, IndexError, TypeError, AttributeError, ZeroDivisionError):
            continue


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(60))
def test_a_random_array_formula(seed):
    assert_matches(random_formula(np.random.default_rng(seed), 3))


def test_nothing_overflows_where_its_value_is_finite():
    rows = [
        *("logsumexp([t, t])", "softplus(t)", "softplus(-t)", "sigmoid(-t)", "sigmoid(t)"),
        *("hypot(t, t)", "norm([t, t, t, t])", "norm([1/t, 0])", "huber(t, 1)", "mean([t, 1.5*t])"),
        *(
            "(t - 1e308)*log(t - 1e308)",
            "sum(q*log(q))*t",
            "softplus(1e308) - t",
            "norm([1e308]) - t",
        ),
    ]
    problem = read(
        formula("0", *(f"{row} == 0" for row in rows), variables=[{"name": "t"}], q=[0, 1])
    )
    expected = np.array([1, 1, 0, 0, 0, 2**0.5, 0, 0, 1, 1.25, 0, 0, 0, 0]) * 1e308
    expected[[4, 6, 7]] = 1, np.inf, 1e-308
    np.testing.assert_allclose(problem.functions.values(np.array([1e308]))[1], expected, rtol=1e-9)


def test_variable_sides_give_the_left_rows_and_then_the_right():
    problem = read(
        formula("0", "-t <= x[:2] <= t", "t >= x[i] >= i*t for i in range(2)", "0 <= t <= x[0]")
    )
    rows = problem.constraint_names.split(problem.functions.values(np.arange(1.0, 12))[1])
    assert rows["c0"].tolist() == [-12, -13, -10, -9]
    assert rows["c1"].tolist() == [10, 9, 1, -9]
    assert rows["c2"].tolist() == [-11, 10]
    assert problem.row_upper.tolist() == [0] * 4 + [np.inf] * 4 + [0] * 2


def test_a_product_with_data_is_one_node_for_each_row_and_sparse_data_stay_sparse():
    n = 100_000
    variables = [{"name": "x", "shape": "len(D)"}]
    loop = "D[i] @ x <= 1 for i in range(len(D))"
    problem = read(
        formula(
            "sum(B @ x[:50])",
            "D.T @ x <= 1",
            loop,
            variables=variables,
            D=sp.eye(n),
            B=np.ones((50, 50)),
        )
    )
    assert len(problem.functions.tape.degrees) == 3 * n + 1
    assert len(problem.functions.jacobian_pattern.indices) == 2 * n


def test_named_expressions_are_shared_and_reported():
    problem = formula(
        "sum_squares(level - target) + gap[1]^2",
        variables=[{"name": "u", "shape": "len(s)", "start": "target", "lower": "-inf"}],
        s=[1, 3, 2],
    )
    problem["expressions"] = [
        {"name": "target", "formula": "2*s"},
        {"name": "level", "formula": "cumsum(u)"},
        {"name": "gap", "formula": "level[i] - target[i] for i in range(2)"},
        {"name": "mean", "formula": "mean(level)"},
    ]
    result = karush.solve(problem)
    assert result.variables["u"] == pytest.approx([2, 4, -2])
    assert result.expressions["level"] == pytest.approx([2, 6, 4])
    assert result.expressions["target"].tolist() == [2, 6, 4]
    assert result.expressions["mean"] == pytest.approx(4)
    problem["expressions"].reverse()
    with pytest.raises(karush.InvalidProblemError, match="move level up"):
        read(problem)
