"""The service's settings. Each is also a variable: `port` is `KARUSH_PORT`."""

import os
import re
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import ByteSize, Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from karush_schemas.machine import this_machine

# The supervisor reads the settings too, and starts sooner without the solver.
if TYPE_CHECKING:
    from karush.core.limits import Limits

_DAY = 24 * 3600
_MOST_JOB_MEMORY = 8 * 1024**3
# What the service takes while it is idle, and the least that a worker is worth starting with.
_IDLE_MEMORY, _LEAST_JOB_MEMORY = 512 * 1024**2, 256 * 1024**2


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "karush"


def _spare_memory() -> int:
    _, memory, is_confined = this_machine()
    return max(memory - _IDLE_MEMORY, memory // 4) if is_confined else memory


def _default_workers() -> int:
    return max(1, min(this_machine().cores, _spare_memory() // _LEAST_JOB_MEMORY))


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
    workers: int = Field(default_factory=_default_workers, ge=1)
    """How many jobs one worker command solves at a time."""
    data_dir: Path = Field(default_factory=_default_data_dir)
    """Where the embedded Redis keeps its files."""
    redis_url: str | None = Field(default=None, repr=False)
    """An outside Redis, in place of the embedded one."""
    redis_memory: ByteSize | None = None
    """The embedded Redis's `maxmemory`; by default half of the memory that there is."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    """The least level that is logged."""

    api_keys: Annotated[list[SecretStr], NoDecode] = []
    """The callers' keys."""
    keys_file: Path | None = None
    """A TOML file of named owners, with their keys and quotas."""
    cors_origins: Annotated[list[str], NoDecode] = []
    """The origins whose pages may call the API."""
    root_path: str = Field(default="", pattern=r"^(/[\w.~-]+)*$")
    """The prefix under which a proxy serves the gateway."""
    insecure: bool = False
    """Allow listening beyond loopback without keys."""
    rate_limit: float = Field(default=5000, gt=0)
    """Requests a second from one owner to one gateway."""
    max_queued_jobs: int = Field(default=100_000, ge=1)
    """Queued jobs of an owner that has no quota of its own."""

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
    max_job_memory: ByteSize | None = None
    """The memory that one job may use; by default 8 GiB, or its share of a container's."""
    max_history_bytes: ByteSize = ByteSize(32 * 1024**2)
    """The size above which a job's history is thinned."""

    @field_validator("api_keys", "cors_origins", "webhook_hosts", mode="before")
    @classmethod
    def _split_at_commas(cls, value: Any) -> Any:
        if isinstance(value, str):
            return [part.strip() for part in value.split(",") if part.strip()]
        return value

    @field_validator("port", mode="before")
    @classmethod
    def _ignore_a_service_link(cls, port: Any) -> Any:
        """Kubernetes sets KARUSH_PORT=tcp://… in every pod beside a service named karush."""
        return cls.model_fields["port"].default if str(port).startswith("tcp://") else port

    @field_validator("root_path", mode="before")
    @classmethod
    def _with_one_slash(cls, path: str) -> str:
        return f"/{path.strip('/')}".rstrip("/")

    @field_validator("cors_origins")
    @classmethod
    def _as_browsers_send_them(cls, origins: list[str]) -> list[str]:
        origins = [origin.lower().rstrip("/") for origin in origins]
        if not all(re.fullmatch(r"\*|[a-z][\w+.-]*://[^/*]+", origin) for origin in origins):
            raise ValueError("each origin is a scheme and a host, such as https://app.example")
        return [re.sub(r"^(http:.*):80$|^(https:.*):443$", r"\1\2", each) for each in origins]

    @field_validator("log_level", mode="before")
    @classmethod
    def _ignore_case(cls, level: str) -> str:
        return level.lower()

    @field_validator("redis_url")
    @classmethod
    def _check_scheme(cls, url: str | None) -> str | None:
        if url is None:
            return None
        scheme, _, rest = url.partition("://")
        if scheme.lower() in ("redis", "rediss", "unix"):
            return f"{scheme.lower()}://{rest}"
        if url.startswith("redis+socket://"):
            return url.replace("redis+socket", "unix", 1).replace("virtual_host=", "db=")
        raise ValueError("must start with redis://, rediss:// or unix://")

    @property
    def has_keys(self) -> bool:
        return bool(self.api_keys or self.keys_file)

    @property
    def embedded_memory(self) -> int:
        """The embedded Redis's `maxmemory`."""
        return self.redis_memory or _spare_memory() // 2

    @property
    def job_memory(self) -> ByteSize:
        """In a container the jobs share what is left, as the kernel would kill any process."""
        if self.max_job_memory is not None:
            return self.max_job_memory
        left = _spare_memory() - (0 if self.redis_url else self.embedded_memory)
        share = max(left, _spare_memory() // 4) // self.workers
        return ByteSize(
            min(_MOST_JOB_MEMORY, share) if this_machine().is_confined else _MOST_JOB_MEMORY
        )

    @property
    def limits(self) -> "Limits":
        """The ceilings that the readers apply. Those that are not set are the library's."""
        from karush.core.limits import Limits

        given = {field.name: getattr(self, f"max_{field.name}") for field in fields(Limits)}
        return Limits(**{name: int(most) for name, most in given.items() if most is not None})
