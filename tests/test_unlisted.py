"""An active set is the same as a list and as JSON."""

from dataclasses import asdict

import numpy as np
import orjson
import pytest

import karush
from karush.core.names import Keyed, Names
from karush.core.unlisted import NamedNumbers, NamedSides, by_name
from karush.readers.nl.annotations import ModelNames
from karush_schemas.base import encode

LABELS = [(f"é{k}",) for k in range(400)]
NAMES = [
    Names([], []),
    Names.array("x", 900),
    ModelNames("x", [f"flow[{k}]" for k in range(900)]),
    Names([f"r{k}" for k in range(900)]),
    Names([f'r"\\{k}' for k in range(900)]),
    Names(["t", "T", "u", "k"], [(), (7, 8, 9), (300,), Keyed([LABELS], (2,))]),
]


@pytest.mark.parametrize("constraints", NAMES)
@pytest.mark.parametrize("variables", NAMES[1:])
def test_both_forms_name_each_side(constraints, variables):
    random = np.random.default_rng(0)
    rows, bounds = (random.integers(0, 4, names.size) for names in (constraints, variables))
    expected = [
        {"kind": kind, "name": names.label(k), "side": ("lower", "upper", "both")[code - 1]}
        for kind, names, codes in (("constraint", constraints, rows), ("bound", variables, bounds))
        for k, code in enumerate(codes)
        if code
    ]
    sides = NamedSides(constraints, variables, rows, bounds)
    assert sides.listed() == expected
    assert encode(sides) == orjson.dumps(expected)


@pytest.mark.parametrize(
    "read",
    [
        lambda result: result.certificate.active_set,
        lambda result: result.to_dict()["certificate"]["active_set"],
        lambda result: asdict(result.certificate)["active_set"],
    ],
)
def test_a_caller_gets_a_plain_list(read):
    result = karush.solve({"type": "qp", "q": [1], "lower": 0})
    assert read(result) == [{"kind": "bound", "name": "x[0]", "side": "lower"}]


@pytest.mark.parametrize("odd", ["plain", 'ends",', "100%b", "a\\", "größe", "a,b"])
def test_numbers_are_written_as_their_dictionary_would_be(odd):
    names, numbers = [odd, *(f"x{k}" for k in range(400))], np.linspace(-1e-9, 3, 401)
    numbers[7] = np.nan
    named = by_name(Names(names), numbers)
    assert isinstance(named, NamedNumbers)
    assert encode(named) == orjson.dumps(dict(zip(names, numbers.tolist(), strict=True)))


def test_a_long_result_is_plain_for_a_caller_and_unlisted_for_the_service():
    names = [f"x{k}" for k in range(400)]
    variables = [{"name": name, "lower": 2} for name in names]
    problem = {"type": "formula", "variables": variables, "minimize": " + ".join(names)}
    encodable = karush.solve(problem).to_encodable()
    assert isinstance(encodable["variables"], NamedNumbers)
    assert isinstance(encodable["certificate"]["active_set"], NamedSides)
    for content in (karush.solve(problem).to_dict(), asdict(karush.solve(problem))):
        assert content["variables"] == dict.fromkeys(names, 2.0)
        assert content["multipliers"] == {"constraints": {}, "bounds": dict.fromkeys(names, 1.0)}
        assert orjson.loads(encode(encodable))["multipliers"] == content["multipliers"]


@pytest.mark.parametrize("named", [0, 40])
def test_the_entries_of_lifted_kinks_are_left_out(named):
    problem = {
        "type": "formula",
        "variables": [{"name": "x", "shape": 50}],
        "minimize": "sum(abs(x[i] - i) for i in range(50))",
        "constraints": [f"x[{k}] <= 10" for k in range(named)],
    }
    result = karush.solve(problem)
    written = orjson.loads(encode(result.to_encodable()))
    assert list(written["multipliers"]["constraints"]) == [f"c{k}" for k in range(named)]
    assert written == orjson.loads(encode(result.to_dict()))
