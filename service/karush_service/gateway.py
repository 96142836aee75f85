"""`karush gateway`: the application on uvicorn."""

import gc
import logging
import socket

import uvicorn

from karush_schemas.settings import ServiceSettings
from karush_service.app import create_app
from karush_service.listener import url_of
from karush_store.jobs import JobStore

log = logging.getLogger(__name__)

# Longer than clients and proxies keep an idle connection, so that they are the ones to close it.
_KEEP_ALIVE_SECONDS = 75
_SHUTDOWN_SECONDS = 5


class _Server(uvicorn.Server):
    """Answers the requests that wait, rather than waiting for them, when it is told to stop."""

    def __init__(self, config: uvicorn.Config, store: JobStore) -> None:
        super().__init__(config)
        self._store = store

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._store.notifications.close()
        await super().shutdown(sockets)


def run_gateway(settings: ServiceSettings, redis_url: str, listener: socket.socket) -> None:
    app = create_app(settings, redis_url)
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        ws="none",
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
    )
    gc.freeze()
    log.info("gateway listening", extra={"url": url_of(listener)})
    _Server(config, app.state.store).run([listener])
