"""What .nl files mean, as text and as binary."""

import math

import numpy as np
import pytest

from tests.readers.nl_files import EVERYTHING, as_binary, header, lines, objective_only, read

FORMS = {
    "text": str,
    "little-endian": as_binary,
    "big-endian": lambda text: as_binary(text, ">"),
}
SAVED_AS = {
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "blank lines": lambda text: text.replace("\n", " \n\n \t\n  "),
    "comments": lambda text: text.replace("\n", "#C0 é\n# o2\n"),
    "no final newline": str.rstrip,
}


@pytest.mark.parametrize("form", [*FORMS, *SAVED_AS])
def test_every_segment(form):
    problem = read((FORMS | SAVED_AS)[form](EVERYTHING))
    assert problem.sense == -1
    assert problem.start.tolist() == [0.25, 0, 0.1]
    assert problem.lower.tolist() == [-1.5, -np.inf, -np.inf]
    assert problem.upper.tolist() == [np.inf, 4, np.inf]
    assert (problem.row_lower.tolist(), problem.row_upper.tolist()) == ([1, -2], [9, -2])
    assert problem.functions.linear_rows.tolist() == [False, True]
    assert problem.variable_names.label(2) + problem.constraint_names.label(1) == "x[2]c[1]"
    assert "priority, scale" in problem.warnings[0]

    objective, rows, gradient, jacobian = problem.evaluate(np.array([0.5, -1, 3]))
    assert objective == pytest.approx(-(math.sin(4) + 9))
    assert rows.tolist() == [4 + 3 - 0.5, -2.5]
    assert gradient == pytest.approx(-(math.cos(4) * np.array([-8, -12, 4]) + [0, 0, 3]))
    assert jacobian.dense().tolist() == [[-8, -11.5, 6], [1, 0, -1]]
    assert problem.evaluate(np.array([1.0, -5, 0])).objective == -5


A, B = 0.3, 1.7
VALUES = {
    "o0 v0 v1": A + B,
    "o1 v0 v1": A - B,
    "o2 v0 v1": A * B,
    "o3 v0 v1": A / B,
    "o5 v0 v1": A**B,
    "o6 v1 v0": B - A,
    "o6 v0 v1": 0,
    "o11 3 n1 v0 v1": A,
    "o12 3 n1 v0 v1": B,
    "o15 o16 v0": A,
    "o16 v0": -A,
    "o48 v0 v1": math.atan2(A, B),
    "o52 v1": math.acosh(B),
    "o54 0": 0,
    "o54 3 v0 v1 s-4": A + B - 4,
    "o64 3 n1 n-1 n2 n1 n3 v1": 2 + 3 * (B - 1),
    "o64 2 n5 n-1 n2 o16 v1": -2 - 5 * (B - 1),
    "o76 v0 n3": A**3,
    "o77 v0": A**2,
    "o78 l2 v0": 2**A,
    "o35 o20 o22 v1 v0 o23 v0 v0 n1 n2": 1,
    "o35 o21 o28 v0 v0 o29 v0 v0 n1 n2": 2,
    "o35 o34 o24 v0 v1 n1 n2": 1,
    "o35 o70 3 n1 o30 v0 v1 o71 2 n0 v0 n1 n2": 1,
    **{
        f"o{code} v0": getattr(math, name)(A)
        for code, name in {
            37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh", 41: "sin", 42: "log10", 43: "log",
            44: "exp", 45: "cosh", 46: "cos", 47: "atanh", 49: "atan", 50: "asinh", 51: "asin",
            53: "acos",
        }.items()
    },
}  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
def test_operator_codes(form):
    for expression, value in VALUES.items():
        problem = read(FORMS[form](objective_only(expression)))
        assert problem.evaluate(np.array([A, B])).objective == pytest.approx(value), expression


def test_numbers_are_rounded_as_python_rounds_them():
    rng = np.random.default_rng(0)
    numbers = (rng.normal(size=4000) * 10.0 ** rng.integers(-300, 300, 4000)).tolist()
    numbers += rng.normal(size=4000).tolist()
    words = [form % number for number in numbers for form in ("%r", "%.6g", "%.25E")]
    words += ["+.5", "5.", "-0", "007", "1e-999", "5e-324", "1.7976931348623157e308", "1e23"]
    words += ["9007199254740993", "1" + "0" * 40, "0." + "0" * 40 + "123", "0e999999999999999999"]
    starts = "".join(f"{index} {word}\n" for index, word in enumerate(words))
    problem = read(objective_only("n0", len(words)) + f"x{len(words)}\n" + starts)
    assert problem.start.tolist() == [float(word) for word in words]


def test_infinite_bounds_and_fortran_exponents():
    problem = read(header(3) + lines("O0 0 | n0 | b | 0 -Infinity inf | 0 -1e20 1D2 | 1 1e999"))
    assert problem.lower.tolist() == [-np.inf] * 3
    assert problem.upper.tolist() == [np.inf, 100, np.inf]


def test_no_objective_is_a_feasibility_problem():
    problem = read(header(1, 1, 0, jacobian=1) + lines("C0 | n0 | r | 4 2 | b | 3 | J0 1 | 0 4"))
    objective, rows, gradient, _ = problem.evaluate(np.ones(1))
    assert (objective, rows[0], gradient[0], problem.sense) == (0, 4, 0, 1)


def test_the_first_of_several_objectives_is_used():
    body = lines("G1 1 | 0 5 | G0 1 | 0 2 | O0 0 | n1 | O1 1 | v0 | b | 3")
    problem = read(header(1, objectives=2, gradient=2) + body)
    assert (problem.evaluate(np.ones(1)).objective, problem.sense) == (3, 1)
    assert "only the first" in problem.warnings[0]


DEPTH = 200_000


@pytest.mark.parametrize(
    ("expression", "value", "slope"),
    [
        ("o16 " * DEPTH + "v0", 0.5, 1),
        ("o0 o5 v0 n2 " * DEPTH + "v1", DEPTH / 4, DEPTH),
        ("o15 o2 " * DEPTH + "v0 " + "n-1 " * DEPTH, 0.5, 1),
        ("o0 n1 o2 v0 " * DEPTH + "n1", 2, 4),
    ],
    ids=["negations", "sum", "kinks", "geometric series"],
)
def test_deep_expressions(expression, value, slope):
    evaluation = read(objective_only(expression)).evaluate(np.array([0.5, 0]))
    assert (evaluation.objective, evaluation.gradient[0]) == pytest.approx((value, slope))


def test_a_deep_maximum_of_many_variables_takes_linear_room():
    n = 50_000
    expression = "".join(f"o12 2 v{index} " for index in range(n)) + "n0"
    problem = read(objective_only(expression, n), nodes=4 * n)
    assert problem.evaluate(np.arange(n, dtype=float)).gradient.nonzero()[0].tolist() == [n - 1]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("labels", [False, True])
def test_a_file_written_by_pyomo(tmp_path, form, labels):
    import pyomo.environ as pyo
    from pyomo.core.expr.calculus.derivatives import differentiate
    from pyomo.repn.plugins.nl_writer import NLWriter

    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(4), bounds=(0.1, 9), initialize=lambda _, i: 0.4 + 0.3 * i)
    model.shared = pyo.Expression(expr=pyo.exp(x[0] * x[1]) + 3 * x[2])
    model.goal = pyo.Objective(expr=model.shared**2 / x[3] - x[1] + 7, sense=pyo.maximize)
    model.rows = pyo.ConstraintList()
    model.rows.add(pyo.inequality(-3, pyo.log(model.shared) * pyo.cos(x[3]) + 2 * x[0], 5))
    model.rows.add(x[0] - 4 * x[3] == 1)
    model.rows.add(pyo.sqrt(x[1]) + abs(x[2] - 2) + x[0] ** x[3] >= 1)
    model.dual = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.dual[model.rows[1]] = 1.5
    model.hint = pyo.Suffix(direction=pyo.Suffix.EXPORT, datatype=pyo.Suffix.INT)
    model.hint[x[0]] = 3
    with open(tmp_path / "model.nl", "w") as file, open(tmp_path / "names", "w") as names:
        written = NLWriter().write(
            model, file, names, names, linear_presolve=False, symbolic_solver_labels=labels
        )

    problem = read(FORMS[form]((tmp_path / "model.nl").read_text()))
    objective, rows, gradient, jacobian = problem.evaluate(problem.start)
    bodies = [-model.goal.expr] + [row.body for row in written.constraints]
    slopes = [differentiate(body, wrt_list=written.variables) for body in bodies]
    np.testing.assert_allclose([objective, *rows], [pyo.value(body) for body in bodies])
    np.testing.assert_allclose([gradient, *jacobian.dense()], slopes, atol=1e-12)


def test_logistic_and_signpow():
    problem = read(objective_only("o0 o79 v0 o80 v1 n1.5"))
    objective, _, gradient, _ = problem.evaluate(np.array([np.log(3), -4.0]))
    assert objective == pytest.approx(0.75 - 8)
    assert gradient == pytest.approx([0.75 * 0.25, 3])
