"""Requests and small helpers that the service's tests share."""

import json
from contextlib import suppress

import psutil

from tests.harness import eventually

KEYS = ("alice-key-4d1f", "bob-key-90c2", "fixture-key")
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


def kill(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
