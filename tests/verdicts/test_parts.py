"""A far costlier part of a problem hides no saddle, inflection or kink in a cheap one."""

import numpy as np
import pytest

import karush
from karush.certificate.parts import levelled
from karush.readers import read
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
    "a demand to meet": ("3e9*s[0] + 2e9*s[1]", ["sum(s) >= 5"], {"shape": 2, "lower": 0}),
}


@pytest.mark.parametrize("costly", COSTLY)
@pytest.mark.parametrize("cheap", CHEAP)
def test_the_cheap_part_is_minimised_too(cheap, costly):
    (objective, rows, variables, distance), (cost, demands, s) = CHEAP[cheap], COSTLY[costly]
    result = karush.solve(formula(f"{cost} + {objective}", *rows, *demands, s=s, **variables))
    assert result.status == "optimal"
    assert abs(result.variables["x"]) == pytest.approx(distance, rel=1e-5)


def test_parts_that_a_row_links_keep_their_weights():
    objective, variables = "1e10*s + cos(x)", {"s": boxed(1), "x": 0}
    apart = levelled(read(formula(objective, **variables)))
    assert apart.variables[0] * 1e10 == pytest.approx(apart.variables[1], rel=0.75)
    assert levelled(read(formula(objective, "s + x >= 0", **variables))) is None
