import asyncio
import contextlib
import gzip
import json
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

from karush_client import (
    ApiError,
    AsyncClient,
    Client,
    Iteration,
    Job,
    JobFailedError,
    WaitTimeoutError,
)
from tests.harness import eventually
from tests.problems import CONTRADICTION, ENDLESS, ENDLESS_OPTIONS, POLYGON, UNREADABLE, VALLEY

LP_FILE = "Maximize\n 3 tea + 2 cake\nSubject To\n oven: tea + cake <= 4\nBounds\n tea <= 1\nEnd\n"


def test_it_imports_none_of_the_solvers_dependencies():
    script = "import sys, karush_client._ctl, karush_client._ampl.driver; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"karush", "numpy", "scipy", "pydantic", "orjson"} & set(loaded)


def test_solve_gives_a_typed_result(client):
    result = client.solve(POLYGON, {"tolerance": 1e-3}, tolerance=1e-8)
    assert (result.status, result.objective) == ("optimal", approx(0.8))
    assert result.variables == approx({"x": 1.4, "y": 1.7})
    assert result.multipliers["constraints"]["roof"] == approx(0.8)
    assert result.certificate.valid and result.certificate.tolerance == 1e-8
    job = client.job(result)
    assert job.ended and job.result == result and job.created_at <= job.finished_at


def test_an_infeasible_problem_is_a_result_and_not_an_error(client):
    conflict = client.solve(CONTRADICTION).certificate.conflict
    assert {side["name"] for side in conflict} == {"at_most", "at_least"}


@pytest.mark.parametrize("matrix", [np.array, sp.csc_matrix, sp.coo_array, sp.dia_array])
def test_arrays_sparse_matrices_and_infinite_bounds(client, matrix):
    problem = {
        "type": "qp",
        "P": matrix(2 * np.eye(2)),
        "q": np.array([-2, -5], np.float32),
        "constant": np.float64(7.25),
        "A": matrix(np.array([[1, -2], [1, 2]])),
        "row_lower": np.array([-2, -np.inf]),
        "row_upper": [float("inf"), np.int64(6)],
        "upper": np.inf,
    }
    assert client.solve(problem).variables["x"] == approx([1.4, 1.7])


@pytest.mark.parametrize(
    ("change", "place"),
    [
        ({"data": {"upper": np.array([[1, np.inf]])}}, r"problem\.data\.upper\[0\]\[1\]"),
        ({"variables": [{"name": "x", "lower": np.nan}]}, r"problem\.variables\[0\]\.lower"),
    ],
)
def test_nan_is_never_sent_as_no_bound(client, change, place):
    with pytest.raises(ValueError, match=place):
        client.solve(POLYGON | change)


def test_files(client, tmp_path):
    (tmp_path / "café.lp.gz").write_bytes(gzip.compress(LP_FILE.encode()))
    assert client.solve(tmp_path / "café.lp.gz").variables == approx({"tea": 1, "cake": 3})
    request = tmp_path / "request.json"
    request.write_text(json.dumps({"problem": POLYGON, "options": {"tolerance": 1e-4}}))
    result = client.solve(str(request), method="interior_point")
    assert (result.method, result.certificate.tolerance) == ("interior_point", 1e-4)


def test_refusals_and_failures_carry_their_code(client):
    with pytest.raises(ApiError, match="tolerence") as refusal:
        client.solve(POLYGON, tolerence=1e-3)
    assert (refusal.value.status, refusal.value.code) == (422, "invalid_request")
    with pytest.raises(JobFailedError) as failure:
        client.solve(UNREADABLE)
    assert (failure.value.code, failure.value.job.state) == ("invalid_problem", "failed")


def test_stream_gives_the_whole_history_and_then_the_job(client):
    job = client.submit(VALLEY, history="iterates")
    events = list(client.stream(job))
    iterations = [event for event in events if isinstance(event, Iteration)]
    assert iterations == client.history(job)
    assert [row.iteration for row in iterations] == list(range(len(iterations)))
    assert len(iterations[-1].x) == 2
    assert events[-1].result.status == "optimal"


def test_wait_times_out_and_cancel_keeps_the_point(client):
    job = client.submit(ENDLESS, ENDLESS_OPTIONS)
    eventually(lambda: client.history(job))
    with pytest.raises(WaitTimeoutError):
        client.wait(job, timeout=0.05)
    assert job.id in [running.id for running in client.jobs("running")]
    ended = client.wait(client.cancel(job))
    assert (ended.state, ended.result.status) == ("cancelled", "cancelled")
    client.delete(job)
    with pytest.raises(ApiError, match="404"):
        client.job(job.id)


def test_a_batch_keeps_its_order_and_the_list_pages(client):
    problem = {"type": "formula", "variables": [{"name": "x"}], "minimize": "(x - a)^2"}
    entries = ({"a": a} for a in np.arange(103))
    batch = client.submit_batch(entries, problem=problem | {"data": {"a": 0}})
    jobs = client.wait_batch(batch.id)
    assert [job.result.variables["x"] for job in jobs] == approx(list(range(103)), abs=1e-5)
    assert client.batch(batch).counts["finished"] == 103
    assert {job.id for job in client.jobs(limit=103)} == set(batch.job_ids)


def test_a_result_serves_as_a_warm_start(client):
    cold = client.solve(VALLEY)
    assert client.solve(VALLEY, warm_start=cold).stats["iterations"] < cold.stats["iterations"] / 2


def test_the_async_client_has_every_method():
    assert [name for name in vars(AsyncClient) if not name.startswith("_")] == [
        name for name in vars(Client) if not name.startswith("_")
    ]


def test_async_solves_streams_and_cancels(client):
    async def scenario():
        async with AsyncClient() as remote:
            results = await asyncio.gather(remote.solve(POLYGON), remote.solve(CONTRADICTION))
            assert [result.status for result in results] == ["optimal", "infeasible"]
            events = [event async for event in remote.stream(results[0])]
            assert events[:-1] == await remote.history(results[0])
            assert isinstance(events[-1], Job)

            solving = asyncio.create_task(remote.solve(ENDLESS, ENDLESS_OPTIONS))
            while not (running := await remote.jobs("running")):
                await asyncio.sleep(0.02)
            async with contextlib.aclosing(remote.stream(running[0])) as progress:
                while not isinstance(await anext(progress), Iteration):
                    pass
            solving.cancel()
            await asyncio.wait([solving])
            assert solving.cancelled()
            assert (await remote.wait(running[0], timeout=30)).state == "cancelled"

    asyncio.run(scenario())
