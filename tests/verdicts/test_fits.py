"""Sums of squares are solved through their residuals."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

import karush
from tests.formulas import boxed, formula

LM = "levenberg_marquardt"


def linear_fit(A, b, *constraints, extra="", **sides):
    return formula(
        f"sum((sum(A[i, j]*x[j] for j in range({A.shape[1]})) - b[i])^2 for i in range({len(b)}))"
        + extra,
        *constraints,
        data={"A": A.tolist(), "b": b.tolist()},
        x={"shape": A.shape[1], **sides},
    )


def polynomial(seed, first, span, degree):
    """Readings on a far-off axis, and the least sum of squares from a well-conditioned basis."""
    t = np.linspace(first, first + span, 15)
    centred = np.linspace(-1, 1, 15)
    b = 100 + 20 * centred + 9 * centred**2 + np.random.default_rng(seed).normal(size=15)
    return (
        np.vander(t, degree + 1, increasing=True),
        b,
        np.polyfit(centred, b, degree, full=True)[1][0],
    )


AXES = {"years": (2010, 14, 2), "unix": (1.7e9, 840, 1), "kelvin": (273, 100, 5)}


@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize("constraint", [[], ["x[0] + x[1] <= 1e15"]], ids=["free", "constrained"])
def test_a_polynomial_on_a_far_axis(axis, constraint):
    A, b, least = polynomial(0, *AXES[axis])
    result = karush.solve(linear_fit(A, b, *constraint))
    assert (result.status, result.certificate.scope) == ("optimal", "global")
    assert result.objective == pytest.approx(least, rel=1e-6)
    assert result.certificate.forward_error < 1e-5


def test_a_line_of_revenue_against_advertising_in_dollars():
    spend = np.array([120e3, 340e3, 560e3, 810e3, 1.25e6, 1.9e6, 2.4e6])
    revenue = np.array([2.9e6, 3.7e6, 4.1e6, 5.6e6, 6.8e6, 9.9e6, 11.2e6])
    result = karush.solve(linear_fit(np.vander(spend, 2), revenue))
    assert (result.status, result.certificate.scope) == ("optimal", "global")
    assert result.variables["x"] == pytest.approx(np.polyfit(spend, revenue, 1), rel=1e-9)


@pytest.mark.parametrize(
    "method", ["qp_interior_point", "active_set", "equality_qp", "interior_point", "sqp"]
)
@pytest.mark.parametrize("axis", AXES)
def test_no_method_calls_a_fit_unbounded_or_a_wrong_point_optimal(method, axis):
    A, b, least = polynomial(1, *AXES[axis])
    result = karush.solve(linear_fit(A, b), method=method, max_iterations=60)
    assert result.status != "unbounded"
    assert result.status != "optimal" or result.objective == pytest.approx(least, rel=1e-4)


def test_normal_equations_sent_as_matrices_are_not_unbounded():
    A, b, _ = polynomial(2, *AXES["unix"])
    result = karush.solve({"type": "qp", "P": 2 * A.T @ A, "q": -2 * A.T @ b}, max_iterations=200)
    assert result.status != "unbounded"


@pytest.mark.parametrize("seed", range(5))
def test_bounds_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    A, b = rng.normal(size=(20, 6)), rng.normal(size=20)
    result = karush.solve(linear_fit(A, b, lower=0, upper=0.2), method=LM)
    assert result.status == "optimal"
    expected = lsq_linear(A, b, (0, 0.2), method="bvls").x
    np.testing.assert_allclose(result.variables["x"], expected, atol=1e-10)


def test_a_large_sparse_fit_uses_the_augmented_system():
    problem = formula(
        "sum((10*(x[i+1] - x[i]^2))^2 + (1 - x[i])^2 for i in range(599))",
        x={"shape": 600, "start": 0.8},
    )
    result = karush.solve(problem, method=LM)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.variables["x"], 1, rtol=1e-6)


def test_a_redundant_parameter_is_optimal_but_not_isolated():
    problem = formula("sum((a*b*t - 2*t - (-1)^t)^2 for t in range(1, 9))", a=1, b=3)
    result = karush.solve(problem)
    assert (result.status, result.method) == ("optimal", LM)
    assert result.certificate.forward_error is None
    assert result.variables["a"] * result.variables["b"] == pytest.approx(2 + 4 / 204)


def test_an_exponential_through_a_straight_line_has_no_minimum():
    problem = formula(
        "sum((a*exp(k*t) + c - 3 - 2*t - 0.1*e[t])^2 for t in range(5))",
        data={"e": [1, -2, 0, 2, -1]},
        a=1,
        k=0.5,
        c=1,
    )
    result = karush.solve(problem, method=LM)
    assert result.status == "stalled" and abs(result.variables["a"]) > 100


@pytest.mark.parametrize(
    ("problem", "fault"),
    [
        (formula("exp(x) - x", x=1), "not one"),
        (formula("x^2", "x >= 1", x=boxed(0)), "constraints"),
    ],
)
def test_it_names_what_it_cannot_take(problem, fault):
    with pytest.raises(karush.UnsuitableMethodError, match=f"{fault}; use auto"):
        karush.solve(problem, method=LM)
