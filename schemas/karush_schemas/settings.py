"""The service's settings. Each is also a variable: `port` is `KARUSH_PORT`."""

import os
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import ByteSize, Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

# The supervisor reads the settings too, and starts sooner without the solver.
if TYPE_CHECKING:
    from karush.core.limits import Limits

_DAY = 24 * 3600


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "karush"


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class ServiceSettings(BaseSettings):
    """What an operator can set."""

    model_config = SettingsConfigDict(
        env_prefix="KARUSH_",
        env_ignore_empty=True,
        frozen=True,
        allow_inf_nan=False,
        hide_input_in_errors=True,
        use_attribute_docstrings=True,
    )

    host: str = "127.0.0.1"
    """The address that the gateway listens on."""
    port: int = Field(default=8000, ge=0, le=65535)
    """The gateway's port."""
    workers: int = Field(default_factory=_usable_cores, ge=1)
    """How many jobs one worker command solves at a time."""
    data_dir: Path = Field(default_factory=_default_data_dir)
    """Where the embedded Redis keeps its files."""
    redis_url: str | None = Field(default=None, repr=False)
    """An outside Redis, in place of the embedded one."""
    redis_memory: ByteSize | None = None
    """The embedded Redis's `maxmemory`; by default half of the machine's memory."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    """The least level that is logged."""

    api_keys: Annotated[list[SecretStr], NoDecode] = []
    """The callers' keys."""
    insecure: bool = False
    """Allow listening beyond loopback without keys."""
    rate_limit: float = Field(default=5000, gt=0)
    """Requests a second from one key to one gateway."""
    max_queued_jobs: int = Field(default=100_000, ge=1)
    """Queued jobs of one key."""

    webhook_hosts: Annotated[list[str], NoDecode] = []
    """The hosts, each `name` or `name:port`, that a `callback_url` may name."""
    webhook_secret: SecretStr | None = None
    """Signs the webhook calls."""
    webhook_attempts: int = Field(default=16, ge=1)
    """Calls made before a webhook is given up."""
    webhook_retry_seconds: float = Field(default=1, gt=0)
    """The pause after a first failed call. It doubles each time, up to an hour."""

    retention_seconds: float = Field(default=7 * _DAY, gt=0, le=36500 * _DAY)
    """How long a job is kept after it ends."""
    lease_seconds: float = Field(default=10, ge=1)
    """How long a silent worker keeps its jobs."""
    grace_seconds: float = Field(default=10, ge=0)
    """How long running jobs may go on after SIGTERM."""
    stop_seconds: float = Field(default=1, gt=0)
    """How long a cancelled job has to stop by itself before its process is killed."""

    max_upload_bytes: ByteSize = ByteSize(256 * 1024**2)
    """The largest request body."""
    max_unzipped_bytes: ByteSize | None = None
    """The largest file after unzipping."""
    max_json_depth: int | None = Field(default=None, ge=8)
    """The deepest nesting of JSON."""
    max_formula_depth: int | None = Field(default=None, ge=1)
    """The deepest nesting of a formula."""
    max_nodes: int | None = Field(default=None, ge=1)
    """Expression nodes after expansion."""
    max_variables: int | None = Field(default=None, ge=1)
    """Variables in one problem."""
    max_constraints: int | None = Field(default=None, ge=1)
    """Constraints in one problem."""
    max_batch_jobs: int = Field(default=10_000, ge=1)
    """Jobs in one batch."""
    max_time_limit: float = Field(default=_DAY, gt=0)
    """The largest `time_limit` that a job may ask for, in seconds."""
    max_job_memory: ByteSize = ByteSize(8 * 1024**3)
    """The memory that one job may use."""
    max_history_bytes: ByteSize = ByteSize(32 * 1024**2)
    """The size above which a job's history is thinned."""

    @field_validator("api_keys", "webhook_hosts", mode="before")
    @classmethod
    def _split_at_commas(cls, value: Any) -> Any:
        if isinstance(value, str):
            return [part.strip() for part in value.split(",") if part.strip()]
        return value

    @field_validator("log_level", mode="before")
    @classmethod
    def _ignore_case(cls, level: str) -> str:
        return level.lower()

    @field_validator("redis_url")
    @classmethod
    def _check_scheme(cls, url: str | None) -> str | None:
        if url is None or url.startswith(("redis://", "rediss://", "unix://")):
            return url
        if url.startswith("redis+socket://"):
            return url.replace("redis+socket", "unix", 1).replace("virtual_host=", "db=")
        raise ValueError("must start with redis://, rediss:// or unix://")

    @property
    def limits(self) -> "Limits":
        """The ceilings that the readers apply. Those that are not set are the library's."""
        from karush.core.limits import Limits

        given = {field.name: getattr(self, f"max_{field.name}") for field in fields(Limits)}
        return Limits(**{name: int(most) for name, most in given.items() if most is not None})
