"""The methods, the health checks and the metrics."""

import inspect
from functools import cache

from fastapi import APIRouter, Request, Response

from karush.settings.options import METHODS
from karush_schemas.service import Health, MethodInfo, MethodList, Readiness
from karush_service import openapi
from karush_service.context import store_of
from karush_service.errors import ApiError
from karush_service.metrics import MEDIA_TYPE, render_metrics

router = APIRouter(tags=["service"])


@router.get("/v1/methods", responses=openapi.errors())
async def list_methods() -> MethodList:
    """List each method, the problems that it takes, and its settings."""
    return _methods()


@router.get("/healthz", responses=openapi.public_errors())
async def check_health() -> Health:
    """Say that the gateway is alive."""
    return Health(status="ok")


@router.get("/readyz", responses=openapi.public_errors(503))
async def check_readiness(request: Request) -> Readiness:
    """Say whether Redis answers and a warmed-up worker is consuming."""
    processes = (await store_of(request).status()).processes
    if not processes:
        detail = (
            "No worker is consuming yet. On its first start a worker compiles its kernels, "
            "which takes a minute or two."
        )
        raise ApiError(503, "no_worker", detail)
    return Readiness(status="ready", workers=processes)


@router.get(
    "/metrics",
    response_class=Response,
    responses=openapi.errors() | {200: openapi.text_response("text/plain")},
)
async def get_metrics(request: Request) -> Response:
    """Read the whole service's metrics, in Prometheus's text format."""
    return Response(render_metrics(await store_of(request).status()), media_type=MEDIA_TYPE)


@cache
def _methods() -> MethodList:
    return MethodList(
        methods=[
            MethodInfo(
                name=name,
                description=inspect.getdoc(settings) or "",
                takes=settings.takes,
                settings=settings.model_json_schema(),
            )
            for name, settings in METHODS.items()
        ]
    )
