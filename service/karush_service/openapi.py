"""The schema, and Swagger UI. Routes parse their own bodies, so those are described here."""

import json
from importlib.resources import files
from typing import Any

from fastapi import FastAPI, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from karush_schemas.requests import BatchRequest, JobRequest
from karush_schemas.service import ProblemDetails
from karush_service import examples
from karush_service.access import DOCS_ASSETS, PUBLIC_PATHS
from karush_service.errors import MEDIA_TYPE
from karush_service.routes.common import WAIT, WAIT_MEANING

Responses = dict[int | str, dict[str, Any]]

_REFERENCE = "#/components/schemas/{model}"
_MEANINGS = {
    401: "The key is missing or wrong.",
    403: "The Host or Origin header is foreign.",
    404: "You have no such job or batch.",
    409: "The job has no result.",
    413: "The request is too large.",
    415: "The route does not take this kind of body.",
    422: "The request is not valid.",
    429: "Too many requests or queued jobs. See Retry-After.",
    503: "The service cannot do this now. See Retry-After.",
}
_IDEMPOTENCY_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "A repeat with the same key and body gives the same job or batch.",
    "schema": {"type": "string", "maxLength": 255},
}
_WAIT = {
    "name": "wait",
    "in": "query",
    "required": False,
    "description": WAIT_MEANING,
    "schema": WAIT.json_schema() | {"default": 0, "title": "Wait"},
}
_LOCATION = {"description": "Where to read it.", "schema": {"type": "string"}}
_FILE_FORM = {
    "type": "object",
    "title": "FileForm",
    "description": "A problem file.",
    "required": ["file"],
    "additionalProperties": False,
    "properties": {
        "file": {
            "type": "string",
            "format": "binary",
            "description": "`.nl` (text or binary), `.mps`, `.qps`, `.lp` or a `.json` request; "
            "each may be zipped.",
        },
        "options": {
            "type": "string",
            "description": "The options as JSON. They override those of a `.json` request.",
            "examples": ['{"tolerance": 1e-8}'],
        },
        "name": {"type": "string", "description": "Your own name for the job.", "examples": [""]},
        "labels": {
            "type": "string",
            "description": "A JSON object of strings, by which to find the job.",
            "examples": ['{"team": "grid"}'],
        },
        "callback_url": {
            "type": "string",
            "description": "Called when the job ends.",
            "examples": [""],
        },
    },
}


def _schema(name: str) -> dict[str, Any]:
    return {"schema": {"$ref": _REFERENCE.format(model=name)}}


JOB_BODY = {"application/json": _schema("JobRequest") | {"examples": examples.JOBS}}
BATCH_BODY = {"application/json": _schema("BatchRequest") | {"examples": examples.BATCHES}}
FILE_BODY = {"multipart/form-data": {"schema": _FILE_FORM}}


def public_errors(*statuses: int) -> Responses:
    return {
        status: {
            "description": _MEANINGS[status],
            "content": {MEDIA_TYPE: _schema("ProblemDetails")},
        }
        for status in sorted((403, *statuses))
    }


def errors(*statuses: int) -> Responses:
    """These errors, and those that any route behind a key can give."""
    return public_errors(401, 429, 503, *statuses)


def text_response(media_type: str) -> dict[str, Any]:
    # Tools disagree on whether an event stream's schema describes the text or one event.
    schema = {} if media_type == "text/event-stream" else {"type": "string"}
    return {"content": {media_type: {"schema": schema}}}


def submission(model: type[BaseModel], content: dict[str, Any]) -> dict[str, Any]:
    """The arguments of the decorator of a route that submits."""
    accepted = {"model": model, "headers": {"Location": _LOCATION}}
    return {
        "status_code": 202,
        "response_model": None,
        "responses": {
            200: accepted | {"description": "It ended within the wait."},
            202: accepted | {"description": "It was accepted."},
            **errors(404, 409, 413, 415, 422),
        },
        "openapi_extra": {
            "parameters": [_WAIT, _IDEMPOTENCY_KEY],
            "requestBody": {"required": True, "content": content},
        },
    }


def install_docs(app: FastAPI, *, with_keys: bool) -> None:
    """Serve /docs from our own files, and complete the schema that FastAPI writes."""
    generate = app.openapi

    def schema() -> dict[str, Any]:
        if app.openapi_schema is None:
            _complete(generate(), with_keys)
        return generate()

    app.openapi = schema  # type: ignore[method-assign]
    app.mount(DOCS_ASSETS, StaticFiles(directory=str(files("fastapi_swagger.resources"))))

    @app.get("/docs", include_in_schema=False)
    async def docs() -> Response:
        assets = app.root_path + DOCS_ASSETS
        return get_swagger_ui_html(
            openapi_url=f"{app.root_path}/openapi.json",
            title="Karush API",
            swagger_js_url=f"{assets}/swagger-ui-bundle.js",
            swagger_css_url=f"{assets}/swagger-ui.css",
            swagger_favicon_url=f"{assets}/favicon-32x32.png",
            swagger_ui_parameters={"validatorUrl": None},
        )


def _complete(schema: dict[str, Any], with_keys: bool) -> None:
    models = (JobRequest, BatchRequest, ProblemDetails)
    _, described = models_json_schema(
        [(model, "validation") for model in models], ref_template=_REFERENCE
    )
    components = schema["components"]
    components["schemas"] |= described["$defs"]
    # Its default is an object, and the name means the same.
    components["schemas"]["SolveOptions"]["properties"]["method"]["default"] = "auto"
    for model in described["$defs"].values():
        _move_defaults(model)
    components["securitySchemes"] = {
        "key": {"type": "http", "scheme": "bearer", "description": "One of the service's keys."}
    }
    # FastAPI lists its own form of 422 wherever a route has a parameter.
    for name in ("HTTPValidationError", "ValidationError"):
        components["schemas"].pop(name, None)
    for path, operations in schema["paths"].items():
        for operation in operations.values():
            if MEDIA_TYPE not in operation["responses"].get("422", {}).get("content", ()):
                operation["responses"].pop("422", None)
            if with_keys and path not in PUBLIC_PATHS:
                operation["security"] = [{"key": []}]


def _move_defaults(model: dict[str, Any]) -> None:
    """Into the descriptions, since openapi-typescript makes a field that has one required.

    A tag, such as a method's name, keeps its own: it is required, and generators fill it in.
    """
    for field in model.get("properties", {}).values():
        if "const" not in field and (default := field.pop("default", None)) is not None:
            field["description"] += f" Default: `{json.dumps(default)}`."
