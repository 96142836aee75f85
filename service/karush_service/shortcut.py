"""Takes a submission straight to its route. FastAPI's routing costs as much as the route does."""

from fastapi import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from karush_service.errors import REFUSALS, respond
from karush_service.routes import jobs

# Routes that take nothing but the request.
_ROUTES = {"/v1/jobs": jobs.submit_job, "/v1/jobs/file": jobs.submit_file}


def with_shortcuts(app: ASGIApp, root: str) -> ASGIApp:
    routes = {root + path: route for path, route in _ROUTES.items()}

    async def call(scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "POST" or scope["path"] not in routes:
            return await app(scope, receive, send)
        request = Request(scope, receive)
        try:
            response = await routes[scope["path"]](request)
        except REFUSALS as error:
            response = await respond(request, error)
        return await response(scope, receive, send)

    return call
