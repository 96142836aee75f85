"""A far costlier part of a problem hides no saddle, inflection or kink in a cheap one."""

import numpy as np
import pytest

import karush
from tests.formulas import boxed, formula

CHEAP = {
    "crest": ("cos(x)", [], {"x": boxed(-4, 4)}, np.pi),
    "inflection": ("x^3", [], {"x": boxed(-1, 1)}, 1),
    "saddle in a disc": ("x*y", ["x^2 + y^2 <= 2"], {"x": 0, "y": 0}, 1),
    "kink": ("x^2 - max(0, x)", [], {"x": 0}, 0.5),
}
COSTLY = {
    "fixed costs": ("1e10*sum(s)", [], {"shape": 20, "lower": 1, "upper": 5, "start": 2}),
    "penalties": ("1e12*sum((s - 3)^2)", [], {"shape": 10}),
    "curved costs": ("1e11*sum(exp(s) - 2*s)", [], {"shape": 10}),
    "priced slacks": ("1e10*sum(s)", ["x <= 1e4 + sum(s)"], {"shape": 12, "lower": 0}),
    "one priced slack": ("1e9*s", ["x <= 1e4 + s"], {"lower": 0}),
    "a loose budget": ("1e11*sum((s - 3)^2)", ["x + sum(s) <= 1e4"], {"shape": 10}),
    "a demand to meet": ("3e9*s[0] + 2e9*s[1]", ["sum(s) >= 5"], {"shape": 2, "lower": 0}),
}


@pytest.mark.parametrize("costly", COSTLY)
@pytest.mark.parametrize("cheap", CHEAP)
def test_the_cheap_part_is_minimised_too(cheap, costly):
    (objective, rows, variables, distance), (cost, demands, s) = CHEAP[cheap], COSTLY[costly]
    result = karush.solve(formula(f"{cost} + {objective}", *rows, *demands, s=s, **variables))
    assert result.status == "optimal"
    assert abs(result.variables["x"]) == pytest.approx(distance, rel=1e-5)


def test_a_priced_slack_hides_no_peak_along_its_own_row():
    slack = {"shape": 12, "lower": 0}
    problem = formula(
        "1e10*sum(s) + x", "x^2 + y^2 + sum(s) >= 1", x=boxed(-1, start=1), y=0, s=slack
    )
    result = karush.solve(problem)
    assert (result.status, result.variables["x"]) == ("optimal", -1)


def test_parts_that_an_active_row_links_keep_their_weights():
    # Were cos(x) weighed up alone, its crest would seem to outweigh the cost of moving s.
    problem = formula("1e10*s^2 + cos(x) + w^4", "s == x", s=0, x=0, w=0)
    result = karush.solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1))
