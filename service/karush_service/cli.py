"""The `karush` command. Each subcommand imports only what it needs."""

import gc
import os
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from karush_service.solve_command import solve
from karush_service.verify_command import verify

if TYPE_CHECKING:
    from karush_schemas.settings import ServiceSettings
    from karush_store.work import WorkStore

# The libraries read these as they load. Jobs run side by side, so each gets one thread.
_THREAD_VARIABLES = (
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "RAYON_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _flag(name: str, meaning: str) -> Any:
    variable = f"KARUSH_{name.upper().replace('-', '_')}"
    return typer.Option(f"--{name}", help=f"{meaning} Also {variable}.", show_default=False)


Host = Annotated[str | None, _flag("host", "The address to listen on. Default: 127.0.0.1.")]
Port = Annotated[int | None, _flag("port", "The port to listen on. Default: 8000.")]
Workers = Annotated[int | None, _flag("workers", "Jobs solved at a time. Default: one a core.")]
Insecure = Annotated[bool, _flag("insecure", "Listen beyond loopback without API keys.")]
DataDir = Annotated[
    Path | None, _flag("data-dir", "Where jobs are kept. Default: ~/.local/share/karush.")
]
RedisUrl = Annotated[str | None, _flag("redis-url", "The Redis that the parts share.")]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"karush {version('karush')}")
        raise typer.Exit


@app.callback()
def karush(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Constrained optimisation as a service, with a certificate for every answer."""


@app.command()
def serve(
    host: Host = None,
    port: Port = None,
    workers: Workers = None,
    data_dir: DataDir = None,
    insecure: Insecure = False,
) -> None:
    """Run the gateway, the workers and an embedded Redis."""
    flags: dict[str, Any] = {"host": host, "port": port, "workers": workers, "data_dir": data_dir}
    with _starting(**flags, insecure=insecure or None) as settings:
        with _importing():
            from karush_service.serve.supervisor import Supervisor

        Supervisor(settings).run()


@app.command()
def gateway(
    host: Host = None,
    port: Port = None,
    redis_url: RedisUrl = None,
    insecure: Insecure = False,
    listener: Annotated[int | None, typer.Option(hidden=True)] = None,
) -> None:
    """Run the gateway alone."""
    with _starting(
        host=host, port=port, redis_url=redis_url, insecure=insecure or None
    ) as settings:
        from karush_service.listener import listen

        url, _ = _open_store(settings)
        listening = listen(settings) if listener is None else socket.socket(fileno=listener)
        with _importing():
            from karush_service.gateway import run_gateway

        run_gateway(settings, url, listening)


@app.command()
def worker(
    workers: Workers = None,
    redis_url: RedisUrl = None,
    check: Annotated[
        bool,
        typer.Option("--check", help="Only exit with 0 if a worker on this host is consuming."),
    ] = False,
) -> None:
    """Run workers alone."""
    with _starting(workers=workers, redis_url=redis_url) as settings:
        url, store = _open_store(settings)
        if check:
            from karush_service.serve.supervisor import has_worker

            raise typer.Exit(0 if has_worker(store) else 1)
        with _importing():
            from karush_workers.warden import run_worker

        run_worker(settings, url)


app.command()(solve)
app.command()(verify)


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(help="The file to write.")], data_dir: DataDir = None
) -> None:
    """Copy the store as it is at this moment, also while it runs."""
    with _starting(is_server=False, data_dir=data_dir) as settings:
        from karush_service.serve import upkeep

        if settings.redis_url and "data_dir" not in settings.model_fields_set:
            _fail("KARUSH_REDIS_URL names an outside Redis. Give its folder with --data-dir.")
        upkeep.back_up(settings.data_dir, file)
        print(f"The store in {settings.data_dir} is backed up to {file}.")


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(help="What karush backup wrote.")],
    data_dir: DataDir = None,
) -> None:
    """Fill an empty data folder from a backup."""
    with _starting(is_server=False, data_dir=data_dir) as settings:
        from karush_service.serve import upkeep

        upkeep.restore(file, settings.data_dir)
        print(f"The store in {settings.data_dir} is restored from {file}.")


@app.command()
def repair(data_dir: DataDir = None) -> None:
    """Cut a stopped store back to just before its damage, and keep the original."""
    with _starting(is_server=False, data_dir=data_dir) as settings:
        from karush_service.serve import upkeep

        print(upkeep.repair(settings.data_dir))


def _fail(message: str) -> NoReturn:
    print(f"karush: {message}", file=sys.stderr)
    raise typer.Exit(1)


@contextmanager
def _importing() -> Iterator[None]:
    """Imports leave little garbage, so the collector's passes over them only delay the start."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def _starting(*, is_server: bool = True, **flags: Any) -> Iterator["ServiceSettings"]:
    """The settings, with the flags that were given over the variables, and logging set up."""
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    # rslab's allocator would take huge pages and soon give them back, which in a virtual machine
    # can cost several times the factorisation.
    os.environ.setdefault("MIMALLOC_ALLOW_THP", "0")
    # Until a part sets its own handlers it has nothing to tidy. An exception raised here could be
    # swallowed inside the compiler.
    for number in (signal.SIGTERM, signal.SIGINT):
        # Any other command must tidy up, and must not look as if it had succeeded.
        signal.signal(number, (lambda *_: os._exit(0)) if is_server else signal.default_int_handler)

    from pydantic import ValidationError

    from karush_schemas.settings import ServiceSettings
    from karush_service.allocator import tune_allocator
    from karush_service.listener import StartupError
    from karush_service.logs import configure_logging

    try:
        settings = ServiceSettings(
            **{name: flag for name, flag in flags.items() if flag is not None}
        )
    except ValidationError as error:
        fault = error.errors()[0]
        _fail(f"KARUSH_{str(fault['loc'][0]).upper()}: {fault['msg']}.")
    configure_logging(settings.log_level)
    tune_allocator()
    try:
        yield settings
    except StartupError as error:
        _fail(str(error))


def _open_store(settings: "ServiceSettings") -> tuple[str, "WorkStore"]:
    from karush_service.opening import open_store

    if settings.redis_url is None:
        _fail("Set KARUSH_REDIS_URL to the Redis that the parts share, or run karush serve.")
    return settings.redis_url, open_store(settings, settings.redis_url)


def main() -> None:
    app(prog_name="karush")
