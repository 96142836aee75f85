"""Real services: the gateway, a Celery worker and Redis, as `karush serve` starts them."""

import pytest

from tests.harness import Service


def pytest_collection_modifyitems(items):
    """The fuzz tests compile kernels of their own, best while the other process compiles ours."""
    items.sort(key=lambda item: item.path.parent.name != "fuzz")


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One service without keys for the whole run. Do not stop it or kill its parts."""
    # A cancelled job has ample time to give its last point, however busy the machine is.
    shared = Service(tmp_path_factory.mktemp("service"), workers=2, stop_seconds=30)
    try:
        yield shared.ready()
    finally:
        shared.kill()


@pytest.fixture
def start_service(tmp_path):
    """Starts a private service with the given settings, and returns it once it is ready."""
    started = []

    def start(**settings):
        started.append(Service(tmp_path / f"service{len(started)}", **settings))
        return started[-1].ready()

    yield start
    for private in started:
        private.kill()
