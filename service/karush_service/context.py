"""What a route needs to know about its request."""

from fastapi import Request

from karush_schemas.settings import ServiceSettings
from karush_store.jobs import JobStore


def caller_of(request: Request) -> str:
    """The owner to pass to the store. `AccessMiddleware` has already checked the key."""
    caller: str = request.scope["state"]["caller"]
    return caller


def store_of(request: Request) -> JobStore:
    store: JobStore = request.app.state.store
    return store


def settings_of(request: Request) -> ServiceSettings:
    settings: ServiceSettings = request.app.state.settings
    return settings
