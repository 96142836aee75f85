"""The settings."""

import subprocess
from pathlib import Path

import pytest

from karush import Limits
from karush_schemas.settings import ServiceSettings
from tests.harness import KARUSH, environment


def test_every_setting_is_documented():
    page = (Path(__file__).parents[2] / "docs" / "operating.md").read_text()
    names = [f"KARUSH_{name.upper()}" for name in ServiceSettings.model_fields]
    assert [name for name in names if f"`{name}`" not in page] == []


def test_a_limit_that_is_set_replaces_only_its_own_default(monkeypatch):
    monkeypatch.setenv("KARUSH_MAX_UNZIPPED_BYTES", "1MiB")
    assert ServiceSettings().limits == Limits(unzipped_bytes=2**20)


@pytest.mark.parametrize(
    "command, settings, cause",
    [("serve", {"port": "eighty"}, b"KARUSH_PORT"), ("worker", {}, b"KARUSH_REDIS_URL")],
)
def test_a_wrong_setting_is_named(command, settings, cause):
    variables = environment(**settings)
    refused = subprocess.run([*KARUSH, command], env=variables, capture_output=True, timeout=60)
    assert refused.returncode == 1
    assert cause in refused.stderr
    assert b"Traceback" not in refused.stderr
