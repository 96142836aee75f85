"""Every error as RFC 9457 `application/problem+json`."""

import json
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from karush.core.errors import InvalidProblemError, LimitExceededError
from karush_store.errors import (
    NotFoundError,
    StoreFullError,
    StoreUnavailableError,
    SubmissionRefusedError,
)

MEDIA_TYPE = "application/problem+json"
_METHODS = ("GET", "HEAD", "POST", "DELETE")
_MOST_FAULTS = 20
_MOST_CHARACTERS = 200
# Pydantic puts the chosen branch of a tagged union into a fault's path, after these fields.
_BRANCH_FOLLOWS = ("problem", "method", "P", "A")
_CONSTRAINT_BRANCHES = ("string", "object")
_SUBMISSION_REFUSALS = {
    "idempotency_mismatch": (422, "This Idempotency-Key was used with another request."),
    "warm_start_not_found": (404, "There is no job {}. It may have expired or been deleted."),
    "warm_start_without_result": (409, "The job {} has no result to start from."),
    "queue_full": (429, "You have too many queued jobs. Wait for some to end, or cancel them."),
}


class ApiError(Exception):
    """A refusal. `members` may hold `field`, `line`, `column` and `errors`."""

    def __init__(self, status: int, code: str, detail: str, **members: Any) -> None:
        super().__init__(detail)
        self.members: dict[str, Any] = {"status": status, "code": code, "detail": detail} | {
            name: value for name, value in members.items() if value is not None
        }

    def response(self, headers: Mapping[str, str] | None = None) -> Response:
        status = self.members["status"]
        body = {"type": "about:blank", "title": HTTPStatus(status).phrase} | self.members
        retry = {"Retry-After": "1"} if status in (429, 503) else {}
        return Response(json.dumps(body), status, {**retry, **(headers or {})}, MEDIA_TYPE)


def invalid(field: str | None, detail: str) -> ApiError:
    return ApiError(422, "invalid_request", detail, field=field)


def from_problem(error: InvalidProblemError, code: str, parent: str = "") -> ApiError:
    """A reader's error, with its field seen from the top of the request."""
    field = ".".join(filter(None, (parent, error.field))) or None
    code = "limit_exceeded" if isinstance(error, LimitExceededError) else code
    return ApiError(422, code, str(error), field=field, line=error.line, column=error.column)


def from_faults(faults: Sequence[Mapping[str, Any]], parent: Sequence[str | int] = ()) -> ApiError:
    """Pydantic's faults. A misspelt field is also a missing one, so unknown fields come first."""
    ordered = sorted(faults, key=lambda fault: fault["type"] != "extra_forbidden")
    errors = [
        {"field": _path([*parent, *fault["loc"]]), "message": _message(fault)}
        for fault in ordered[:_MOST_FAULTS]
    ]
    field, message = errors[0]["field"], errors[0]["message"]
    detail = f"In {field or 'the request'}: {message}."
    return ApiError(422, "invalid_request", detail, field=field or None, errors=errors)


def _message(fault: Mapping[str, Any]) -> str:
    if fault["type"] == "extra_forbidden":
        return "there is no such field"
    if fault["type"] in ("model_type", "model_attributes_type"):
        return "expected a JSON object"
    if fault["type"] == "union_tag_not_found":
        return f"the field {fault['ctx']['discriminator']} is missing"
    message: str = fault["msg"].removeprefix("Value error, ").removesuffix(".")
    if fault["type"] == "union_tag_invalid":
        context = fault["ctx"]
        return f"{context['tag'][:_MOST_CHARACTERS]!r} is not one of {context['expected_tags']}"
    return message


def _path(steps: Sequence[str | int]) -> str:
    path, branch_next = "", False
    for position, step in enumerate(steps):
        in_constraint = position > 1 and steps[position - 2] == "constraints"
        if branch_next or (in_constraint and step in _CONSTRAINT_BRANCHES):
            branch_next = False
            continue
        branch_next = step in _BRANCH_FOLLOWS and "data" not in steps[:position]
        path += f"[{step}]" if isinstance(step, int) else f".{step[:_MOST_CHARACTERS]}"
    return path.removeprefix(".")


def _explain(error: Exception) -> ApiError:
    match error:
        case ApiError():
            return error
        case RequestValidationError():
            return from_faults([{**fault, "loc": fault["loc"][1:]} for fault in error.errors()])
        case InvalidProblemError():
            return from_problem(error, "invalid_problem")
        case NotFoundError():
            return ApiError(404, "not_found", str(error))
        case SubmissionRefusedError(reason=reason):
            status, detail = _SUBMISSION_REFUSALS[reason]
            field = "options.warm_start" if reason.startswith("warm_start") else None
            return ApiError(status, reason, detail.format(repr(error.subject)), field=field)
        case StoreFullError():
            return ApiError(503, "store_full", str(error))
        case StoreUnavailableError():
            return ApiError(503, "store_unavailable", str(error))
        case ClientDisconnect():
            return ApiError(400, "bad_request", "The request was cut short.")
        case HTTPException(status_code=404):
            return ApiError(404, "not_found", "There is no such route. /docs lists them.")
        case HTTPException():
            code = HTTPStatus(error.status_code).phrase.lower().replace(" ", "_")
            return ApiError(error.status_code, code, str(error.detail))
    return ApiError(500, "internal_error", "The gateway failed; its log has more.")


async def respond(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException) and error.status_code == 405:
        # Starlette names only the methods of the first route with this path.
        allowed = ", ".join(method for method in _METHODS if _has_route(request, method))
        refusal = ApiError(405, "method_not_allowed", f"This path takes {allowed}.")
        return refusal.response({"Allow": allowed})
    return _explain(error).response()


def _has_route(request: Request, method: str) -> bool:
    scope = {**request.scope, "method": method}
    return any(route.matches(scope)[0] is Match.FULL for route in request.app.routes)


# What a route raises on purpose. Any other error is also logged.
REFUSALS = (
    ApiError,
    ClientDisconnect,
    HTTPException,
    InvalidProblemError,
    NotFoundError,
    RequestValidationError,
    StoreUnavailableError,
    SubmissionRefusedError,
)


def install_error_handlers(app: FastAPI) -> None:
    for kind in (*REFUSALS, Exception):
        app.add_exception_handler(kind, respond)
