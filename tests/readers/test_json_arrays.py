"""Long arrays that go straight to NumPy mean what they would as lists."""

import json

import numpy as np
import pytest

from karush.core.errors import InvalidProblemError
from karush.core.limits import Limits
from karush.readers import Upload, read
from karush.readers.json_arrays import parse_with_arrays
from karush.readers.spec_types import plain

RANDOM = np.random.default_rng(0)
LONG = ", ".join(["1.5"] * 20_000)


@pytest.mark.parametrize("shape", [(9000,), (3000, 3), (2, 4000), (30, 20, 10)])
@pytest.mark.parametrize("style", [{}, {"separators": (",", ":")}, {"indent": 1}])
def test_arrays_are_read_exactly(shape, style):
    numbers = RANDOM.normal(size=shape) * 10.0 ** RANDOM.integers(-300, 300, shape)
    given = {"t": ": [1]", "a": numbers.tolist(), "v": [{"b": numbers.tolist()}], "c": [1, None]}
    parsed = parse_with_arrays(json.dumps(given, **style).encode(), Limits())
    assert parsed["a"].shape == parsed["v"][0]["b"].shape == shape
    assert plain(parsed) == given


@pytest.mark.parametrize(
    "array",
    [
        *(f"[{LONG}, {last}]" for last in ("", "01", "1.", "1e999", "NaN", "[1]", "true", "null")),
        *(f"[[{LONG}], {last}]" for last in ("", "[1]", "1", "[]", "{}", '"a"', f"[{LONG}]]")),
        f"[[{LONG}],]",
        f"[[[[{LONG}]]]]",
        f'[{LONG}], "a": 1',
        f'[{LONG}], "b": "\\u00000"',
    ],
    ids=lambda text: text[-14:],
)
def test_anything_else_is_left_to_the_full_parser(array):
    assert parse_with_arrays(f'{{"a": {array}}}'.encode(), Limits()) is None


def test_the_limit_on_nesting_counts_the_arrays():
    assert parse_with_arrays(f'{{"a": [[{LONG}]]}}'.encode(), Limits(json_depth=2)) is None


@pytest.mark.parametrize("field", ["variables", "minimize", "constraints", "data", "type"])
def test_a_misplaced_array_is_the_same_fault_in_a_file(field):
    problem = {"type": "formula", "variables": [{"name": "x"}], "minimize": "x", field: [1] * 2000}
    faults = []
    for source in problem, Upload("a.json", json.dumps(problem).encode()):
        with pytest.raises(InvalidProblemError) as fault:
            read(source)
        faults.append(str(fault.value))
    assert faults[0] == faults[1]
