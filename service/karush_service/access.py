"""Decides who is calling, and whether they may."""

import base64
import ipaddress
import math
import time
from contextlib import suppress
from functools import lru_cache

from fastapi import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from karush_schemas.settings import ServiceSettings
from karush_service.errors import ApiError
from karush_service.keyring import Keyring

PUBLIC_PATHS = ("/healthz", "/readyz", "/docs", "/openapi.json")
DOCS_ASSETS = "/docs/assets"


@lru_cache(maxsize=16)
def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    return host.lower().removesuffix(".") == "localhost"


def _offered_keys(scheme: bytes, credentials: bytes) -> list[bytes]:
    if scheme == b"bearer":
        return [credentials]
    if scheme == b"basic":
        with suppress(ValueError):
            user, _, password = base64.b64decode(credentials).partition(b":")
            return [password, user]
    return []


class RateLimit:
    """A token bucket for each caller, which holds one second's worth of requests."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._capacity = max(1.0, rate)
        self._buckets: dict[str, tuple[float, float]] = {}

    def seconds_to_wait(self, caller: str) -> float:
        """Take a token and return 0, or say when there will be one."""
        now = time.monotonic()
        tokens, then = self._buckets.get(caller, (self._capacity, now))
        tokens = min(self._capacity, tokens + (now - then) * self._rate)
        self._buckets[caller] = (tokens - 1 if tokens >= 1 else tokens, now)
        return max(0.0, (1 - tokens) / self._rate)


class AccessMiddleware:
    """Checks Host, Origin, the key and the rate, and sets `request.state.caller`."""

    def __init__(self, app: ASGIApp, settings: ServiceSettings, keyring: Keyring) -> None:
        self._app, self._keyring = app, keyring
        self._has_keys, self._root = settings.has_keys, settings.root_path
        self._origins = settings.cors_origins
        self._loopback_only = not settings.has_keys and not settings.insecure
        self._rate_limit = RateLimit(settings.rate_limit)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = await self._refusal(scope) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, send)

    async def _refusal(self, scope: Scope) -> Response | None:
        headers, path = dict(scope["headers"]), scope["path"].removeprefix(self._root)
        scheme, _, credentials = headers.get(b"authorization", b"").partition(b" ")
        if foreign := self._foreign(headers, scheme.lower()):
            return foreign.response()
        if path in PUBLIC_PATHS or path.startswith(DOCS_ASSETS + "/"):
            return None
        caller = await self._keyring.identify(_offered_keys(scheme.lower(), credentials.strip()))
        if caller is None:
            # A browser asks its user for a key only when it is challenged to Basic.
            challenge = "Bearer" if path.startswith(("/v1/", "/metrics")) else "Basic"
            error = ApiError(401, "unauthorized", "Send a valid key as Authorization: Bearer KEY.")
            return error.response({"WWW-Authenticate": f'{challenge} realm="Karush"'})
        if pause := self._rate_limit.seconds_to_wait(caller.owner):
            error = ApiError(429, "rate_limited", "Too many requests. Slow down.")
            return error.response({"Retry-After": str(math.ceil(pause))})
        scope.setdefault("state", {})["caller"] = caller
        return None

    def _foreign(self, headers: dict[bytes, bytes], scheme: bytes) -> ApiError | None:
        """Keeps other sites' pages from using a browser on this machine, or its saved password."""
        host = headers.get(b"host", b"").decode("latin-1").lower()
        name, _, port = host.rpartition(":")
        if self._loopback_only and not is_loopback(name if port.isdigit() else host):
            detail = "Without KARUSH_API_KEYS, only localhost is accepted as the Host header."
            return ApiError(403, "foreign_host", detail)
        origin = headers.get(b"origin", b"").decode("latin-1").lower()
        # A proxy may change Host, but not what the browser itself says.
        is_ours = (
            origin.partition("://")[2] == host or headers.get(b"sec-fetch-site") == b"same-origin"
        )
        if b"origin" not in headers or is_ours:
            return None
        if scheme != b"basic" and (
            self._has_keys or origin in self._origins or "*" in self._origins
        ):
            return None
        return ApiError(403, "foreign_origin", "Requests from other sites' pages are refused.")
