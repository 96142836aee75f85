import json

import pytest

from karush import InvalidProblemError
from karush.core.names import Keyed, Names
from karush.readers import parse_json

NUMBERS = json.dumps([0.125] * 2000)


@pytest.mark.parametrize(
    "part", ['{"a": 1, "a": 2}', '[{"a": 1, "a": 2}]', '[0, {"a": 1, "a": 2}]']
)
def test_a_duplicate_key_is_found_beside_a_large_array(part):
    text = f'{{"data": {NUMBERS}, "more": {part}}}'
    with pytest.raises(InvalidProblemError, match="duplicate"):
        parse_json(text.encode())
    sound = text.replace('"a": 2', '"b": 2')
    assert parse_json(sound.encode()) == json.loads(sound)


def test_labels_made_in_bulk_are_those_made_singly():
    names = Names(["t", "x", "T", "k"], [(), (40,), (5, 6, 7), Keyed([[("a",), ("b",)]])])
    indices = list(range(names.size))[::-1]
    assert names.labels(indices) == [names.label(index) for index in indices]
