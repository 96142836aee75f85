"""Further long-lived services: one with keys and tight limits, and one set up for a team."""

import pytest
import redis

from tests.harness import KARUSH, Command, Service, environment, eventually, free_port
from tests.service.support import KEYS, ORIGIN, PLAIN_KEY, TEAM_KEY, WEBHOOK_SECRET, write_keys


@pytest.fixture(scope="session")
def guarded(tmp_path_factory):
    """It has one worker. A test may kill its parts, if it leaves the service ready and idle."""
    service = Service(
        tmp_path_factory.mktemp("guarded"),
        api_keys=",".join(KEYS),
        webhook_hosts="127.0.0.1",
        webhook_secret=WEBHOOK_SECRET,
        webhook_attempts=3,
        webhook_retry_seconds=0.1,
        lease_seconds=3,
        max_queued_jobs=300,
        max_batch_jobs=400,
        max_upload_bytes="1MiB",
        max_unzipped_bytes="8MiB",
        max_time_limit=600,
        max_job_memory="200MiB",
        max_history_bytes="16KiB",
    )
    try:
        yield service.ready()
    finally:
        service.kill()


@pytest.fixture(scope="session")
def team_service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("team")
    write_keys(folder / "keys.toml", team={"keys": [TEAM_KEY]})
    service = Service(
        folder,
        workers=2,
        api_keys=f"{TEAM_KEY},{PLAIN_KEY}",
        keys_file=folder / "keys.toml",
        root_path="/karush/",
        cors_origins=f"{ORIGIN}/, http://other.example",
        redis_memory="16MiB",
        stop_seconds=30,
    )
    try:
        yield service.ready()
    finally:
        service.kill()


@pytest.fixture
def team(team_service):
    """It has two workers, a keys file, a prefix and a small store, which each test finds empty."""
    yield team_service
    write_keys(team_service.settings["keys_file"], team={"keys": [TEAM_KEY]})
    with redis.Redis.from_url(team_service.ready().redis_url, protocol=2) as client:
        client.delete(*set(client.keys()) - {b"karush:format_version", b"karush:workers"}, "none")


@pytest.fixture
def alice(guarded):
    """A caller of the guarded service. What she leaves unfinished is cancelled."""
    with guarded.client(KEYS[0]) as http:
        yield http
        for state in ("queued", "running"):
            for job in guarded.ready().http.get(f"/v1/jobs?state={state}&limit=999").json()["jobs"]:
                http.post(f"/v1/jobs/{job['id']}/cancel")


@pytest.fixture
def bob(guarded):
    with guarded.client(KEYS[1]) as http:
        yield http


@pytest.fixture
def store(guarded):
    """The guarded service's Redis."""
    with redis.Redis.from_url(guarded.redis_url, protocol=2, decode_responses=True) as client:
        yield client


@pytest.fixture
def second_gateway(guarded, tmp_path):
    """Starts `karush gateway` on the guarded service's Redis, and returns a client of it."""
    started = []

    def start(**settings):
        port = free_port()
        variables = environment(redis_url=guarded.redis_url, api_keys=",".join(KEYS), **settings)
        arguments = [*KARUSH, "gateway", "--port", str(port)]
        started.append(Command(arguments, variables, tmp_path / "gateway.log"))
        http = guarded.client(KEYS[0])
        http.base_url = f"http://127.0.0.1:{port}"
        eventually(lambda: http.get("/readyz").status_code == 200)
        return http

    yield start
    for gateway in started:
        gateway.kill()
