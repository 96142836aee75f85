"""The client ships without the library, so its models are a copy, which must not drift."""

from types import NoneType, UnionType
from typing import Literal, Union, get_args, get_origin, get_type_hints

import pytest

from karush_client import _models as client
from karush_schemas import results as schema

CLIENT_ONLY = {"raw", "job_id"}


def shape(annotation):
    """What a type looks like in JSON. The entries of a list may be `null` on either side."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return frozenset(parts)
    if origin in (Union, UnionType):
        return frozenset().union(*map(shape, parts))
    if origin in (list, dict):
        return frozenset([(origin, *(shape(part) - shape(NoneType) for part in parts))])
    return frozenset([annotation.__name__])


MODELS = [
    name
    for name, model in vars(schema).items()
    if isinstance(model, type) and model.__module__ == schema.__name__ and name != "History"
]


def test_every_model_of_a_result_is_compared():
    assert {"Result", "Certificate", "Iteration", "Side", "Stats", "Weights"} <= set(MODELS)


@pytest.mark.parametrize("name", MODELS)
def test_the_client_has_every_field_with_its_type(name):
    ours = get_type_hints(getattr(client, name))
    theirs = getattr(schema, name).model_fields
    assert {key: shape(hint) for key, hint in ours.items() if key not in CLIENT_ONLY} == {
        key: shape(field.annotation) for key, field in theirs.items()
    }
