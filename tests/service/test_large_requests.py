"""The gateway only skims a large request, and takes one that is gzipped."""

import bz2
import gzip
import io
import json
import lzma
import random
import tracemalloc
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import pytest

from karush import InvalidProblemError, Limits
from karush_schemas.settings import ServiceSettings
from karush_service.intake import skim
from karush_service.intake.checks import Checker
from karush_service.intake.outline import is_light, outline_request, sketch_request
from tests.harness import eventually, is_running
from tests.service.support import LP_FILE, NEAREST, PLAIN_KEY, QUICK, ended, read, refusal, solved

GZIP = {"Content-Encoding": "gzip"}
LARGE = NEAREST | {"data": {"a": 3, "unused": [0.123456789] * 100_000}}
TERMS = {"name": "large", "labels": {"k": 'a,"}'}, "options": {"tolerance": 1e-8, "priority": 2}}


def zipped(body, encoding="utf-8"):
    return gzip.compress(json.dumps(body).encode(encoding), compresslevel=1)


def random_value(rng, depth):
    def text():
        return "".join(rng.choices('a \\"{}[],:é', k=rng.randint(0, 5)))

    kind = rng.randrange(4 if depth else 2)
    if kind < 2:
        return rng.random() if kind else text()
    entries = {text(): random_value(rng, depth - 1) for _ in range(rng.randint(0, 4))}
    return entries if kind == 2 else list(entries.values())


def test_skimming_agrees_with_parsing_wherever_the_pieces_end():
    rng = random.Random(0)
    for _ in range(600):
        value, size = random_value(rng, 3), rng.randint(1, 30)
        text = json.dumps(value, indent=rng.choice([None, 1]), ensure_ascii=False).encode()
        pieces = [text[at : at + size] for at in range(0, len(text), size)]
        if isinstance(value, dict):
            assert {k: json.loads(v) for k, v in skim.members(iter(pieces)).items()} == value
        elif isinstance(value, list):
            assert [*map(json.loads, skim.entries(iter(pieces), 10))] == value


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[1]",
        '{"a": 1',
        '{"a": [1}',
        '{"a": 1,}',
        '{"a"}',
        "{a: 1}",
        '{"a": 1} 2',
        "{}{}",
        '{"a": 1, "a": 2}',
    ],
)
def test_skimming_refuses_what_is_no_object(text):
    with pytest.raises(InvalidProblemError):
        skim.members(skim.pieces_of(text.encode(), Limits()))


def test_a_small_gzip_of_much_json_costs_the_gateway_little_memory():
    start, end = b'{"problem": {"type": "qp", "q": [', b'0]}, "name": "last"}'
    content = gzip.compress(start + b"0," * 25_000_000 + end, compresslevel=1)
    checker = Checker(ServiceSettings())
    tracemalloc.start()
    try:
        (job,) = checker.job(content).jobs
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (job.name, job.problem) == ("last", content)
    assert peak < 25_000_000


@pytest.mark.parametrize("problem", [NEAREST | {"data": {"a": 3}}, LARGE], ids=["small", "large"])
@pytest.mark.parametrize("way", ["plain", "gzip", "file", "gzipped form"])
def test_a_request_means_the_same_at_any_size_and_in_any_wrapping(service, problem, way):
    http, body = service.http, {"problem": problem} | TERMS
    if way == "plain":
        response = http.post("/v1/jobs", json=body)
    elif way == "gzip":
        response = http.post("/v1/jobs", content=zipped(body), headers=GZIP)
    elif way == "file":
        response = http.post("/v1/jobs/file", files={"file": zipped(body, "utf-16")})
    else:
        fields = {name: v if name == "name" else json.dumps(v) for name, v in TERMS.items()}
        form = http.build_request("POST", "/", files={"file": json.dumps(problem)}, data=fields)
        headers = GZIP | {"Content-Type": form.headers["content-type"]}
        response = http.post("/v1/jobs/file", content=gzip.compress(form.read()), headers=headers)
    job = ended(http, response.json()["id"])
    assert {name: job[name] for name in TERMS} == TERMS
    assert (job["objective"], job["file_name"]) == (pytest.approx(8), None)
    assert http.get(f"/v1/jobs/{job['id']}/problem").json() == problem


def in_a_zip(content):
    with zipfile.ZipFile(archive := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as files:
        files.writestr("model", content)
    return archive.getvalue()


@pytest.mark.parametrize("compress", [bz2.compress, lzma.compress, in_a_zip])
def test_every_kind_of_compressed_file_reaches_its_job(service, compress):
    request = json.dumps({"problem": NEAREST} | TERMS).encode("utf-16")
    large = request + " ".encode("utf-16-le") * 600_000
    for content, objective in ((LP_FILE, 11), (request, 2), (large, 2)):
        job = service.http.post("/v1/jobs/file?wait=60", files={"file": compress(content)}).json()
        assert job["objective"] == pytest.approx(objective)
        assert job["name"] == (None if content is LP_FILE else "large")


def test_a_large_batch_is_split_unread_and_its_faults_fail_their_jobs(service):
    def outcomes(body):
        batch = service.http.post("/v1/batches?wait=60", content=zipped(body), headers=GZIP).json()
        jobs = [read(service.http, job_id) for job_id in batch["job_ids"]]
        return jobs, [
            round(j["objective"], 4) if j["result"] else j["error"]["field"] for j in jobs
        ]

    jobs, found = outcomes({"problem": LARGE, "data": [{}, {"a": 5}, {"aa": 5}]} | TERMS)
    assert (found, jobs[0]["labels"]) == ([8, 18, "data.aa"], TERMS["labels"])
    assert service.http.get(f"/v1/jobs/{jobs[1]['id']}/problem").json()["data"]["a"] == 5
    wrong = {"problem": NEAREST | {"minimize": "x +"}, "name": "wrong"}
    jobs, found = outcomes({"requests": [{"problem": LARGE}, wrong]})
    assert (found, jobs[1]["name"]) == ([8, "minimize"], "wrong")


@pytest.mark.parametrize(
    "route, body, field",
    [
        ("jobs", {"problem": LARGE, "option": {}}, "option"),
        ("jobs", {"problem": LARGE, "options": {"tolerance": -1}}, "options.tolerance"),
        ("jobs", LARGE, "problem"),
        ("batches", {"problem": LARGE, "data": [1]}, "data[0]"),
        ("batches", {"requests": [{"problem": LARGE}, {"name": "a"}]}, "requests[1].problem"),
    ],
)
def test_what_surrounds_a_large_problem_is_still_checked(service, route, body, field):
    assert (
        refusal(service.http.post(f"/v1/{route}", json=body), 422, "invalid_request")["field"]
        == field
    )


def test_a_batch_may_not_multiply_its_labels_without_bound(service):
    labels = {f"label {number}": "x" * 255 for number in range(64)}
    body = {"problem": NEAREST, "data": [{}] * 3000, "labels": labels}
    refusal(service.http.post("/v1/batches", json=body), 422, "limit_exceeded")


def test_a_long_formula_is_read_by_its_job_under_its_time_limit(service):
    """The gateway would have refused it for its last sign."""
    formula = " + ".join(["(x - 1)^2 * y"] * 1_000_000) + " +"
    request = {"problem": NEAREST | {"minimize": formula}, "options": {"time_limit": 1e-3}}
    assert solved(service.http, request)["error"]["code"] == "time_limit"


def test_one_owners_heavy_checks_leave_room_for_another(team):
    """The first owner's forks are frozen, so they are as slow as can be."""
    content = gzip.compress(b'{"problem": [' + b"[]," * 10_000_000, compresslevel=1)
    gateway, frozen = team.part("gateway"), set()

    def freeze():
        for fork in set(gateway.children()) - frozen:
            with suppress(psutil.NoSuchProcess):
                fork.suspend()
                frozen.add(fork)
        return sum(map(is_running, frozen)) >= 2 or all(post.done() for post in posts)

    with ThreadPoolExecutor(10) as pool:
        posts = [
            pool.submit(team.http.post, "/v1/jobs/file", files={"file": content}) for _ in range(10)
        ]
        try:
            eventually(freeze)
            assert solved(team.client(PLAIN_KEY), {"problem": LARGE})["status"] == "optimal"
        finally:
            for fork in filter(is_running, frozen):
                fork.resume()
    assert [post.result().status_code for post in posts] == [422] * 10


def test_a_gzipped_body_is_held_to_the_upload_limit_and_must_be_whole(alice):
    much = gzip.compress(b" " * 2**21)
    for route in ("jobs", "batches"):
        refusal(alice.post(f"/v1/{route}", content=much, headers=GZIP), 413, "upload_too_large")
    refusal(
        alice.post("/v1/jobs", content=zipped(QUICK)[:-9], headers=GZIP), 422, "invalid_request"
    )
    other = {"Content-Encoding": "br"}
    refusal(alice.post("/v1/jobs", content=b"?", headers=other), 415, "unsupported_media_type")


def test_a_glance_at_a_request_of_arrays_sees_what_skimming_does():
    problem, limits = {"type": "qp", "q": [0.5] * 2000}, ServiceSettings().limits
    body = json.dumps({"problem": problem} | TERMS).encode()
    sketch = sketch_request(body, limits)
    assert (sketch, sketch["problem"].content) == (outline_request(body, limits), body)
    assert sketch_request(body[:-1], limits) is None
    with_a_point = {"problem": problem, "options": {"method": {"x": problem["q"]}}}
    assert sketch_request(json.dumps(with_a_point).encode(), limits) is None


@pytest.mark.parametrize(
    ("entry", "count", "light"),
    [(0.5, 100_000, True), (0, 300_000, False), ([], 50_000, False), ("x", 20_000, False)],
)
def test_only_a_modest_count_of_numbers_is_checked_on_the_event_loop(entry, count, light):
    assert is_light(json.dumps({"q": [entry] * count}).encode()) == light
