"""An LP or a convex QP has the same answer wherever its variables' zeros lie."""

import numpy as np
import pytest

import karush
from tests.formulas import formula

UNIX = 1_700_000_000


def random_program(seed, origin, is_curved):
    """Whole numbers throughout, so that moving the origin rounds nothing."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 9), rng.integers(2, 10)
    A = np.round(3 * rng.normal(size=(m, n))) * (rng.random((m, n)) < 0.7)
    origins = origin * (rng.random(n) < 0.8)
    inside = rng.integers(-20, 20, n) + origins
    upper, curvature = A @ inside + rng.integers(-6, 15, m), is_curved * rng.integers(1, 4, n)
    return origins, {
        "type": "qp",
        "P": np.diag(curvature).tolist(),
        "q": (np.round(4 * rng.normal(size=n)) - curvature * origins).tolist(),
        "A": A.tolist(),
        "row_lower": [side if rng.random() < 0.15 else None for side in upper.tolist()],
        "row_upper": upper.tolist(),
        "lower": (inside - rng.integers(0, 40, n)).tolist(),
        "upper": (inside + rng.integers(1, 40, n)).tolist(),
    }


@pytest.mark.parametrize("method", ["auto", "highs", "active_set"])
def test_an_lp_around_unix_times(method):
    statuses = set()
    for seed in range(60):
        near = karush.solve(problem := random_program(seed, 0, False)[1])
        origins, far = random_program(seed, UNIX, False)
        result = karush.solve(far, method=method)
        assert result.status == near.status, seed
        statuses.add(result.status)
        if result.status == "optimal":
            x = result.variables["x"] - origins
            assert (problem["A"] @ x <= np.add(problem["row_upper"], 1e-3)).all(), seed
            assert problem["q"] @ x == pytest.approx(near.objective, abs=1e-3), seed
    assert statuses == {"optimal", "infeasible"}


def test_a_qp_around_unix_times():
    for seed in range(60):
        near = karush.solve(random_program(seed, 0, True)[1])
        origins, far = random_program(seed, UNIX, True)
        result = karush.solve(far)
        assert result.status == near.status, seed
        if result.status == "optimal":
            x = result.variables["x"] - origins
            assert x == pytest.approx(near.variables["x"], abs=1e-3), seed


def in_other_units(problem, seed):
    """Powers of two, which round nothing. Also gives those of the variables."""
    rng = np.random.default_rng(seed)
    x, rows = (2.0 ** rng.integers(-30, 10, len(problem[key])) for key in ("q", "A"))
    return x, {
        "type": "qp",
        "P": problem["P"] / np.outer(x, x),
        "q": problem["q"] / x,
        "A": problem["A"] * np.outer(rows, 1 / x),
        "row_lower": [s and s * k for s, k in zip(problem["row_lower"], rows, strict=True)],
        "row_upper": problem["row_upper"] * rows,
        "lower": problem["lower"] * x,
        "upper": problem["upper"] * x,
    }


@pytest.mark.parametrize(("seed", "origin"), [(157, 1e7), (1362, UNIX), (6050, 1e10), (5399, 1e10)])
def test_far_origins_in_tiny_units(seed, origin):
    near = karush.solve(random_program(seed, 0, seed % 2)[1])
    origins, far = random_program(seed, origin, seed % 2)
    units, restated = in_other_units(far, seed)
    result = karush.solve(restated)
    # At 1e10, rounding keeps the right point and the proof from passing their checks.
    assert result.status == near.status or (origin == 1e10 and result.status == "stalled")
    if near.status == "optimal":
        x = result.variables["x"] / units - origins
        assert x == pytest.approx(near.variables["x"], abs=1e-3)


@pytest.mark.parametrize("origin", [1e7, UNIX])
def test_a_far_qp_whose_bounds_are_rows(origin):
    for seed in (39, 115, 151, 187, 213, 249, 331, 439, 457):
        near = karush.solve(random_program(seed, 0, True)[1])
        origins, far = random_program(seed, origin, True)
        far["A"] += np.eye(len(origins)).tolist()
        far["row_lower"] += far.pop("lower")
        far["row_upper"] += far.pop("upper")
        result = karush.solve(far)
        assert result.status == near.status == "optimal", seed
        assert result.variables["x"] - origins == pytest.approx(near.variables["x"], abs=1e-3), seed


def shift(deadline):
    """Three tasks of 5, 7 and 4 seconds, one after the other."""
    return formula(
        "a + b + c",
        f"a >= {UNIX}",
        "b - a >= 5",
        "c - b >= 7",
        f"c + 4 <= {UNIX + deadline}",
        a={},
        b={},
        c={},
    )


def test_a_schedule_is_right_to_the_second():
    result = karush.solve(shift(deadline=20))
    assert result.status == "optimal"
    assert [start - UNIX for start in result.variables.values()] == pytest.approx(
        [0, 5, 12], abs=1e-4
    )


def test_a_deadline_that_is_a_second_too_early_is_infeasible():
    result = karush.solve(shift(deadline=15))
    assert (result.status, len(result.certificate.conflict)) == ("infeasible", 4)
