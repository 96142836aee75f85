"""Backtracking."""

import math

import pytest

from karush.globalization.line_search import backtrack


def test_a_good_first_step_is_taken():
    assert backtrack(lambda t: (t - 1) ** 2, 1.0, -2.0) == 1


def test_interpolation_finds_a_parabolas_minimum():
    assert backtrack(lambda t: (t - 0.2) ** 2, 0.04, -0.4) == pytest.approx(0.2)


@pytest.mark.parametrize("undefined", [math.nan, math.inf, -math.inf])
def test_a_trial_without_a_value_is_stepped_back_from(undefined):
    assert 0 < backtrack(lambda t: -t if t < 0.1 else undefined, 0.0, -1.0) < 0.1


def test_an_uphill_direction_gives_no_step():
    assert backtrack(lambda t: t, 0.0, -1.0) is None
