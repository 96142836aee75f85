"""Calls each job's `callback_url`, signed as the Standard Webhooks specification says."""

import asyncio
import base64
import hmac
import logging
import ssl
import time
from contextlib import suppress

import httpx
import orjson

from karush_schemas.settings import ServiceSettings
from karush_service.errors import ApiError
from karush_service.listener import StartupError
from karush_store.errors import StoreUnavailableError
from karush_store.jobs import JobStore
from karush_store.notifications import WEBHOOKS
from karush_store.records import JobRecord

log = logging.getLogger(__name__)

_CALL_SECONDS = 10
_MOST_CALLS = 32
_LONGEST_PAUSE_SECONDS = 3600
_IDLE_SECONDS = 30
_DEFAULT_PORTS = {"http": 80, "https": 443}


def _is_allowed(url: str, hosts: list[str]) -> bool:
    """Judged by the same parser that makes the call, so that the two cannot disagree."""
    try:
        target = httpx.URL(url)
        host = f"[{target.host}]" if ":" in target.host else target.host
    except (httpx.InvalidURL, ValueError):
        return False
    if target.scheme not in _DEFAULT_PORTS or not 0 <= (target.port or 0) <= 65535:
        return False
    names = {target.host, host, f"{host}:{target.port or _DEFAULT_PORTS[target.scheme]}"}
    return not names.isdisjoint(map(str.lower, hosts))


def check_callback_url(url: str, settings: ServiceSettings, field: str) -> None:
    if not _is_allowed(url, settings.webhook_hosts):
        detail = "callback_url must be an http or https URL on a host in KARUSH_WEBHOOK_HOSTS."
        raise ApiError(422, "callback_not_allowed", detail, field=field)


def _signing_key(secret: str) -> bytes:
    encoded = secret.removeprefix("whsec_")
    try:
        return base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    except ValueError:
        return secret.encode()


def _trusted_certificates() -> ssl.SSLContext:
    """Those of SSL_CERT_FILE or SSL_CERT_DIR, if one is set."""
    try:
        return httpx.create_ssl_context(trust_env=True)
    except OSError as error:
        raise StartupError(f"Cannot read the certificates in SSL_CERT_FILE: {error}.") from None


class Courier:
    """Makes the calls that the store says are due, so that a restart loses none."""

    def __init__(self, store: JobStore, settings: ServiceSettings) -> None:
        self._store = store
        self._settings = settings
        secret = settings.webhook_secret
        self._key = _signing_key(secret.get_secret_value()) if secret else None
        self._trusted = _trusted_certificates()
        self._calls: set[asyncio.Task[None]] = set()

    async def run(self) -> None:
        if self._key is None:
            log.warning("webhooks go unsigned, as KARUSH_WEBHOOK_SECRET is not set")
        client = httpx.AsyncClient(
            verify=self._trusted, follow_redirects=False, trust_env=False, timeout=_CALL_SECONDS
        )
        async with client, asyncio.TaskGroup() as group:
            with self._store.notifications.watch(WEBHOOKS) as watch:
                while True:
                    jobs, pause = await self._due()
                    for job in jobs:
                        self._calls.add(call := group.create_task(self._deliver(client, job)))
                        call.add_done_callback(self._calls.discard)
                        call.add_done_callback(lambda _: watch.notify())
                    await watch.changed(pause)

    async def _due(self) -> tuple[list[JobRecord], float]:
        if room := _MOST_CALLS - len(self._calls):
            try:
                jobs, pause = await self._store.due_webhooks(room, _CALL_SECONDS + 5)
            except StoreUnavailableError:
                return [], 1
            return jobs, _IDLE_SECONDS if pause is None else min(pause, _IDLE_SECONDS)
        return [], _IDLE_SECONDS

    async def _deliver(self, client: httpx.AsyncClient, job: JobRecord) -> None:
        failure, attempts = await self._call(client, job), job.callback_attempts
        state = "delivered" if failure is None else "pending"
        # 410 is how a receiver asks for no more calls.
        if failure and (attempts >= self._settings.webhook_attempts or failure == "status 410"):
            state = "abandoned"
        pause = self._settings.webhook_retry_seconds * 2 ** min(attempts - 1, 32)
        with suppress(StoreUnavailableError):
            await self._store.settle_webhook(job.id, state, min(pause, _LONGEST_PAUSE_SECONDS))
        facts = {"job_id": job.id, "state": state, "attempts": attempts, "failure": failure}
        log.info("webhook called", extra=facts)

    async def _call(self, client: httpx.AsyncClient, job: JobRecord) -> str | None:
        """Returns what went wrong, if anything."""
        url = job.callback_url or ""
        if not _is_allowed(url, self._settings.webhook_hosts):
            return "the host is no longer allowed"
        event = {
            "type": f"job.{job.state}",
            "timestamp": job.time("finished_at"),
            "data": orjson.Fragment(job.json()),
        }
        body = orjson.dumps(event, option=orjson.OPT_UTC_Z)
        headers = self._headers(f"msg_{job.id}", body)
        try:
            # Streamed, so that the receiver's body is never read.
            async with (
                asyncio.timeout(_CALL_SECONDS),
                client.stream("POST", url, content=body, headers=headers) as response,
            ):
                return None if response.is_success else f"status {response.status_code}"
        except Exception as error:  # Whatever one receiver causes, the other calls must go on.
            return type(error).__name__

    def _headers(self, message_id: str, body: bytes) -> dict[str, str]:
        timestamp = str(int(time.time()))
        headers = {
            "content-type": "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": timestamp,
        }
        if self._key is not None:
            signed = hmac.digest(self._key, f"{message_id}.{timestamp}.".encode() + body, "sha256")
            headers["webhook-signature"] = f"v1,{base64.b64encode(signed).decode()}"
        return headers
