"""Presolve's way back, checked against the KKT conditions of the problem that it was given."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import karush
from karush.core.iterate import Infeasible, Iterate, Unbounded
from karush.readers import read
from karush.reformulations.presolve import Presolved, presolve
from karush.reformulations.presolve.tableau import BOUNDED, FIXED, FORCED, SUBSTITUTED
from tests.qp.generated import Qp, assert_proved_infeasible, assert_solved, solvable


def reducible(seed, curved=0, n=60, m=45):
    """Short rows around a degenerate minimiser, so that every rule finds work."""
    rng = np.random.default_rng(seed)
    A = np.zeros((m, n))
    for row in A:
        count = rng.choice([0, 1, 2, 2, 3, 3, 4, 6])
        row[rng.choice(n, count, replace=False)] = rng.choice([-2, -1, 0.3, 1, 1.7], count)
    x, P = rng.integers(-3, 4, n) / 3, np.zeros((n, n))
    factor = rng.normal(size=(curved, curved)) * (rng.random((curved, curved)) < 0.3)
    P[:curved, :curved] = factor.T @ factor

    def around(values, shares):
        kind = rng.choice(["lower", "upper", "equal", "inside"], len(values), p=shares)
        below, above = rng.choice([1, 5, np.inf], (2, len(values)))
        below[np.isin(kind, ["lower", "equal"])] = above[np.isin(kind, ["upper", "equal"])] = 0
        signs = [1, -1, rng.choice([-1, 1], len(values))]
        sign = np.select([kind == "lower", kind == "upper", kind == "equal"], signs, 0)
        return values - below, values + above, sign * rng.choice([0, 0.7, 2], len(values))

    *rows, y = around(A @ x, [0.2, 0.2, 0.4, 0.2])
    *bounds, z = around(x, [0.3, 0.2, 0.05, 0.45])
    return Qp(P, A.T @ y + z - P @ x, A, *rows, *bounds, x)


def answer_to(problem):
    method = "highs" if problem.is_linear and problem.n else "qp_interior_point"
    result = karush.solve(problem, method=method, tolerance=1e-9, history="iterates")
    assert result.status == "optimal"
    return Iterate(*(result.history[-1][name] for name in "xyz"))


@pytest.mark.parametrize("curved", [0, 15])
@pytest.mark.parametrize("seed", range(40))
def test_an_answer_comes_back_with_multipliers_that_prove_it(seed, curved):
    qp = reducible(seed, curved)
    smaller = presolve(read(qp.request()))
    reduced = answer_to(smaller.problem)
    back = smaller.back(reduced)
    best = qp.objective(qp.x)
    assert smaller.problem.evaluate(reduced.x).objective == pytest.approx(best, abs=1e-7)
    assert qp.objective(back.x) == pytest.approx(best, abs=1e-7)
    assert qp.P @ back.x + qp.q == pytest.approx(qp.A.T @ back.y + back.z, abs=1e-7)
    values, prices = np.r_[qp.A @ back.x, back.x], np.r_[back.y, back.z]
    above, below = values - np.r_[qp.row_lower, qp.lower], np.r_[qp.row_upper, qp.upper] - values
    assert min(above.min(), below.min()) > -1e-7
    assert np.minimum(np.where(prices > 0, above, below), abs(prices)).max() < 1e-4


def test_the_seeded_problems_reach_every_kind_of_step():
    kinds = set()
    for seed in range(10):
        *_, steps, tally = presolve(read(reducible(seed).request()))._tableau
        kinds |= set(steps["kind"][: tally["steps"][0]])
    assert kinds == {FIXED, BOUNDED, FORCED, SUBSTITUTED}


@pytest.mark.parametrize("digits", [0, 4])
@pytest.mark.parametrize("curved", [0, 15])
@pytest.mark.parametrize("seed", range(10))
def test_auto_certifies_the_answer(seed, curved, digits):
    qp = reducible(seed, curved).rescaled(np.random.default_rng(seed), digits)
    assert_solved(qp, karush.solve(qp.request()))


def test_a_problem_that_presolve_removes_whole_is_solved():
    n = 60
    chain = np.eye(n) - np.eye(n, k=-1)
    problem = {"type": "qp", "q": np.ones(n), "A": chain, "row_lower": 1, "row_upper": 1}
    assert presolve(read(problem)).problem.n == 0
    result = karush.solve(problem)
    assert result.status == "optimal" and result.stats["iterations"] == 0
    assert result.variables["x"].tolist() == list(range(1, n + 1))


def with_a_cut(qp):
    """One more row, which asks for less than the minimum."""
    upper = np.r_[qp.row_upper, qp.q @ qp.x - 0.01]
    return replace(
        qp, A=np.vstack([qp.A, qp.q]), row_lower=np.r_[qp.row_lower, -np.inf], row_upper=upper
    )


def test_a_farkas_proof_comes_back():
    checked = 0
    for seed in range(20):
        qp = with_a_cut(reducible(seed))
        assert_proved_infeasible(qp, karush.solve(qp.request()))
        if (smaller := presolve(read(qp.request()))) is not None:
            y = karush.solve(smaller.problem).certificate.farkas["constraints"]["c"]
            y = smaller.ending_back(Infeasible(y)).y
            combined = np.where(abs(qp.A.T @ y) > 1e-9, qp.A.T @ y, 0)
            most = linprog(-combined, bounds=np.c_[qp.lower, qp.upper])
            assert -most.fun < y[y != 0] @ np.where(y > 0, qp.row_lower, qp.row_upper)[y != 0]
            checked += 1
    assert checked >= 5


def test_a_ray_comes_back_without_the_sides():
    # x₀ = 2x₁ + 5 and x₂ = 7, while x₁ and x₃ rise together.
    A = [[1, -2, 0, 0], [0, 0, 1, 0], [0, 1, 1, -1], [0, -2, 0, 1]]
    sides = {"row_lower": [5, 7, None, None], "row_upper": [5, 7, 9, 9], "lower": 0}
    smaller = presolve(read({"type": "qp", "q": [-1, 0, 0, 1], "A": A, **sides}))
    ending = smaller.ending_back(Unbounded(np.ones(2), np.ones(2)))
    assert ending.ray.tolist() == [2, 1, 0, 1]
    assert ending.x.tolist() == [7, 1, 7, 1]


def test_rows_that_contradict_are_left_to_a_method():
    sides = {"row_lower": [2, None], "row_upper": [None, 1]}
    assert presolve(read({"type": "qp", "q": [1], "A": [[1], [1]], **sides})) is None


def test_a_dense_problem_is_left_alone():
    qp = solvable(0, shape="equalities", n=8, m=2)
    assert presolve(read(replace(qp, A=np.ones((2, 8)) + qp.A).request())) is None


@pytest.mark.parametrize("curved", [0, 15])
def test_auto_falls_back_where_the_way_back_is_wrong(monkeypatch, curved):
    back, calls = Presolved.back, []

    def wrong(self, iterate):
        calls.append(point := back(self, iterate))
        return Iterate(self.original.clip(point.x + 1), point.y, point.z)

    monkeypatch.setattr(Presolved, "back", wrong)
    qp = reducible(0, curved)
    assert_solved(qp, karush.solve(qp.request()))
    assert calls


def test_a_few_tiny_entries_do_not_take_a_qp_out_of_its_own_units():
    # A polynomial that must lie above a curve, whose powers of t fall to 1e-40.
    t, n = np.linspace(0.005, 1, 200), 18
    problem = {"type": "qp", "P": np.diag(1 / np.arange(1, n + 1)), "q": 1 / np.arange(1, n + 1)}
    result = karush.solve(problem | {"A": t[:, None] ** np.arange(n), "row_lower": np.sin(t)})
    assert result.status == "optimal" and result.stats["iterations"] < 16


@pytest.mark.parametrize("seed", range(10))
def test_the_halves_of_a_split_variable_do_not_grow_together(seed):
    qp, count = reducible(seed, curved=15), 12
    # Each pair's columns copy a variable's that is inside its bounds, and so cost nothing.
    inside = 15 + np.flatnonzero(((qp.lower < qp.x) & (qp.x < qp.upper) & qp.A.any(axis=0))[15:])
    copies = np.r_[inside[: count // 2], inside[: count // 2]]
    factors = np.repeat([1.0, -2.5], len(copies) // 2)
    split = replace(
        qp,
        P=np.pad(qp.P, (0, len(copies))),
        q=np.r_[qp.q, factors * qp.q[copies]],
        A=np.c_[qp.A, factors * qp.A[:, copies]],
        lower=np.r_[qp.lower, -abs(factors)],
        upper=np.r_[qp.upper, np.inf * abs(factors)],
        x=np.r_[qp.x, 0 * factors],
    )
    result = karush.solve(split.request())
    assert_solved(split, result)
    heights = (result.variables["x"] - split.lower)[len(qp.x) :].reshape(2, -1)
    assert np.count_nonzero(heights.min(axis=0) == 0) > heights.shape[1] / 2
