"""Where a variable's zero lies changes no verdict: Unix times, map coordinates, wavelengths."""

import re

import numpy as np
import pytest

import karush
from karush.certificate.origins import centred
from karush.readers import read
from tests.formulas import boxed, formula

UNIX = 1_700_000_000
# An origin, and the unit in which things happen around it.
PLACES = {
    "years": (2020, 1),
    "seconds": (UNIX, 1),
    "northing": (4_649_776, 1),
    "picometres at 552 nm": (552e-9, 1e-12),
    "below zero": (-7e4, 0.1),
}
LEAST = {
    "inflection in a box": (formula("x^3", x=boxed(-100, 100, 50)), -1e6),
    "inflection above a row": (formula("x^3", "x >= -100", x=50), -1e6),
    "peak between rows": (formula("-x^2", "x >= -100", "x <= 100", x=0), -1e4),
    "crest of a wave": (formula("cos(x)", x=boxed(-4, 4)), -1),
    "saddle": (formula("x*y", x=boxed(-5, 5), y=boxed(-5, 5)), -25),
    "flat peak": (formula("x^6 - x^4", x=0), -4 / 27),
    "kink": (formula("x^2 - max(0, x)", x=0), -0.25),
    "valley": (formula("1 + (1 - x)^2 + 100*(y - x^2)^2", x=-1.2, y=1), 1),
    "linked by a row": (formula("x^3", "y == x + 60", "y >= 0", x=50, y=110), -216_000),
}


def placed(problem, origin, unit):
    def restated(text):
        return re.sub(r"\b[xy]\b", lambda name: f"(({name[0]} - {origin}) / {unit})", text)

    variables = [
        {key: v if key == "name" or v is None else origin + unit * v for key, v in each.items()}
        for each in problem["variables"]
    ]
    rows = [restated(row) for row in problem["constraints"]]
    return problem | {
        "variables": variables,
        "minimize": restated(problem["minimize"]),
        "constraints": rows,
    }


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("case", LEAST)
def test_the_same_minimum_around_any_origin(case, place):
    problem, least = LEAST[case]
    result = karush.solve(placed(problem, *PLACES[place]))
    assert (result.status, result.objective) == ("optimal", pytest.approx(least, rel=1e-6))


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("objective", ["exp(-x)", "tanh(x)"])
def test_no_minimum_around_any_origin(objective, place):
    assert karush.solve(placed(formula(objective, x=0), *PLACES[place])).status == "stalled"


@pytest.mark.parametrize("method", ["interior_point", "sqp", "augmented_lagrangian"])
def test_a_named_method_does_not_call_a_distant_peak_a_minimum(method):
    result = karush.solve(placed(LEAST["flat peak"][0], UNIX, 1), method=method)
    assert result.status == "saddle_point" or result.objective == pytest.approx(-4 / 27)


def test_narrow_bounds_are_not_both_active():
    # As matrices there is no formula to name an origin.
    box = {"lower": [4e6 - 2], "upper": [4e6 + 2], "start": [4e6]}
    result = karush.solve({"type": "qp", "P": [[-2]], "q": [8e6], **box})
    assert (result.status, abs(result.variables["x"][0] - 4e6)) == ("optimal", 2)


def test_a_pulse_is_timed_to_the_millisecond():
    times = UNIX + np.arange(40.0)
    readings = 3 * np.exp(-(((times - UNIX - 17.25) / 4) ** 2))
    data = {"t": times.tolist(), "v": readings.tolist()}
    problem = formula("sum((a*exp(-((t - m)/w)^2) - v)^2)", data=data, a=1, m=UNIX + 20, w=5)
    result = karush.solve(problem)
    assert result.status == "optimal"
    assert result.variables["m"] - UNIX == pytest.approx(17.25, abs=1e-4)


def test_a_large_target_is_no_origin():
    problem = formula("exp(1e-3*x) + (x - 5000)^4 + (y - 3000)^4", "x + y <= 6000", x=0, y=0)
    assert centred(read(problem)) is None
    assert centred(read(placed(LEAST["saddle"][0], UNIX, 1))).origins.tolist() == [UNIX, UNIX]
