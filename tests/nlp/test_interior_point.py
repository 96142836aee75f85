import numpy as np
import pytest

import karush
from tests.formulas import HS71, boxed, formula


def solve(problem, **settings):
    return karush.solve(problem, method={"name": "interior_point", **settings})


def steps(result):
    return [row["details"].get("step") for row in result.history]


@pytest.mark.parametrize(
    "settings",
    [{}, {"barrier_update": "monotone"}, {"scaling": False}, {"relax_bounds": True}],
    ids=str,
)
def test_hs71(settings):
    result = solve(HS71, **settings)
    assert result.status == "optimal" and result.stats["iterations"] < 15
    assert result.variables["x"] == pytest.approx([1, 4.7429996, 3.8211500, 1.3794083], abs=1e-6)
    assert result.multipliers["constraints"] == pytest.approx({"c0": 0.5522937, "c1": -0.1614686})


def test_the_monotone_weight_never_rises():
    history = solve(HS71, barrier_update="monotone").history
    weights = [row["details"]["barrier_weight"] for row in history]
    assert weights == sorted(weights, reverse=True) and weights[-1] < 1e-7


def test_multipliers_are_shadow_prices_when_maximising():
    def best(limit):
        return solve(formula("x*y", f"x^2 + y^2 <= {limit}", sense="maximize", x=1, y=0.5))

    slope = (best(2.001).objective - best(1.999).objective) / 0.002
    assert best(2).multipliers["constraints"]["c0"] == pytest.approx(slope, rel=1e-4)


def test_a_fixed_variable_keeps_its_value_and_gets_a_price():
    result = solve(formula("exp(x) * (y - x)^2 + x^2", x=boxed(2, 2), y=5))
    assert result.variables == pytest.approx({"x": 2, "y": 2})
    assert result.multipliers["bounds"]["x"] == pytest.approx(4)


def test_dependent_and_surplus_equalities():
    rows = ["x^2 + y^2 == 2", "2*x^2 + 2*y^2 == 4", "x*y == 1", "x - y == 0"]
    result = solve(formula("x + y", *rows, x=2, y=0.5))
    assert result.status == "optimal" and result.certificate.licq is False
    assert result.variables["x"] * result.variables["y"] == pytest.approx(1)


def test_a_step_into_a_region_with_no_value_is_shortened():
    result = solve(formula("x - log(x)", x=10))
    assert result.variables["x"] == pytest.approx(1)
    assert "shortened" in steps(result)


def test_negative_curvature_is_regularised():
    result = solve(formula("x^4 - x^2", x=0.1))
    assert result.variables["x"] == pytest.approx(0.5**0.5)
    assert result.history[1]["details"]["regularization"] > 1.88
    assert result.history[-1]["details"]["regularization"] == 0


def test_a_second_order_correction_saves_the_maratos_step():
    angle = 0.1
    problem = formula("2*(x^2 + y^2 - 1) - x", "x^2 + y^2 == 1", x=np.cos(angle), y=np.sin(angle))
    result = solve(problem)
    assert result.variables == pytest.approx({"x": 1, "y": 0}, abs=1e-7)
    assert steps(result)[1] == "corrected" and "shortened" not in steps(result)


def test_restoration_takes_over_where_newton_steps_fail():
    # The linearised rows point into the bounds: the example of Wächter and Biegler (2000).
    rows = ["x^2 - s - 1 == 0", "4*x - t - 2 == 0"]
    result = solve(formula("x", *rows, x=-2, s=boxed(0, start=3), t=boxed(0, start=1)))
    assert "restoration" in steps(result)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1))


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_scale_of_the_objective_does_not_move_the_answer(scale):
    result = solve(formula(f"{scale} * (exp(x) - 3*x + cosh(y - 2))", x=0, y=0))
    assert result.variables == pytest.approx({"x": np.log(3), "y": 2}, abs=1e-4)


def pendulum(steps, target):
    return formula(
        "sum(u[i]^2 + 5*(p[i] - goal)^2 for i in range(n)) * h",
        "p[i+1] == p[i] + h*v[i] for i in range(n - 1)",
        "v[i+1] == v[i] + h*(u[i] - sin(p[i])) for i in range(n - 1)",
        "p[0] == 0",
        "v[0] == 0",
        data={"n": steps, "h": 8 / steps, "goal": target},
        p={"shape": steps},
        v={"shape": steps, "upper": 0.7},
        u={"shape": steps, "lower": -1, "upper": 1},
    )


def test_a_large_sparse_problem():
    result = solve(pendulum(5000, 1.5))
    assert result.status == "optimal" and result.stats["iterations"] < 40
    assert result.certificate.second_order == "sufficient"
    assert result.variables["v"].max() == pytest.approx(0.7)


def test_a_warm_start_halves_the_iterations():
    ratios = []
    for size, target in [(30, 1.2), (60, 1.5), (100, 2.0), (200, 1.0), (150, 2.5)]:
        earlier, changed = solve(pendulum(size, target)), pendulum(size, 1.01 * target)
        cold = solve(changed)
        warm = karush.solve(changed, method="interior_point", warm_start=earlier)
        assert warm.objective == pytest.approx(cold.objective)
        ratios.append(warm.stats["iterations"] / cold.stats["iterations"])
    assert np.median(ratios) <= 0.5


def test_many_bounds_do_not_swamp_a_small_objective():
    """A chain over a floor. A heavy barrier throws it upwards, into a tangle of local minima."""
    span = np.linspace(0, 1, 151)
    chain = formula(
        "sum(y[i] for i in range(n + 1)) / n",
        "n^2 * ((x[i + 1] - x[i])^2 + (y[i + 1] - y[i])^2) == 1.3^2 for i in range(n)",
        *("x[0] == 0", "y[0] == 0", "x[n] == 1", "y[n] == 0"),
        data={"n": 150},
        x={"shape": 151, "start": span.tolist()},
        y={"shape": 151, "lower": -0.3, "start": (span * (span - 1)).tolist()},
    )
    result = karush.solve(chain, method="interior_point")
    assert result.history[0]["details"]["barrier_weight"] < 0.01
    assert (result.status, result.objective) == ("optimal", pytest.approx(-0.2180306, abs=1e-6))
