"""The `sketchd` command."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from sketchd import __version__, roles, run_command
from sketchd.errors import CommandError
from sketchd.listening import listen
from sketchd.supervisor import run_stack
from sketchd_core.logs import configure_logging
from sketchd_core.settings import Settings

app = typer.Typer(
    help="A service for matrix sketching. Each setting is also a SKETCHD_* environment variable.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.add_typer(run_command.app, name="run")


def _setting(name: str, description: str) -> Any:
    default = Settings.model_fields[name].default
    return typer.Option(help=description, show_default=default is not None and str(default))


Host = Annotated[str | None, _setting("host", "The address to listen on.")]
Port = Annotated[int | None, _setting("port", "The port to listen on; 0 picks a free one.")]
DataDir = Annotated[Path | None, _setting("data_dir", "Where matrices and results are kept.")]
RedisUrl = Annotated[str | None, _setting("redis_url", "A Redis or Valkey server of your own.")]
AllowOpen = Annotated[
    bool, typer.Option("--allow-open", help="Listen beyond loopback with no keys.")
]
Workers = Annotated[int | None, _setting("workers", "How many jobs may run at once.")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"sketchd {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """The options that come before a command."""


@app.command()
def up(
    host: Host = None,
    port: Port = None,
    data_dir: DataDir = None,
    workers: Workers = None,
    redis_url: RedisUrl = None,
    allow_open: AllowOpen = False,
    demo: Annotated[bool, typer.Option("--demo", help="Also run one sample job.")] = False,
    attached: Annotated[bool, typer.Option("--attached", hidden=True)] = False,
    temporary: Annotated[bool, typer.Option("--temporary", hidden=True)] = False,
) -> None:
    """Run the whole stack: Redis, the API and workers."""
    settings = _settings(
        host=host,
        port=port,
        data_dir=data_dir,
        workers=workers,
        redis_url=redis_url,
        allow_open=allow_open or None,
    )
    configure_logging(settings)

    def announce(url: str) -> None:
        if attached:
            print(url, flush=True)
            return
        if demo:
            from sketchd.demo import run_demo

            run_demo(url, next(iter(settings.owners_by_key), None))
        where = settings.data_dir.resolve()
        print(f"sketchd is ready at {url}", flush=True)
        print(
            f"That is the dashboard; /docs is the API reference. Data: {where}. Ctrl-C stops it.",
            flush=True,
        )

    run_stack(settings, announce, attached=attached, temporary=temporary)


@app.command()
def api(
    host: Host = None,
    port: Port = None,
    data_dir: DataDir = None,
    redis_url: RedisUrl = None,
    allow_open: AllowOpen = False,
) -> None:
    """Run the HTTP front end alone, against your own Redis."""
    settings = _with_redis(
        _settings(
            host=host,
            port=port,
            data_dir=data_dir,
            redis_url=redis_url,
            allow_open=allow_open or None,
        )
    )
    roles.run_api(settings, listen(settings))


@app.command()
def worker(data_dir: DataDir = None, redis_url: RedisUrl = None) -> None:
    """Run one worker, against your own Redis."""
    roles.run_worker(_with_redis(_settings(data_dir=data_dir, redis_url=redis_url)))


def _settings(**flags: Any) -> Settings:
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        faults = (
            f"SKETCHD_{str(fault['loc'][0]).upper()}: {fault['msg'].removeprefix('Value error, ')}."
            for fault in error.errors()
        )
        raise CommandError(" ".join(faults)) from None


def _with_redis(settings: Settings) -> Settings:
    if settings.redis_url is None:
        raise CommandError(
            "Give --redis-url or SKETCHD_REDIS_URL. Only `sketchd up` brings its own Redis."
        )
    return settings


def main() -> None:
    try:
        app(prog_name="sketchd")
    except CommandError as error:
        sys.exit(f"sketchd: {error}")
