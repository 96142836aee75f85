"""kombu's Redis transport, on connections that redis-py itself makes from the URL.

kombu has a reading of its own, which drops or trips over options that redis-py documents.
"""

from typing import Any

import redis
from kombu.transport import redis as kombu_redis

from karush_store.address import pool_for


class Channel(kombu_redis.Channel):  # type: ignore[misc]
    def _connparams(self, asynchronous: bool = False) -> dict[str, Any]:
        pool = pool_for(self.connection.client.transport_options["redis_url"], None)
        # kombu derives from this class, to hear of disconnections.
        self.connection_class = pool.connection_class
        kind = super()._connparams(asynchronous)["connection_class"]
        return {"db": 0, **pool.connection_kwargs, "connection_class": kind}


class Transport(kombu_redis.Transport):  # type: ignore[misc]
    Channel = Channel
    # A server with a full disk refuses even to be asked, and that passes too.
    connection_errors = (*kombu_redis.Transport.connection_errors, redis.ResponseError)
