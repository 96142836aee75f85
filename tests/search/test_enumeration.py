"""Seeded small problems, against trying every choice."""

from itertools import combinations, product

import numpy as np
import pytest
from pytest import approx

from karush import Upload, solve
from tests.formulas import formula

WHOLE = {"shape": 4, "integer": True, "lower": 0, "upper": 3}
POINTS = np.array(list(product(range(4), repeat=4)))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("library", ["highs", "scip"])
def test_mixed_problems_in_any_units(library, seed):
    rng = np.random.default_rng(seed)
    A, b, g = rng.integers(-5, 10, (3, 4)), rng.uniform(5, 20, 3), rng.uniform(0.5, 2, 3)
    q, (s, u, *r) = rng.uniform(-10, 3, 4), 10.0 ** rng.integers(-9, 10, 5)
    w = ((b - POINTS @ A.T) / g).min(axis=1).clip(None, 50)
    n, w = POINTS[w >= 0], w[w >= 0]
    text, values = "q @ n - w/u", n @ q - w
    if library == "scip":
        text = "q @ n + 0.3*n[0]*n[1] - sqrt(1 + w/u)"
        values = n @ q + 0.3 * n[:, 0] * n[:, 1] - np.sqrt(1 + w)
    data = {"s": s, "u": u, "r": r, "A": A, "b": b, "q": q, "g": g}
    rows, w = "r*(A @ n + g*w/u) <= r*b", {"lower": 0, "upper": 50 * u}
    result = solve(formula(f"s*({text} + 1e6)", rows, data=data, n=WHOLE, w=w))
    assert (result.status, result.certificate.search["by"]) == ("optimal", library)
    assert result.variables["n"].tolist() == n[values.argmin()].tolist()
    assert result.objective / s - 1e6 == approx(values.min())


@pytest.mark.parametrize("seed", range(6))
def test_nonconvex_integer_quadratics(seed):
    rng = np.random.default_rng(seed)
    P, q, a = rng.normal(size=(4, 4)), rng.normal(size=4), rng.integers(1, 9, 4)
    problem = {"type": "qp", "P": P + P.T, "q": q, "A": [a], "row_lower": 13, "row_upper": 14}
    result = solve(
        problem | {"lower": 0, "upper": 3, "integers": [0, 1, 2, 3], "sense": "maximize"}
    )
    x = POINTS[np.isin(POINTS @ a, (13, 14))]
    assert result.status == "optimal"
    assert result.objective == approx(np.max(((x @ P) * x).sum(axis=1) + x @ q))
    assert result.objective <= result.certificate.search["bound"]


@pytest.mark.parametrize("M", [1e6, 1e9, 1e12, 1e15])
@pytest.mark.parametrize(
    "link", ["sum(x, axis=1) <= M*y", "sum(x, axis=1) + M*(1 - y) <= M", "sum(x^2, axis=1) <= M*y"]
)
def test_no_m_is_large_enough_to_leak(link, M):
    rng = np.random.default_rng(0)
    rent, cost, need = rng.uniform(20, 200, 3), rng.uniform(1, 20, (3, 4)), rng.uniform(1, 10, 4)
    choices = [list(sites) for count in (1, 2, 3) for sites in combinations(range(3), count)]
    least = min(rent[sites].sum() + cost[sites].min(axis=0) @ need for sites in choices)
    data = {"rent": rent, "cost": cost, "need": need, "M": M}
    variables = {"y": {"shape": 3, "binary": True}, "x": {"shape": [3, 4], "lower": 0}}
    objective, served = "rent @ y + sum(cost * x)", "sum(x, axis=0) >= need"
    result = solve(formula(objective, served, link, data=data, **variables))
    assert (result.status, result.objective) == ("optimal", approx(least, rel=1e-4))
    assert result.variables["x"][result.variables["y"] == 0] == approx(0, abs=1e-3)


def relaxed_optimum(gains, lower, upper, rows=()):
    A, most = zip(([1, 2, 3, 4], 12), *rows, strict=True)
    problem = {"type": "qp", "sense": "maximize", "q": gains, "A": A, "row_upper": most}
    result = solve(problem | {"lower": lower, "upper": upper})
    return result.objective if result.status == "optimal" else -np.inf


def solve_lp(gains, sections, rows="", bounds=""):
    terms = " ".join(f"{gain:+.17g} x{j}" for j, gain in enumerate(gains))
    bounds = bounds or "\n".join(f" x{j} <= 3" for j in range(4))
    text = f"Maximize\n {terms}\nSubject To\n x0 + 2 x1 + 3 x2 + 4 x3 <= 12\n{rows}"
    result = solve(Upload("a.lp", f"{text}Bounds\n{bounds}\n{sections}\nEnd\n".encode()))
    assert (result.status, result.certificate.scope) == ("optimal", "global")
    return result


@pytest.mark.parametrize("seed", range(3))
class TestSections:
    @pytest.fixture
    def gains(self, seed):
        return np.random.default_rng(seed).uniform(1, 5, 4)

    @pytest.mark.parametrize("kind", [1, 2])
    def test_ordered_sets(self, gains, kind):
        order = [2, 0, 3, 1]
        windows = [3 * np.isin(range(4), order[k : k + kind]) for k in range(5 - kind)]
        result = solve_lp(gains, f"SOS\n s: S{kind}:: x0:2 x1:4 x2:1 x3:3")
        assert result.objective == approx(max(relaxed_optimum(gains, 0, w) for w in windows))
        assert np.count_nonzero(list(result.variables.values())) <= kind

    def test_semi_continuous(self, gains):
        bounds = "\n".join(f" 2.5 <= x{j} <= 3" for j in range(4))
        result = solve_lp(gains, "Semi-Continuous\n x0 x1 x2 x3", bounds=bounds)
        choices = np.array(list(product((0, 1), repeat=4)))
        best = max(relaxed_optimum(gains, 2.5 * on, 3 * on) for on in choices)
        assert result.objective == approx(best)
        assert all(x == 0 or x >= 2.5 for x in result.variables.values())

    def test_indicators(self, gains):
        rows = " on: b = 1 -> x0 + x1 <= 1\n off: b = 0 -> x0 + x2 + x3 <= 2\n"
        result = solve_lp(gains, "Binaries\n b", rows)
        cases = ([1, 1, 0, 0], 1), ([1, 0, 1, 1], 2)
        assert result.objective == approx(max(relaxed_optimum(gains, 0, 3, [c]) for c in cases))
        assert result.multipliers["constraints"]["off" if result.variables["b"] else "on"] == 0


@pytest.mark.parametrize("value", ["v @ take", "v @ take^2"])
@pytest.mark.parametrize("offset", ["1e9", "-1e9*fee"])
def test_a_large_offset_does_not_end_the_search_early(value, offset):
    rng = np.random.default_rng(1)
    w = rng.integers(20, 60, 12)
    v, choices = w + rng.uniform(0, 5, 12), np.array(list(product((0, 1), repeat=12)))
    variables = {"take": {"shape": 12, "binary": True}, "fee": {}}
    rows, data = ("w @ take <= 200", "fee >= 1"), {"v": v, "w": w}
    result = solve(formula(f"{value} + {offset}", *rows, sense="maximize", data=data, **variables))
    assert result.status == "optimal"
    assert v @ result.variables["take"] == approx((choices @ v)[choices @ w <= 200].max(), rel=1e-4)
