"""Behind a proxy, from other sites' pages, and in a container."""

import re

import pytest

from karush_schemas import settings
from karush_schemas.machine import Machine, this_machine
from karush_schemas.settings import ServiceSettings
from tests.service.support import ORIGIN, QUICK, TEAM_KEY, refusal

GIB = 1024**3


@pytest.mark.parametrize("prefix", ["", "/karush"], ids=["removed", "passed on"])
def test_every_address_that_we_give_out_has_the_prefix(team, prefix):
    http = team.http
    response = http.post(
        f"{prefix}/v1/batches?wait=60", json={"requests": [QUICK | {"labels": {"a": "b"}}]}
    )
    assert response.headers["location"] == f"/karush/v1/batches/{response.json()['id']}"
    (job_id,) = response.json()["job_ids"]
    assert http.get(f"{prefix}/openapi.json").json()["servers"] == [{"url": "/karush"}]
    for page in ("", "/docs", "/batches", f"/jobs/{job_id}"):
        links = re.findall(r"""(?:src=|href=|url: )["'](/.*?)["']""", http.get(prefix + page).text)
        assert len(links) >= 3
        for link in links:
            assert link.startswith("/karush/")
            assert http.get(prefix + link.removeprefix("/karush")).status_code == 200, link
    with team.client() as stranger:
        assert [stranger.head(prefix + path).status_code for path in ("/healthz", "/readyz")] == [
            200,
            200,
        ]
        refusal(stranger.get(f"{prefix}/v1/jobs"), 401, "unauthorized")


def test_only_listed_origins_may_call_and_never_with_a_saved_password(team):
    def preflight(origin):
        asked = {"Access-Control-Request-Method": "DELETE", "Origin": origin}
        asked["Access-Control-Request-Headers"] = "authorization, idempotency-key"
        return stranger.options("/v1/jobs/a", headers=asked).headers

    with team.client() as stranger:
        assert preflight(ORIGIN)["access-control-allow-origin"] == ORIGIN
        assert "authorization" in preflight(ORIGIN)["access-control-allow-headers"]
        assert "access-control-allow-origin" not in preflight("https://elsewhere.example")
        saved = stranger.get("/v1/jobs", auth=("", TEAM_KEY), headers={"Origin": ORIGIN})
        refusal(saved, 403, "foreign_origin")
        assert saved.headers["access-control-allow-origin"] == ORIGIN  # Errors can be read too.
    response = team.http.post("/v1/jobs", json=QUICK, headers={"Origin": ORIGIN})
    assert response.is_success
    assert "Location" in response.headers["access-control-expose-headers"]


def test_kubernetes_own_variable_is_not_taken_for_the_port(monkeypatch):
    monkeypatch.setenv("KARUSH_PORT", "tcp://127.0.0.1:80")
    assert (ServiceSettings().port, ServiceSettings(port=9).port) == (8000, 9)


@pytest.mark.parametrize(
    "membership, files",
    [
        ("0::/\n", {"cpu.max": "50000 100000", "memory.max": GIB}),
        (
            "0::/pod/a\n",
            {
                "pod/cpu.max": "100000 100000",
                "pod/a/cpu.max": "max 100000",
                "pod/memory.max": GIB,
                "pod/a/memory.max": "max",
            },
        ),
        (
            "4:memory:/docker/a\n2:cpu,cpuacct:/docker/a\n",
            {
                "cpu/cpu.cfs_quota_us": 100000,
                "cpu/cpu.cfs_period_us": 100000,
                "memory/memory.limit_in_bytes": GIB,
            },
        ),
    ],
    ids=["version 2", "set on a parent", "version 1"],
)
def test_a_containers_limits_are_found(tmp_path, membership, files):
    assert not this_machine(tmp_path / "no cgroups").is_confined
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": membership.strip()}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert this_machine(tmp_path) == Machine(cores=1, memory=GIB, is_confined=True)


@pytest.mark.parametrize("cores, memory, workers", [(4, 8 * GIB, 4), (64, GIB, 2)])
def test_the_store_and_all_jobs_together_fit_a_container(monkeypatch, cores, memory, workers):
    monkeypatch.setattr(settings, "this_machine", lambda: Machine(cores, memory, is_confined=True))
    whole, alone = ServiceSettings(), ServiceSettings(redis_url="redis://elsewhere")
    assert whole.workers == workers
    assert memory / 3 < whole.embedded_memory + workers * whole.job_memory < memory
    assert memory / 3 < workers * alone.job_memory < memory
    assert ServiceSettings(max_job_memory="9GiB").job_memory == 9 * GIB
