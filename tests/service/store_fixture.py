"""A store as plain JSON, which any Redis can load.

`python -m tests.service.store_fixture` writes the fixture of a new format version. An existing
fixture is never rewritten: it is what later versions must open.
"""

import json
import tempfile
from pathlib import Path

import redis

from karush_store.scripts import FORMAT_VERSION
from tests.harness import Service
from tests.service.support import KEYS, NEAREST, QUICK, chain, ended, iterating, submit

FIXTURES = Path(__file__).parent / "fixtures"
_PASSING_KEYS = ("karush:nudges", "karush:workers")


def dump(store):
    readers = {
        "string": store.get,
        "hash": store.hgetall,
        "zset": lambda name: dict(store.zrange(name, 0, -1, withscores=True)),
    }
    kinds = {name: store.type(name) for name in sorted(store.keys()) if name not in _PASSING_KEYS}
    return {name: [kind, readers[kind](name)] for name, kind in kinds.items()}


def restore(store, keys):
    with store.pipeline() as transaction:
        for name, (kind, value) in keys.items():
            if kind == "hash":
                transaction.hset(name, mapping=value)
            else:
                (transaction.set if kind == "string" else transaction.zadd)(name, value)
        transaction.execute()


def record(service):
    """Jobs in every state, and what the API says of those that have ended."""
    http, headers = service.http, {"Idempotency-Key": "fixture"}
    finished = ended(http, submit(http, QUICK, **headers))["id"]
    failed = http.post("/v1/jobs/file?wait=60", files={"file": ("a.nl", b"no model")}).json()["id"]
    batch = {"problem": NEAREST, "data": [{"a": 2}]}
    routes = [f"/v1/jobs/{finished}{tail}" for tail in ("", "/history", "/certificate")]
    routes.append(http.post("/v1/batches?wait=60", json=batch).headers["location"])

    endless = chain(2, time_limit=0.5, history="summary")
    endless["problem"] |= {"data": {"n": 20_000}, "variables": [{"name": "x", "shape": 20_000}]}
    running = submit(http, endless)
    iterating(http, running)
    service.solvers()[0].suspend()
    cancelled = submit(http, QUICK)
    http.post(f"/v1/jobs/{cancelled}/cancel")
    queued = http.post("/v1/batches", json=batch | {"options": {"warm_start": finished}}).json()
    routes += [f"/v1/jobs/{failed}", f"/v1/jobs/{cancelled}"]
    return {
        "keys": dump(redis.Redis.from_url(service.redis_url, protocol=2, decode_responses=True)),
        "responses": {route: http.get(route).json() for route in routes},
        "unfinished": {running: "time_limit", queued["job_ids"][0]: "optimal"},
        "repeat": {"request": QUICK, "headers": headers, "id": finished},
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        century = 36500 * 24 * 3600
        service = Service(folder, api_keys=KEYS[2], retention_seconds=century, stop_seconds=60)
        try:
            content = json.dumps(record(service.ready()), indent=1)
        finally:
            service.kill()
    with (FIXTURES / f"store_v{FORMAT_VERSION}.json").open("x") as file:
        print(content, file=file)
