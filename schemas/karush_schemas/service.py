"""Responses about the service itself, and its errors."""

from typing import Any

from karush_schemas.base import Response


class Fault(Response):
    """One fault in a request."""

    field: str
    """Where it is, such as `problem.variables[0].name`."""
    message: str
    """What is wrong."""


class ProblemDetails(Response):
    """An error, as RFC 9457 describes it."""

    type: str
    """Always `about:blank`: tell errors apart by `code`."""
    title: str
    """The HTTP status in words."""
    status: int
    """The HTTP status."""
    code: str
    """A stable name for the kind of error."""
    detail: str
    """The cause, and the cure where there is one."""
    field: str | None = None
    """The field at fault."""
    line: int | None = None
    """The line at fault, from 1."""
    column: int | None = None
    """The column at fault, from 1."""
    errors: list[Fault] | None = None
    """The faults, where the request does not fit the schema."""


class MethodInfo(Response):
    """A method that `options.method` can name."""

    name: str
    """The method's name."""
    description: str
    """What it does."""
    takes: str
    """The problems that it takes."""
    settings: dict[str, Any]
    """The JSON Schema of its settings."""


class MethodList(Response):
    """The methods."""

    methods: list[MethodInfo]
    """Every method, `auto` first."""


class Health(Response):
    """The gateway is alive."""

    status: str
    """Always `ok`."""


class Readiness(Response):
    """The service can solve jobs."""

    status: str
    """Always `ready`."""
    workers: int
    """How many jobs can be solved at a time."""
    warnings: list[str]
    """How the store's set-up could lose or refuse jobs."""
