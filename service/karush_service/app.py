"""The FastAPI application."""

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from starlette.types import ASGIApp, Receive, Scope, Send

from karush_schemas.settings import ServiceSettings
from karush_service import pages
from karush_service.access import AccessMiddleware
from karush_service.errors import install_error_handlers
from karush_service.intake.submit import Intake
from karush_service.openapi import install_docs
from karush_service.routes import batches, events, history, jobs, service
from karush_service.webhooks import Courier
from karush_store.jobs import JobStore
from karush_workers.queue import NUDGE

_DESCRIPTION = """\
Post a constrained optimisation problem and get an answer with its iteration history and a KKT
certificate. Add `?wait=30` to a submission to get the result in the same response.
"""
_BLANK_PARAMETER = re.compile(rb"(?:^|&)[^=&]*+=(?=&|$)")


def _without_blank_parameters(app: ASGIApp) -> ASGIApp:
    """`?cursor=` means no cursor. Many HTTP libraries write a missing value that way."""

    async def call(scope: Scope, receive: Receive, send: Send) -> None:
        if query := scope.get("query_string"):
            scope["query_string"] = _BLANK_PARAMETER.sub(b"", query)
        await app(scope, receive, send)

    return call


def create_app(settings: ServiceSettings, redis_url: str) -> FastAPI:
    store = JobStore(redis_url, NUDGE, settings.retention_seconds, settings.max_queued_jobs)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        tasks = [asyncio.create_task(store.notifications.listen())]
        if settings.webhook_hosts:
            tasks.append(asyncio.create_task(Courier(store, settings).run()))
        yield
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=1)
        await store.close()

    app = FastAPI(
        title="Karush",
        version=version("karush"),
        description=_DESCRIPTION,
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.settings, app.state.store, app.state.intake = settings, store, Intake(settings)
    for module in (jobs, history, events, batches, service, pages):
        app.include_router(module.router)
    install_docs(app, with_keys=bool(settings.api_keys))
    install_error_handlers(app)
    app.add_middleware(_without_blank_parameters)
    app.add_middleware(AccessMiddleware, settings=settings)
    return app
