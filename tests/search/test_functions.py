"""Every function is restated exactly, or else the answer says that it is local."""

import numpy as np
import pytest
from pytest import approx

from karush import Upload, solve
from karush.readers import read
from karush.search import scip, strategy
from tests.formulas import boxed, formula
from tests.readers.nl_files import header, lines

# Each is of an x between 0.05 and 0.95.
RESTATED = [
    *(f"{name}(x)" for name in "sqrt exp expm1 log log2 log10 log1p sin cos tan sinh cosh".split()),  # noqa: SIM905
    *(f"{name}(2*x - 1)" for name in "asin acos atan asinh atanh tanh softplus sigmoid".split()),  # noqa: SIM905
    *("acosh(1 + x)", "x*log(x)", "x^3.5", "1/(1 + x)", "3^x", "(1 + x)^x", "abs(x - 0.3)"),
    *("max(x, 0.4, 1 - 2*x)", "min(x, 0.4, 2 - 2*x)", "hypot(x, 1 - 3*x)", "huber(4*x - 2, 0.5)"),
    *("signpow(x - 0.5, 1.5)", "logsumexp([x, -2*x])", "1e9*(1e-6*x)^1.5"),
    # exp alone would pass what SCIP takes for infinity.
    *("tanh(90*x - 5)", "sigmoid(5 - 90*x)", "softplus(90*x)/90", "logsumexp([90*x, 70])/90"),
]


def least_on_a_grid(problem, grid):
    functions = read(problem).functions
    return min(functions.values(np.array([x], float))[0] for x in grid)


@pytest.mark.parametrize("function", RESTATED)
def test_the_bound_is_that_of_the_function_itself(function, monkeypatch):
    monkeypatch.setattr(strategy, "guess_briefly", lambda *_, **__: None)
    problem = formula(f"{function} + 2*sin(17*x)", x=boxed(0.05, 0.95, 0.5))
    least = least_on_a_grid(problem, np.linspace(0.05, 0.95, 2001))
    result = solve(problem, scope="global")
    assert (result.status, result.certificate.scope) == ("optimal", "global")
    assert (result.objective, result.certificate.search["bound"]) == approx([least] * 2, abs=5e-4)


@pytest.mark.parametrize(
    "function", ["log(n)", "sqrt(n - 2)", "-1/n", "-log(4 - n)^2", "-n^-0.5", "log1p(n - 1)"]
)
def test_bounds_beyond_a_functions_domain(function):
    problem = formula(function, n={"integer": True, "lower": 0, "upper": 5})
    values = [least_on_a_grid(problem, [n]) for n in range(6)]
    result = solve(problem)
    assert (result.status, result.objective) == ("optimal", min(filter(np.isfinite, values)))


def test_a_piecewise_linear_term():
    term = "O0 0 | o64 | 3 | n-1 | n-2 | n3 | n1 | n-4 | v0"
    content = header(1, integers=1) + lines(f"{term} | b | 0 -5 3")
    result = solve(Upload("a.nl", content.encode()))
    assert (result.status, result.objective, *result.variables["x"]) == ("optimal", -6, -2)


def test_entropy_is_zero_at_zero():
    result = solve(formula("n*log(n) + 0.5*n + 1", n={"integer": True, "lower": 0, "upper": 5}))
    assert (result.objective, result.certificate.search["bound"]) == approx((1, 1))


def test_a_long_recurrence_is_not_copied_out():
    steps = [{"name": "s0", "formula": "n/10"}]
    steps += [{"name": f"s{k + 1}", "formula": f"s{k} + 0.01*sin(s{k})"} for k in range(60)]
    problem = formula("(s60 - 1)^2", n={"integer": True, "lower": 0, "upper": 9})
    problem["expressions"] = steps
    result = solve(problem)
    assert (result.status, result.objective) == ("optimal", least_on_a_grid(problem, range(10)))


def test_without_a_restatement_the_answer_is_local_and_says_why():
    problem = formula("erf(x) + sin(3*x)", x=boxed(-3, 4, 3.5))
    result = solve(problem, scope="global")
    certificate = result.certificate
    assert (result.status, certificate.scope, certificate.search) == ("optimal", "local", None)
    assert result.objective == approx(least_on_a_grid(problem, np.linspace(-3, 4, 7001)), abs=1e-5)
    assert "erf" in result.message and "erf" in result.warnings[0]


def test_without_a_search_integers_are_whole_but_never_optimal():
    whole = {"shape": 2, "integer": True, "lower": 0, "upper": 9}
    result = solve(formula("erf(n[0]/9) + (n[0] - 3.4)^2 - n[1]", "n[0] + 2*n[1] <= 8.5", n=whole))
    assert (result.status, result.certificate.scope) == ("stalled", "local")
    assert result.variables["n"].tolist() == [3, 2] and "erf" in result.message


def test_a_long_sum_is_the_same_in_pieces(monkeypatch):
    monkeypatch.setattr(scip, "_WIDE", 5)
    monkeypatch.setattr(scip, "_PIECE", 3)
    data, n = {"c": np.arange(8) / 2 + 0.1}, {"shape": 8, "integer": True, "lower": 0, "upper": 4}
    rows = "2*sum(n^2) + 3 <= 200", "sum(n^3) - 1 >= 0"
    result = solve(formula("3*sum((n - c)^2) + 5", *rows, data=data, n=n))
    assert result.status == "optimal"
    assert (result.objective, result.certificate.search["bound"]) == approx((7.04, 7.04), rel=1e-4)
