"""The methods, the health checks and the metrics."""

import inspect
from functools import cache

from fastapi import APIRouter, Request, Response

from karush.settings.options import METHODS
from karush_schemas.service import Health, MethodInfo, MethodList, Readiness
from karush_service import openapi
from karush_service.context import settings_of, store_of
from karush_service.errors import ApiError
from karush_service.metrics import MEDIA_TYPE, render_metrics
from karush_store.health import Workers

router = APIRouter(tags=["service"])


@router.get("/v1/methods", responses=openapi.errors())
async def list_methods() -> MethodList:
    """List each method, the problems that it takes, and its settings."""
    return _methods()


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", responses=openapi.public_errors())
async def check_health() -> Health:
    """Say that the gateway is alive."""
    return Health(status="ok")


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses=openapi.public_errors(503))
async def check_readiness(request: Request) -> Readiness:
    """Say whether Redis is fit for use and a warmed-up worker is consuming, or else why not."""
    store = store_of(request)
    faults, warnings = await store.inspect(settings_of(request).max_upload_bytes)
    if faults:
        raise ApiError(503, "store_unavailable", " ".join(faults + warnings))
    workers = await store.workers()
    if not workers.processes():
        raise ApiError(503, "no_worker", _why_none_consumes(workers))
    return Readiness(status="ready", workers=workers.processes(), warnings=warnings)


@router.get(
    "/metrics",
    response_class=Response,
    responses=openapi.errors() | {200: openapi.text_response("text/plain")},
)
async def get_metrics(request: Request) -> Response:
    """Read the whole service's metrics, in Prometheus's text format."""
    return Response(render_metrics(await store_of(request).status()), media_type=MEDIA_TYPE)


def _why_none_consumes(workers: Workers) -> str:
    if workers.any_is("starting"):
        return "A worker has loaded its kernels, but its Celery worker is not consuming yet."
    if workers.any_is("draining"):
        return "The workers are draining: they were told to stop, and take no more jobs."
    return (
        "No worker has reported. None is running, or one is loading its kernels, which takes a "
        "minute or two on its first start."
    )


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
