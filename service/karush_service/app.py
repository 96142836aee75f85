"""The FastAPI application."""

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send

from karush_schemas.settings import ServiceSettings
from karush_service import pages
from karush_service.access import AccessMiddleware
from karush_service.errors import install_error_handlers
from karush_service.intake.submit import Intake
from karush_service.keyring import Keyring
from karush_service.openapi import install_docs
from karush_service.routes import batches, events, history, jobs, problem, service
from karush_service.shortcut import with_shortcuts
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


def _under_prefix(app: ASGIApp, root: str) -> ASGIApp:
    """Some proxies pass the prefix on, and some remove it. The routes see it either way."""

    async def call(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            if not f"{scope['path']}/".startswith(f"{root}/"):
                scope["path"] = root + scope["path"]
            elif scope["path"] == root:
                scope["path"] += "/"
        await app(scope, receive, send)

    return call


def create_app(settings: ServiceSettings, redis_url: str) -> FastAPI:
    store = JobStore(redis_url, NUDGE, settings.retention_seconds)
    keyring = Keyring(settings, store)
    courier = Courier(store, settings) if settings.webhook_hosts else None

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        tasks = [
            asyncio.create_task(work)
            for work in (store.notifications.listen(), keyring.keep_settled())
        ]
        if courier:
            tasks.append(asyncio.create_task(courier.run()))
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
        root_path=settings.root_path,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.settings, app.state.store, app.state.intake = settings, store, Intake(settings)
    for module in (jobs, history, events, problem, batches, service, pages):
        app.include_router(module.router)
    install_docs(app, with_keys=settings.has_keys)
    install_error_handlers(app)
    app.add_middleware(with_shortcuts, root=settings.root_path)
    app.add_middleware(_without_blank_parameters)
    app.add_middleware(AccessMiddleware, settings=settings, keyring=keyring)
    if settings.root_path:
        app.add_middleware(_under_prefix, root=settings.root_path)
    if settings.cors_origins:
        # Without credentials: a page brings a bearer key, and never uses a saved password.
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "HEAD", "POST", "DELETE"],
            allow_headers=["*"],
            expose_headers=["Content-Disposition", "Karush-Thinned", "Location", "Retry-After"],
        )
    return app
