"""The Celery app. Its one message is a nudge: the store says which job a worker runs next."""

import base64
from typing import Any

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


def create_app(redis_url: str) -> Any:
    """The Celery app on this Redis."""
    from celery import Celery
    from kombu import Queue

    app = Celery("karush", broker="KARUSH_REDIS_URL")  # A name for its logs.
    app.conf.update(
        broker_transport="karush_workers.transport:Transport",
        accept_content=["json"],
        task_serializer="json",
        task_ignore_result=True,
        task_default_queue=QUEUE,
        # Neither a binding nor an unacknowledged copy is written, so a full Redis stops no worker.
        # A lost message costs nothing, as the store replaces it.
        task_queues=[Queue(QUEUE, no_declare=True)],
        broker_transport_options={
            "ack_emulation": False,
            "priority_steps": [0],
            "redis_url": redis_url,
        },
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
    return app
