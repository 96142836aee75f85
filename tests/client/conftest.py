import json
import os
import sysconfig

import pytest

from karush_client import Client


@pytest.fixture(autouse=True)
def _settings(monkeypatch):
    """The installed commands are on the PATH, and the developer's own settings are not."""
    for name in [name for name in os.environ if name.lower().startswith("karush_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)


@pytest.fixture
def client(service, monkeypatch, _settings):
    """A client of the shared service, which KARUSH_URL names for the commands too."""
    monkeypatch.setenv("KARUSH_URL", service.url)
    with Client() as connected:
        yield connected


@pytest.fixture
def request_file(tmp_path):
    def write(problem, options=None):
        path = tmp_path / "request.json"
        path.write_text(json.dumps({"problem": problem, "options": options or {}}))
        return path

    return write
