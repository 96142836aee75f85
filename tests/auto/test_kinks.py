"""Convex uses of abs, max, min and norms, against answers that are known in closed form."""

import numpy as np
import pytest

import karush
from karush.certificate.kinks import convex_kinks
from karush.core.iterate import Iterate
from karush.readers import Upload, read
from tests.formulas import boxed, formula

B = np.array([3.0, -0.2, 0.5, -2.0, 0.1, 0.3])
X = {"shape": 6}


def solved(problem, **options):
    result = karush.solve(problem, **options)
    assert result.status == "optimal" and result.certificate.valid, result.message
    return result


@pytest.mark.parametrize("method", ["auto", "interior_point", "sqp", "active_set"])
@pytest.mark.parametrize("unit", [1, 1e-4, 1e4])
def test_a_lasso_has_exact_zeros_and_shows_its_subgradient(method, unit):
    problem = formula("sum_squares(x - b)/2 + k*norm(x, 1)", data={"b": B * unit, "k": unit}, x=X)
    result = solved(problem, method=method, history="iterates")
    assert result.variables["x"] / unit == pytest.approx([2, 0, 0, -1, 0, 0], rel=1e-6, abs=0)
    assert result.certificate.scope == "global" and result.certificate.active_set == []
    assert list(result.variables) == ["x"] and result.constraints == {}
    assert {(len(row["x"]), len(row["y"])) for row in result.history} == {(6, 0)}
    kinks = {kink["variable"]: kink["subgradient"][0] for kink in result.certificate.kinks}
    assert kinks == pytest.approx({f"x[{i}]": B[i] for i in (1, 2, 4, 5)}, abs=1e-5)


@pytest.mark.parametrize("unit", [1, 1e-3, 1e3])
def test_groups_vanish_exactly(unit):
    text = "sum_squares(x - b)/2 + k*sum(norm(x, axis=1))"
    groups = B.reshape(3, 2)
    result = solved(formula(text, data={"b": groups * unit, "k": unit}, x={"shape": [3, 2]}))
    shrunk = groups * np.maximum(1 - 1 / np.linalg.norm(groups, axis=1, keepdims=True), 0)
    assert result.variables["x"] / unit == pytest.approx(shrunk, rel=1e-6, abs=0)
    (kink,) = result.certificate.kinks
    assert (kink["function"], kink["constraint"], kink["arguments"]) == ("norm", None, [0, 0])
    assert kink["subgradient"] == pytest.approx(groups[2], abs=1e-5)


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (formula("abs(x - 1)", x=0), {"x": 1}),
        (formula("sum(abs(x - b))", data={"b": B[:5]}, x=0), {"x": 0.1}),
        (formula("norm(x - b, inf)", data={"b": B}, x=0), {"x": 0.5}),
        (formula("4*min(x, y) - x^2 - y^2", sense="maximize", x=0, y=3), {"x": 1, "y": 1}),
        (formula("log(minimum(x, 2)) - x/4", sense="maximize", x=1), {"x": 2}),
        (formula("exp(x) + 3*max(-x, 0, x - 5)", x=2), {"x": 0}),
        (formula("(x - 2)^2 + (y - 0.5)^2", "abs(x) + abs(y) <= 1", x=0, y=0), {"x": 1, "y": 0}),
        (formula("(x - 2)^2 + y^2", "abs(x) + hypot(x, y) <= 9", x=0, y=0), {"x": 2, "y": 0}),
        (formula("x + y", "hypot(x, y) <= 2^0.5", x=0, y=0), {"x": -1, "y": -1}),
        (formula("t + x/2", "hypot(x, y) <= t", x=1, y=1, t=0), {"x": 0, "y": 0, "t": 0}),
        (formula("5*sqrt((x - 1)^2 + y^2) + hypot(x, y - 4)", x=0, y=0), {"x": 1, "y": 0}),
        (formula("norm([x, y, x + y, x - y]) + 1.7*x", x=1, y=1), {"x": 0, "y": 0}),
        (formula("maximum(1 - x, 0)^2 + abs(x)", x=5), {"x": 0.5}),
        (formula("abs(x) + x/2", x=boxed(None, 0, -1)), {"x": 0}),
    ],
)
def test_an_answer_on_a_kink(problem, expected):
    result = solved(problem)
    assert result.variables == pytest.approx(expected, abs=1e-7)
    assert result.certificate.scope == "global"


def test_steps_of_a_denoised_signal_are_exactly_level():
    signal = np.repeat([0.0, 4.0], 20) + 0.1 * np.sin(np.arange(40))
    result = solved(
        formula("sum_squares(u - s) + 2*norm(diff(u), 1)", data={"s": signal}, u={"shape": 40})
    )
    assert len(set(result.variables["u"].tolist())) == 2


def test_a_price_is_that_of_the_callers_row():
    result = solved(
        formula(
            "(x - 2)^2 + (y - 0.5)^2", {"name": "ball", "formula": "abs(x) + abs(y) <= 1"}, x=0, y=0
        )
    )
    assert result.multipliers["constraints"] == pytest.approx({"ball": -2})
    assert result.certificate.active_set == [
        {"kind": "constraint", "name": "ball", "side": "upper"}
    ]
    assert result.certificate.kinks == [
        {
            "function": "abs",
            "constraint": "ball",
            "variable": "y",
            "arguments": [0],
            "subgradient": [pytest.approx(0.5)],
        }
    ]
    again = solved(
        formula("(x - 2)^2 + (y - 0.5)^2", "abs(x) + abs(y) <= 1", x=0, y=0), warm_start=result
    )
    assert again.variables == pytest.approx(result.variables)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_bound_that_fixes_a_sign_keeps_its_whole_price(sign):
    x = boxed(0) if sign > 0 else boxed(None, 0)
    result = solved(formula("(x + s)^2 + abs(x)", data={"s": sign}, x=x))
    assert result.multipliers["bounds"] == pytest.approx({"x": 3 * sign})
    assert result.certificate.kinks[0]["subgradient"] == [sign]


def test_a_cusp_is_not_called_a_saddle_and_a_missing_value_is_the_callers():
    assert karush.solve(formula("sqrt(abs(x)) + (x - 0.1)^2", x=1)).status != "saddle_point"
    assert karush.solve(formula("abs(log(-1 - x^2))", x=0)).message.startswith(
        "The objective has no"
    )


def test_a_method_that_cannot_take_the_lifted_rows_says_so():
    result = karush.solve(formula("abs(x - 1) + (x - 3)^2", x=0), method="barrier")
    assert result.variables["x"] == pytest.approx(2.5) and "not lifted" in result.warnings[0]


def test_abs_in_an_nl_file():
    text = "g\n1 0 1\n" + "0 0\n" * 8 + "O0 0\no15\no0\nv0\nn-1.5\nb\n3\n"
    assert solved(Upload("abs.nl", text.encode())).variables["x"].tolist() == [1.5]


def test_a_contradiction_and_a_ray_are_in_the_callers_terms():
    result = karush.solve(formula("y", "abs(x) + abs(y) <= 1", "x >= 2", x=0, y=0))
    assert result.status == "infeasible"
    assert [side["name"] for side in result.certificate.conflict] == ["c0", "c1"]
    assert result.certificate.kinks[0]["subgradient"] == [1]
    result = karush.solve(formula("abs(x) - 2*x", x=0))
    assert result.status == "unbounded" and result.certificate.ray["x"] > 0


@pytest.mark.parametrize(
    ("problem", "objective"),
    [
        (formula("abs(x^2 - 2) + 0.1*x", x=1), 0.1 * 2**0.5),
        (formula("x^2 - abs(x)", x=0), -0.25),
        (formula("y*abs(x - 1) + (y + 1)^2 + x^2", x=0, y=boxed(0, None, 1)), 1),
        (formula("x^2 + y^2 - hypot(x, y)", x=0, y=0), -0.25),
        (formula("x^2 + y^2", "abs(x) + abs(y) >= 1", x=1, y=2), 0.5),
        (formula("-(5 - abs(x))*(5 - abs(y)) + 20*x + 20*y", x=boxed(-3, 3), y=boxed(-3, 3)), -124),
    ],
)
def test_a_nonconvex_use_stays_local(problem, objective):
    result = solved(problem)
    assert (result.objective, result.certificate.scope) == (pytest.approx(objective), "local")


@pytest.mark.parametrize(
    ("x", "weight", "passes"),
    [(0, 0.5, True), (0, 0.4, False), (0.25, 0.25, False), (0.25, 1, False)],
)
def test_the_certificate_takes_only_a_true_subgradient(x, weight, passes):
    kinks = convex_kinks(read(formula("(x - 0.5)^2/2 + abs(x)", x=0)))
    point = Iterate(np.array([x], float), np.zeros(0), np.zeros(1))
    assert (
        kinks.residuals(point, np.array([weight], float), False, np.zeros(0)).worst < 1e-9
    ) == passes


def test_a_weight_beyond_the_subdifferential_is_not_believed():
    kinks = convex_kinks(read(formula("(x - 3)^2/2 + abs(x)", x=0)))
    point = Iterate(np.zeros(1), np.zeros(0), np.zeros(1))
    assert kinks.residuals(point, np.array([3.0]), True, np.zeros(0)).stationarity == 2
