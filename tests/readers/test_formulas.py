import math

import numpy as np
import pytest

import karush
from karush.readers import read
from tests.readers.builders import formula

POINT = np.array([0.3, 0.7, 1.1, 1.9, 0.2, 0.4, 0.6, 0.8, 1.0, 1.2, 0.5])
X, M, T = POINT[:4], POINT[4:10].reshape(2, 3), POINT[10]
DATA = {
    "n": 4,
    "a": [2, 0, 5, 7],
    "G": [[1, 2, 3], [4, 5, 6]],
    "tail": [3, 0, 2],
    "near": [[1, 2], [], [0, 1, 3]],
    "degree": [2, 0, 3],
}


def objective(text):
    return read(formula(text, **DATA)).functions.values(POINT)[0]


def in_python(text):
    """The language is close enough to Python for Python to be its reference."""
    names = {**vars(math), **DATA, "x": X, "m": M, "t": T, "G": np.array(DATA["G"])}
    return eval(text.replace("^", "**"), names)


@pytest.mark.parametrize(
    "text",
    [
        "-t^2 + 2^3^2 - 2^-t + t**2",
        "8/t/2*3 - 1 - t - -t + +t",
        "1e-1*t + .5 + 5. + 2E+1 + pi",
        "(-t)^3 + t^t + 2^t + t^0 + t^1 + (2*t)*(3*x[0])/(4*x[1])",
        "sqrt(t) + exp(t) + log(t) + log10(t) + abs(-t) + erf(t) + atan2(t, -x[1])",
        "sin(t) + cos(t)*tan(t) + asin(t)*acos(t) + atan(t)",
        "sinh(t) + cosh(t)*tanh(t) + asinh(t)*acosh(1 + t) + atanh(t)",
        "sqrt(2) + erf(0.3) + atan2(1, -2) + acosh(2) + min(3, 1, 2) + max(1, 2)",
        "min(t, x[0], 4) + max(t, 0.9) + max(2*t, x[3], -x[1])",
        "m[1, 2] + 2*m[0][1] + G[1, 0]*G[0][2]",
        "sum(a[i]*x[i] for i in range(n))",
        "sum(x[i] for i in range(3, -1, -2)) + sum(i*x[i] for i in range(1, n, 2))",
        "sum(G[i, j]*m[i, j] for i in range(2) for j in range(3))",
        "sum(x[i]*x[j] for i in range(n) for j in range(i + 1, n))",
        "sum(x[j] for i in range(1, n) for j in range(0, n, i))",
        "sum(x[i]*sum(x[j]^2 for j in range(i)) for i in range(n))",
        "sum((x[i] - sum(x[j] for j in range(n))/n)^2 for i in range(n))",
        "sum(x[i]*sum(i*x[i] for i in range(i)) for i in range(n))",
        "sum(x[tail[e]]*e for e in range(3))",
        "sum(i*x[near[i][k]] for i in range(3) for k in range(degree[i]))",
        "sum(x[(i - 1) % n]*x[i // 2] for i in range(n)) + -7 // 2 + -7 % 3",
        "sum(x[i] for i in range(n) if i != 1 and not a[i] > 5 or i == 3)",
        "sum(x[i] for i in range(n) if i < n - 1 and a[i + 1] > 0)",
        "sum(x[i] for i in range(n) if i == 3 or a[i + 1] == 0)",
        "sum(x[i] for i in range(n) if 0 < i <= 2 if a[i])",
        "sum(x[i]*j for i in range(n) if (i < 1 or i > 2) and n > 1 for j in range(3) if j % 2)",
        "sum(x[i] for i in range(0)) + prod(x[i] for i in range(n) if i > 9)",
        "sum(x[9] for i in range(n) if n < 0)",
        "prod(2*x[i] for i in range(n)) + sum(prod(x[j] for j in range(i)) for i in range(n))",
        "sum(t for i in range(5)) + prod(t for i in range(3)) + sum(2 for i in range(3))",
        "t*sum(prod(a[j] + 1 for j in range(i)) for i in range(n))",
        "sum(x[i] for i in range(sum(1 for j in range(n) if a[j] > 0)))",
        "sum(max(x[i], i/2) + x[min(i + 1, n - 1)]^a[i] + i/x[i] for i in range(n))",
        "sum([x[i] for i in range(n)])",
    ],
)
def test_a_formula_has_the_value_that_python_gives(text):
    assert objective(text) == pytest.approx(in_python(text), rel=1e-13)


@pytest.mark.parametrize(
    ("typed", "clean"),
    [
        ("2 × t − 3·x[0] ÷ 2 – 1e−1", "2*t - 3*x[0]/2 - 0.1"),
        ("−t² + x[1]³ + (1 + t)⁻¹ + t¹⁰", "-t^2 + x[1]^3 + (1 + t)^-1 + t^10"),
        ("\ufeff t\u00a0+\u202f2\r\n\t* x[0]\u200b \n", "t + 2*x[0]"),
        ("ln(t) + Exp(t) + SIN(t) + arctan(t) + π", "log(t) + exp(t) + sin(t) + atan(t) + pi"),
        ("SUM(x[i] FOR i IN RANGE(n) IF i ≠ 1 AND i ≤ 2)", "x[0] + x[2]"),
    ],
)
def test_typing_habits_change_nothing(typed, clean):
    assert objective(typed) == pytest.approx(in_python(clean), rel=1e-13)


def test_names_in_any_alphabet_match_however_they_are_composed():
    names = ["θ", "caf\u00e9", "\u00b5", "pi", "exp"]
    text = "θ + 2*cafe\u0301 + 3*\u03bc + 4*pi + 5*exp + größe"
    problem = read(formula(text, variables=[{"name": name} for name in names], größe=6))
    assert problem.functions.derivatives(np.zeros(5))[0].tolist() == [1, 2, 3, 4, 5]
    assert problem.functions.values(np.zeros(5))[0] == 6
    assert list(problem.variable_names.names) == names


def test_constraints_give_their_rows_sides_and_names():
    problem = read(
        formula(
            "0",
            "t ≤ 2",
            "3 ≥ x[0]",
            {"name": "tie", "formula": "t = x[1]"},
            "1 <= 2*t + 1 <= n",
            {"formula": "a[i] >= x[i] >= -i for i in range(1, 3)"},
            "m[i, j] >= j for i in range(2) for j in range(3) if i != j",
            "t <= i for i in range(0)",
            "t <= 1e19",
            **DATA,
        )
    )
    rows = problem.constraint_names.split(problem.functions.values(POINT)[1])
    assert list(rows) == ["c0", "c1", "tie", "c3", "c4", "c5", "c6", "c7"]
    assert [rows[name] for name in ("c0", "c1", "tie", "c3")] == pytest.approx([-1.5, 2.7, -0.2, 2])
    assert rows["c4"] == pytest.approx(X[1:3])
    assert rows["c5"] == pytest.approx([M[0, 1] - 1, M[0, 2] - 2, M[1, 0], M[1, 2] - 2])
    assert rows["c6"].shape == (0,)
    inf = np.inf
    assert problem.row_lower.tolist() == [-inf, 0, 0, 1, -1, -2, 0, 0, 0, 0, -inf]
    assert problem.row_upper.tolist() == [0, inf, 0, 4, 0, 5, inf, inf, inf, inf, inf]


def test_bounds_and_starts_take_numbers_arrays_and_nulls():
    variables = [
        {"name": "t", "lower": 1, "upper": 1e19},
        {"name": "x", "shape": [2, 2], "lower": [[0, None], [2, 3]], "start": np.arange(4)},
    ]
    problem = read(formula("t", variables=variables))
    assert problem.lower.tolist() == [1, 0, -np.inf, 2, 3]
    assert np.isinf(problem.upper).all()
    assert problem.start.tolist() == [0, 0, 1, 2, 3]


def test_maximising_negates_the_objective():
    problem = read({"type": "formula", "variables": [{"name": "x"}], "maximize": "3*x + 1"})
    assert (problem.sense, problem.functions.values(np.ones(1))[0]) == (-1, -4)


def test_written_out_sums_and_constraints_are_ordinary():
    n = 50_000
    text = " + ".join(f"{i}*x[{i}]" for i in range(n))
    constraints = [f"x[{i}]^2 <= {i}" for i in range(2000)]
    problem = read(formula(text, *constraints, variables=[{"name": "x", "shape": n}]))
    value, rows = problem.functions.values(np.ones(n))
    assert value == n * (n - 1) / 2
    assert rows.tolist() == [1 - i for i in range(2000)]


def test_nesting_up_to_the_limit_is_ordinary():
    assert objective("1 + t*(" * 200 + "1" + ")" * 200) == pytest.approx(2)


def test_a_dependent_loop_is_counted_exactly_across_pieces():
    text = "t >= j for i in range(70000) for j in range(i % 3) if j != 1"
    assert read(formula("0", text)).m == sum(i % 3 > 0 for i in range(70000))


def test_a_formula_is_solved():
    result = karush.solve(
        formula(
            "sum((x[i] - i)^2 for i in range(3))",
            "x[i] <= cap[i] for i in range(3)",
            variables=[{"name": "x", "shape": 3}],
            cap=[4, 0.5, 6],
        )
    )
    assert result.status == "optimal"
    assert result.variables["x"] == pytest.approx([0, 0.5, 2], abs=1e-6)
