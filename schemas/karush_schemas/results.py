"""The library's result types as the API's models. A number that is not finite is `null`."""

import ast
import inspect
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from operator import or_
from types import UnionType
from typing import Any, NotRequired, TypeVar, Union, get_args, get_origin

from pydantic import Field, create_model

from karush.core import result as library
from karush.core.arrays import Floats
from karush_schemas.base import Response

Model = TypeVar("Model", bound=Response)

# What stands in JSON for a type of the library's. Each model below adds itself.
_IN_JSON: dict[Any, Any] = {
    float: float | None,
    Floats: list[float | None],
    library.Table: list[list[float | None]],
}


def _in_json(annotation: Any) -> Any:
    if annotation in _IN_JSON:
        return _IN_JSON[annotation]
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is NotRequired:
        return _in_json(parts[0]) | None
    if origin in (Union, UnionType):
        return reduce(or_, map(_in_json, parts))
    if origin in (list, dict):
        return origin[tuple(map(_in_json, parts))]
    return annotation


def _descriptions(source: type) -> dict[str, str]:
    """The docstring under each field."""
    (definition,) = ast.parse(inspect.getsource(source)).body
    return {
        ast.unparse(field.target): inspect.cleandoc(ast.literal_eval(below.value))
        for field, below in pairwise(ast.iter_child_nodes(definition))
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def _fields_of(
    source: type, without: str = "", optional_after: str = ""
) -> Callable[[type[Model]], type[Model]]:
    """Give a model the fields of a library type.

    All are required but the `NotRequired` ones, and those declared after `optional_after`, which
    the results that an earlier release stored do not have.
    """

    def derive(model: type[Model]) -> type[Model]:
        descriptions = _descriptions(source)
        fields: dict[str, Any] = {}
        is_later = False
        for name, annotation in source.__annotations__.items():
            origin: Any = get_origin(annotation)
            default: Any = None if origin is NotRequired or is_later else ...
            is_later = is_later or name == optional_after
            fields[name] = _in_json(annotation), Field(default, description=descriptions[name])
        fields.pop(without, None)
        derived = _IN_JSON[source] = create_model(
            model.__name__, __base__=model, __doc__=model.__doc__ or source.__doc__, **fields
        )
        return derived

    return derive


@_fields_of(library.Weights)
class Weights(Response): ...


@_fields_of(library.Side)
class Side(Response): ...


@_fields_of(library.Search)
class Search(Response): ...


@_fields_of(library.Kink)
class Kink(Response): ...


@_fields_of(library.Certificate, optional_after="ray")
class Certificate(Response): ...


@_fields_of(library.Stats)
class Stats(Response): ...


@_fields_of(library.EntryNames)
class EntryNames(Response): ...


@_fields_of(library.Sensitivity)
class Sensitivity(Response): ...


@_fields_of(library.Ranges)
class Ranges(Response): ...


@_fields_of(library.Statistics)
class Statistics(Response): ...


@_fields_of(library.Iteration)
class Iteration(Response):
    """One row of a job's history."""


@_fields_of(library.Result, without="history", optional_after="history")
class Result(Response): ...


class History(Response):
    """A page of a job's iterations."""

    iterations: list[Iteration]
    """The iterations, in order."""
    next: int | None
    """The next page's `after`, or `null` if no more iterations are stored now."""
    thinned: bool
    """Whether rows or their arrays were left out to keep the history within its size limit."""
