"""What a route needs to know about its request."""

from fastapi import Request

from karush_schemas.settings import ServiceSettings
from karush_service.keyring import Caller
from karush_store.jobs import JobStore


def caller_of(request: Request) -> str:
    """The owner to pass to the store. `AccessMiddleware` has already checked the key."""
    caller: Caller = request.scope["state"]["caller"]
    return caller.owner


def max_queued_of(request: Request) -> int:
    caller: Caller = request.scope["state"]["caller"]
    return caller.max_queued


def root_of(request: Request) -> str:
    """The prefix under which a proxy serves the gateway."""
    return str(request.scope.get("root_path", ""))


def store_of(request: Request) -> JobStore:
    store: JobStore = request.app.state.store
    return store


def settings_of(request: Request) -> ServiceSettings:
    settings: ServiceSettings = request.app.state.settings
    return settings
