"""Requests and small helpers that the service's tests share."""

import json
from contextlib import suppress

import psutil
from prometheus_client.parser import text_string_to_metric_families

from tests.harness import eventually

KEYS = ("alice-key-4d1f", "bob-key-90c2", "fixture-key")
TEAM_KEY, PLAIN_KEY, ORIGIN = "team-key", "plain-key", "https://app.example"
WEBHOOK_SECRET = "whsec_c2lnbnMgdGhlIHRlc3RzJyB3ZWJob29rcw=="

# The point of x + y ≤ 1 nearest to (a, 2) is ((a − 1)/2, (3 − a)/2), at a squared distance of
# (a + 1)²/2.
NEAREST = {
    "type": "formula",
    "data": {"a": 1},
    "variables": [{"name": "x"}, {"name": "y"}],
    "minimize": "(x - a)^2 + (y - 2)^2",
    "constraints": [{"name": "edge", "formula": "x + y <= 1"}],
}
QUICK = {"problem": NEAREST}
LP_FILE = b"Maximize\n gain: 3 a + 2 b\nSubject To\n room: a + b <= 4\nBounds\n a <= 3\nEnd\n"


def chain(size, **options):
    """Rosenbrock's chain, whose solution a Newton method carries along about one link a step."""
    problem = {
        "type": "formula",
        "data": {"n": size},
        "variables": [{"name": "x", "shape": size, "start": [-1.2, 1] * (size // 2)}],
        "minimize": "sum(100*(x[i+1] - x[i]^2)^2 + (1 - x[i])^2 for i in range(n - 1))",
    }
    options = {"method": "interior_point", "max_iterations": 10**6} | options
    return {"problem": problem, "options": options}


def slow(seconds=120):
    """A request that keeps iterating until its time limit."""
    return chain(20_000, time_limit=seconds)


def submit(http, request, **headers):
    response = http.post("/v1/jobs", json=request, headers=headers)
    assert response.status_code in (200, 202), response.text
    return response.json()["id"]


def read(http, job_id):
    return http.get(f"/v1/jobs/{job_id}").json()


def ended(http, job_id):
    def final():
        job = http.get(f"/v1/jobs/{job_id}?wait=20").json()
        return job if job.get("state") in ("finished", "failed", "cancelled") else None

    return eventually(final, 90)


def solved(http, request):
    return ended(http, submit(http, request))


def iterating(http, job_id, attempt=1):
    """Wait until the attempt has written an iteration."""

    def going():
        job = read(http, job_id)
        return job if job.get("latest_iteration") and job["attempts"] == attempt else None

    return eventually(going)


def cancel(http, job_id):
    http.post(f"/v1/jobs/{job_id}/cancel").raise_for_status()
    return ended(http, job_id)


def history(http, job_id):
    return http.get(f"/v1/jobs/{job_id}/history?limit=100000").json()


def refusal(response, status, code):
    """The body of an error, once its form is checked."""
    assert (response.status_code, response.json().get("code")) == (status, code), response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    if status in (429, 503):
        assert int(response.headers["retry-after"]) >= 1
    return response.json()


def events(lines):
    """Each server-sent event as (name, id, data)."""
    fields = {}
    for line in lines:
        if line and not line.startswith(":"):
            fields |= [line.split(": ", 1)]
        elif fields:
            yield fields["event"], fields.get("id"), json.loads(fields["data"])
            fields = {}


def metrics(http):
    """Each sample by its name and its labels' values."""
    families = text_string_to_metric_families(http.get("/metrics").text)
    return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}


def listed(http, **filters):
    response = http.get("/v1/jobs", params=filters)
    assert response.status_code == 200, response.text
    return [job["id"] for job in response.json()["jobs"]]


def write_keys(path, **owners):
    """Replaces the file at once, as a careful operator does."""
    tables = [
        f"[owners.{name}]\n" + "".join(f"{field} = {json.dumps(v)}\n" for field, v in own.items())
        for name, own in owners.items()
    ]
    (draft := path.with_suffix(".new")).write_text("".join(tables))
    draft.replace(path)


def traces(store, ids):
    """The keys whose name or members hold one of the ids, or that tie a key to one."""
    found = []
    for name in store.scan_iter("karush:*", count=10_000):
        content = name
        if name.startswith("karush:idempotency"):
            content = store.hget(name, "id") or ""
        elif not name.startswith(("karush:job:", "karush:problem", "karush:result")):
            content += str(store.zrange(name, 0, -1) if store.type(name) == "zset" else "")
        found += [name for wanted in ids if wanted in content]
    return found


def kill(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
