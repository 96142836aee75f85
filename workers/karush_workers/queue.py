"""The Celery app. Its one message is a nudge: the store says which job a worker runs next."""

import base64
import ssl
from typing import Any
from urllib.parse import parse_qs, urlsplit

import orjson

from karush_store.scripts import Nudge

QUEUE = "karush:nudges"
TASK = "karush.run_queued_jobs"
_ID = "NUDGEID"

# Celery's message protocol 2 in kombu's envelope. The store pushes it in the same atomic step
# that queues a job, which saves a round trip and leaves no moment with a job but no message.
NUDGE = Nudge(
    queue=QUEUE,
    placeholder=_ID,
    message=orjson.dumps(
        {
            "body": base64.b64encode(b"[[], {}, {}]").decode(),
            "content-encoding": "utf-8",
            "content-type": "application/json",
            "headers": {"lang": "py", "task": TASK, "id": _ID, "ignore_result": True},
            "properties": {
                "body_encoding": "base64",
                "correlation_id": _ID,
                "delivery_info": {"exchange": "", "routing_key": QUEUE},
                "delivery_mode": 2,
                "delivery_tag": _ID,
                "priority": 0,
            },
        }
    ).decode(),
)


def broker_url(redis_url: str) -> str:
    """A Redis URL as kombu spells it."""
    if not redis_url.startswith("unix://"):
        return redis_url
    url = urlsplit(redis_url)
    database = parse_qs(url.query).get("db", ["0"])[0]
    return f"redis+socket://{url.netloc}{url.path}?virtual_host={database}"


def create_app(redis_url: str) -> Any:
    """The Celery app on this Redis."""
    from celery import Celery
    from kombu import Queue

    app = Celery("karush", broker=broker_url(redis_url))
    app.conf.update(
        accept_content=["json"],
        task_serializer="json",
        task_ignore_result=True,
        task_default_queue=QUEUE,
        # Neither a binding nor an unacknowledged copy is written, so a full Redis stops no worker.
        # A lost message costs nothing, as the store replaces it.
        task_queues=[Queue(QUEUE, no_declare=True)],
        broker_transport_options={"ack_emulation": False, "priority_steps": [0]},
        worker_enable_remote_control=False,
        # Together these keep a busy worker from taking a message that an idle one could use.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_lost_wait=0.1,
        worker_proc_alive_timeout=60,
        worker_disable_rate_limits=True,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
    )
    if redis_url.startswith("rediss://") and "ssl_" not in urlsplit(redis_url).query:
        app.conf.broker_use_ssl = {"ssl_cert_reqs": ssl.CERT_REQUIRED}
    return app
