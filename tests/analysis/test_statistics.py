import numpy as np
import pytest
from pytest import approx
from scipy.optimize import curve_fit

import karush
from tests.formulas import boxed, formula

T = np.arange(9.0)
Y = np.array([0.1, 2.7, 4.4, 6.1, 6.9, 7.9, 8.2, 8.9, 9.0])


def fit(model, *constraints, t=T, y=Y, **variables):
    objective = f"sum(({model} - y[i])^2 for i in range({len(t)}))"
    problem = formula(objective, *constraints, data={"t": t, "y": y}, **variables)
    result = karush.solve(problem, statistics=True)
    assert result.status == "optimal"
    return result.statistics, " ".join(result.warnings)


def test_nists_certified_values():
    # The DanWood data of NIST's Statistical Reference Datasets.
    t, y = [1.309, 1.471, 1.49, 1.565, 1.611, 1.68], [2.138, 3.421, 3.597, 4.34, 4.882, 5.66]
    statistics, warnings = fit("a * t[i]^b", t=t, y=y, a=1, b=5)
    assert statistics["standard_errors"] == approx({"a": 1.8281973860e-2, "b": 5.1726610913e-2})
    assert statistics["residual_deviation"] == approx(3.2853114039e-2)
    assert statistics["degrees_of_freedom"] == 4 and not warnings


@pytest.mark.parametrize(
    ("model", "function", "start"),
    [
        ("a * (1 - exp(-b * t[i]))", lambda t, a, b: a * (1 - np.exp(-b * t)), [10, 0.3]),
        ("a * t[i] + b * t[i]^2", lambda t, a, b: a * t + b * t * t, [1, 0]),
    ],
)
def test_the_covariance_is_scipys_with_repeated_data_and_a_residual_that_is_constant(
    model, function, start
):
    t, y = np.r_[T, T[3], T[3]], np.r_[Y, Y[3], 6.3]
    statistics, _ = fit(model, t=t, y=y, a=start[0], b=start[1])
    assert statistics["degrees_of_freedom"] == 9
    assert statistics["covariance"] == approx(curve_fit(function, t, y, start)[1], rel=1e-4)


def test_a_parameter_on_its_bound_counts_as_fixed():
    statistics, warnings = fit("a + b * t[i] + c * t[i]^2", a=0, b=0, c=boxed(0))
    _, covariance = curve_fit(lambda t, a, b: a + b * t, T, Y)
    assert statistics["covariance"][:2, :2] == approx(covariance, rel=1e-5)
    assert np.isnan(statistics["standard_errors"]["c"]) and "c, which a bound holds" in warnings


def test_an_equality_gives_the_errors_of_the_fit_with_it_put_in():
    statistics, _ = fit("a + b * t[i]", "a + 2*b == 4", a=0, b=0)
    error = np.sqrt(curve_fit(lambda t, b: 4 - 2 * b + b * t, T, Y)[1].item())
    assert statistics["standard_errors"] == approx({"a": 2 * error, "b": error}, rel=1e-5)
    assert statistics["degrees_of_freedom"] == 8


def test_a_model_stated_by_many_equalities():
    steps = np.arange(1200)
    y = 5 * 0.998**steps + 0.05 * np.sin(steps**2)
    dynamics = "x[i + 1] == r * x[i] for i in range(1199)"
    statistics, warnings = fit("x[i]", dynamics, t=y, y=y, r=1, x={"shape": 1200, "start": y})
    errors = np.sqrt(np.diag(curve_fit(lambda k, r, a: a * r**k, steps, y, [0.998, 5])[1]))
    found = statistics["standard_errors"]
    assert [found["r"], found["x"][0]] == approx(errors, rel=1e-4)
    assert statistics["covariance"] is None and "covariance" in warnings


def test_only_the_undetermined_parameters_have_no_error():
    statistics, warnings = fit("c + a * b * t[i]", a=1, b=1, c=0)
    errors = statistics["standard_errors"]
    assert errors["c"] == approx(np.sqrt(curve_fit(lambda t, c, a: c + a * t, T, Y)[1][0, 0]))
    assert (
        np.isnan([errors["a"], errors["b"]]).all() and "a and b, which the data do not" in warnings
    )
    assert statistics["degrees_of_freedom"] == 7


def test_as_many_parameters_as_data():
    statistics, warnings = fit("a + b * t[i]", t=[1, 2], y=[1, 3], a=0, b=0)
    assert np.isnan(statistics["residual_deviation"]) and "as many parameters" in warnings


def test_an_objective_that_is_no_fit():
    result = karush.solve(formula("exp(x) - x", x=1), statistics=True)
    assert result.statistics is None and "no sum of squares" in result.warnings[0]
