"""`sketchd up`: start every process, restart any that dies, and stop them all in order."""

import fcntl
import http.client
import logging
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from sketchd.errors import CommandError
from sketchd.listening import address_of, listen
from sketchd.valkey import embedded_valkey
from sketchd_core.processes import python_module, start_tied
from sketchd_core.settings import Settings

log = logging.getLogger(__name__)

_STOP_SECONDS = 8
_RESTART_SECONDS = 0.5


class Supervised:
    def __init__(self, name: str, command: Sequence[str], hint: str = "", **options: Any) -> None:
        self.name, self.hint = name, hint
        self._start = partial(start_tied, command, stdout=sys.stderr, **options)
        self.process = self._start()
        self._started = time.monotonic()

    def revive(self) -> None:
        status = self.process.poll()
        if status is not None and time.monotonic() - self._started > _RESTART_SECONDS:
            log.warning("The %s ended with status %s. Restarting it.", self.name, status)
            self.process, self._started = self._start(), time.monotonic()


def run_stack(
    settings: Settings, on_ready: Callable[[str], None], *, attached: bool, temporary: bool = False
) -> None:
    """Run until a signal comes or, if `attached`, until standard input closes.

    A `temporary` stack removes its data folder, which an owner that was killed cannot do.
    """
    stop = _stop_event(attached)
    settings = settings.model_copy(update={"data_dir": settings.data_dir.resolve()})
    with ExitStack() as stack:
        stack.enter_context(_sole_use_of(settings.data_dir))
        if temporary:
            stack.callback(shutil.rmtree, settings.data_dir, ignore_errors=True)
        # The supervisor holds the socket, so requests wait out a restart of the API.
        listener = stack.enter_context(listen(settings))
        redis: list[Supervised] = []
        if settings.redis_url is None:
            valkey = stack.enter_context(embedded_valkey(settings.data_dir))
            hint = f" See {settings.data_dir / 'redis' / 'redis.log'}."
            redis.append(Supervised("embedded Redis", valkey.command, hint))
            stack.callback(_stop, redis)
            settings = settings.model_copy(update={"redis_url": valkey.url})
        environment = {**os.environ, **settings.environment()}
        api = python_module("sketchd.roles", "api", str(listener.fileno()))
        processes = [Supervised("API", api, env=environment, pass_fds=[listener.fileno()])]
        stack.callback(_stop, processes)
        worker = partial(
            Supervised, "worker", python_module("sketchd.roles", "worker"), env=environment
        )
        # One worker makes the stack ready, and the others would only slow its start.
        processes += [worker()] if settings.workers else []

        url = address_of(listener)
        if _await_ready(url, settings, [*redis, *processes], stop):
            processes += [worker() for _ in range(settings.workers - 1)]
            threading.Thread(target=on_ready, args=(url,), daemon=True).start()
        while not stop.wait(0.1):
            for supervised in (*redis, *processes):
                supervised.revive()


def _stop_event(attached: bool) -> threading.Event:
    stop = threading.Event()

    def request_stop(*_: object) -> None:
        # From a thread, since the handler may interrupt this event's own `wait` holding its lock.
        threading.Thread(target=stop.set).start()

    def watch_input() -> None:
        os.read(sys.stdin.fileno(), 1)
        stop.set()

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, request_stop)
    if attached:
        threading.Thread(target=watch_input, daemon=True).start()
    return stop


@contextmanager
def _sole_use_of(data_dir: Path) -> Iterator[None]:
    try:
        data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = (data_dir / "stack.lock").open("w")
    except OSError as error:
        raise CommandError(f"Cannot use {data_dir} as the data folder: {error.strerror}.") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise CommandError(
                f"Another `sketchd up` is using {data_dir}. Stop it, or choose another --data-dir."
            ) from None
        yield


def _await_ready(
    url: str, settings: Settings, processes: list[Supervised], stop: threading.Event
) -> bool:
    path = "/readyz" if settings.workers else "/healthz"
    while not stop.wait(0.05):
        for supervised in processes:
            if (status := supervised.process.poll()) is not None:
                raise CommandError(
                    f"The {supervised.name} ended with status {status} at start.{supervised.hint}"
                )
        connection = http.client.HTTPConnection(url.removeprefix("http://"), timeout=0.5)
        with suppress(OSError, http.client.HTTPException), closing(connection):
            connection.request("GET", path, headers={"Host": "localhost"})
            if connection.getresponse().status == 200:
                return True
    return False


def _stop(processes: list[Supervised]) -> None:
    for supervised in processes:
        supervised.process.terminate()
    deadline = time.monotonic() + _STOP_SECONDS
    for supervised in processes:
        try:
            supervised.process.wait(max(0, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            supervised.process.kill()
            supervised.process.wait()
