import numpy as np
import pytest

import karush
from karush.certificate.audit import Audit
from karush.core.iterate import Accuracy
from karush.readers import read
from tests.formulas import HS71, boxed, formula

POLYGON = formula("(x-1)^2 + (y-2.5)^2", "x - 2*y >= -2", "x + 2*y <= 6", x=boxed(0), y=boxed(0))


def certify(problem, x, y=(), z=None, absolute=False):
    x = np.array(x, float)
    z = np.zeros(len(x)) if z is None else np.array(z, float)
    return Audit(read(problem), x, np.array(y, float), z, Accuracy(1e-6, absolute)).certificate()


def test_the_true_answer_is_certified():
    certificate = certify(POLYGON, [1.4, 1.7], [0.8, 0])
    assert certificate.valid and certificate.licq and certificate.strict_complementarity
    assert (certificate.second_order, certificate.scope) == ("sufficient", "global")
    assert certificate.active_set == [{"kind": "constraint", "name": "c0", "side": "lower"}]


@pytest.mark.parametrize(
    ("x", "y", "z", "field", "value"),
    [
        ([1.4, 1.8], [0.8, 0], [0, 0], "feasibility", 0.2),
        ([1.4, 1.7], [0.9, 0], [0, 0], "stationarity", 0.2 / 1.6),
        ([1.4, 1.7], [-0.8, 0], [0, 0], "stationarity", 1.0),  # It selects a missing side.
        ([1.4, 1.7], [0.8, 0], [0.5, 0], "complementarity", 0.7),
        ([1.4, 1.7], [0.8, -1], [0, 0], "complementarity", 1.2),
        ([1.4, 1.7], [0, 0], [0, 0], "gap", 1.6),
    ],
)
def test_a_wrong_point_or_multiplier_fails(x, y, z, field, value):
    certificate = certify(POLYGON, x, y, z)
    assert not certificate.valid
    assert getattr(certificate, field) == pytest.approx(value)
    assert (certificate.second_order, certificate.scope) == ("unchecked", "local")


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("place", range(6))
def test_a_value_that_is_not_finite_fails(place, bad):
    answer = np.array([1.4, 1.7, 0.8, 0, 0, 0])
    answer[place] = bad
    with np.errstate(all="ignore"):
        assert not certify(POLYGON, answer[:2], answer[2:4], answer[4:]).valid


def test_absolute_mode_divides_by_nothing():
    problem = formula("1000*x + 5000", x=boxed(100))
    x, z = [100 - 1e-5], [1000 - 1e-4]
    assert certify(problem, x, z=z).valid
    absolute = certify(problem, x, z=z, absolute=True)
    assert not absolute.valid
    assert (absolute.feasibility, absolute.stationarity) == pytest.approx((1e-5, 1e-4))


def test_reported_residuals_are_those_of_the_returned_answer():
    result = karush.solve(HS71, method="interior_point", max_iterations=3)
    x, z = result.variables["x"], result.multipliers["bounds"]["x"]
    y = list(result.multipliers["constraints"].values())
    total = x[:3].sum()
    gradient = np.array([x[3] * (total + x[0]), x[0] * x[3], x[0] * x[3] + 1, x[0] * total])
    remainder = gradient - y[0] * x.prod() / x - y[1] * 2 * x - z
    assert result.status == "iteration_limit"
    assert result.certificate.stationarity == pytest.approx(abs(remainder).max() / gradient.max())


@pytest.mark.parametrize(
    ("problem", "x", "y", "z", "expected"),
    [
        (formula("x^4 + y^2", x=0, y=0), [0, 0], [], None, "necessary"),
        (formula("x^2 - y^2", x=0, y=0), [0, 0], [], None, "violated"),
        (formula("x^2 - y^2", "y == 0", x=0, y=0), [0, 0], [0], None, "sufficient"),
        (formula("x + y", "x^2 + y^2 == 2", x=0, y=0), [1, 1], [0.5], None, "violated"),
        (formula("x + y", "x^2 + y^2 == 2", x=0, y=0), [-1, -1], [-0.5], None, "sufficient"),
        (formula("x - x^2", x=boxed(0)), [0], [], [1], "sufficient"),
        # At a cusp the gradient can read as zero.
        (
            formula("-sqrt(x*y)", "x + y <= 2", x=boxed(0), y=boxed(0)),
            [0, 0],
            [0],
            None,
            "violated",
        ),
        (formula("sqrt(x^2 + y^2)", x=0, y=0), [0, 0], [], None, "necessary"),
        (formula("sqrt(x^2 + y^2) + x^3", x=0, y=0), [0, 0], [], None, "unchecked"),
        # A weakly active bound may be left, but not crossed.
        (formula("-x^2", x=boxed(0, 1)), [0], [], [0], "violated"),
        (formula("x*y", x=boxed(0), y=boxed(0)), [0, 0], [], [0, 0], "necessary"),
        (formula("x*y", x=boxed(0), y=boxed(None, 0)), [0, 0], [], [0, 0], "violated"),
    ],
)
def test_second_order(problem, x, y, z, expected):
    certificate = certify(problem, x, y, z)
    assert certificate.valid
    assert certificate.second_order == expected


def test_dependent_gradients_fail_licq():
    problem = formula("x^2 + y^2", "x + y == 2", "2*x + 2*y >= 4", x=0, y=0)
    certificate = certify(problem, [1, 1], [2, 0])
    assert certificate.valid and certificate.second_order == "sufficient"
    assert certificate.licq is False and certificate.strict_complementarity is False


@pytest.mark.parametrize(("bent", "expected"), [(1, "sufficient"), (-9, "violated")])
def test_one_bad_direction_is_found_among_thousands(bent, expected):
    n = 6000
    weights = np.ones(n)
    weights[1234] = bent
    problem = formula(
        "sum(w[i] * (cosh(x[i]) - 1) for i in range(n))",
        "x[2*i] == x[2*i + 1] for i in range(n // 2)",
        data={"n": n, "w": weights.tolist()},
        x={"shape": n},
    )
    certificate = certify(problem, np.zeros(n), np.zeros(n // 2))
    assert certificate.licq and certificate.second_order == expected


def test_a_nonconvex_qp_is_only_local():
    result = karush.solve(formula("x^2 + y^2 - 3*x*y", x=boxed(0, 1, 0.5), y=boxed(0, 1, 0.5)))
    assert (result.status, result.certificate.scope) == ("optimal", "local")
    assert "nonconvex" in result.message
