"""A warm child process that does one task at a time, and can be killed without harm.

Workers compute in one and the API parses files in others. The parent sends a task. The child
answers with any number of notes and requests, then with a result or a problem.
"""

import asyncio
import logging
import os
import pickle
import selectors
import signal
import socket
import struct
import sys
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from typing import Any

from sketchd_core.errors import Problem, problem_for, resource_problem
from sketchd_core.processes import python_module, start_tied

log = logging.getLogger(__name__)

_LENGTH = struct.Struct("!Q")
_PAUSE_SECONDS = 1.0
_INTERRUPT = signal.SIGUSR1


class ChildDied(Exception):
    """The child ended without an answer."""


class Interrupted(BaseException):
    """The parent no longer wants the answer."""


def _frame(message: Any) -> bytes:
    payload = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return _LENGTH.pack(len(payload)) + payload


class Child:
    """The parent's end. `module` must call `serve` when run as a script."""

    def __init__(self, module: str, environment: Mapping[str, str]) -> None:
        self._socket, theirs = socket.socketpair()
        with theirs:
            self.process = start_tied(
                python_module(module, str(theirs.fileno())),
                env={**os.environ, **environment},
                pass_fds=[theirs.fileno()],
            )
        self._streams: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None
        self.warm = False

    @property
    def alive(self) -> bool:
        return self.process.poll() is None

    async def warm_up(self) -> None:
        """Wait until the child has loaded its code."""
        if not self._streams:
            self._streams = await asyncio.open_connection(sock=self._socket)
        if not self.warm:
            await self._receive()
            self.warm = True

    async def call(self, task: Any, handlers: Any = None) -> Any:
        """Run a task, and return its result or raise its problem.

        The child's notes and requests are awaited as methods of `handlers`. After this call is
        cancelled, the child is good for nothing but `kill`.
        """
        await self.warm_up()
        self._send(task)
        while True:
            kind, *content = await self._receive()
            if kind == "result":
                return content[0]
            if kind == "raise":
                raise content[0]
            handler: Callable[..., Awaitable[Any]] = getattr(handlers, content[0])
            reply = await handler(*content[1:])
            if kind == "request":
                self._send(reply)

    def interrupt(self) -> None:
        """Ask the task to stop at its next `Link.check`, which keeps the child warm."""
        self.process.send_signal(_INTERRUPT)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        (self._streams[1] if self._streams else self._socket).close()

    def _send(self, message: Any) -> None:
        assert self._streams
        if self._streams[1].is_closing():
            raise ChildDied
        self._streams[1].write(_frame(message))

    async def _receive(self) -> Any:
        assert self._streams
        try:
            (length,) = _LENGTH.unpack(await self._streams[0].readexactly(_LENGTH.size))
            return pickle.loads(await self._streams[0].readexactly(length))
        except (asyncio.IncompleteReadError, ConnectionError) as error:
            raise ChildDied from error


class Link:
    """The child's end."""

    def __init__(self, descriptor: int) -> None:
        self._socket = socket.socket(fileno=descriptor)
        self._incoming = self._socket.makefile("rb")
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._socket, selectors.EVENT_READ)
        self.interrupted = False

    def check(self) -> None:
        if self.interrupted:
            raise Interrupted

    def note(self, method: str, *arguments: Any) -> None:
        self.send("note", method, *arguments)

    def request(self, method: str, *arguments: Any) -> Any:
        self.send("request", method, *arguments)
        return self.receive()

    def send(self, *message: Any) -> None:
        self._socket.sendall(_frame(message))

    def has_message(self, seconds: float) -> bool:
        return bool(self._selector.select(seconds))

    def receive(self) -> Any:
        header = self._incoming.read(_LENGTH.size)
        if len(header) < _LENGTH.size:
            raise SystemExit
        return pickle.loads(self._incoming.read(_LENGTH.unpack(header)[0]))


def serve(run: Callable[[Any, Link], Any], when_idle: Callable[[], None] = lambda: None) -> None:
    """Answer the parent's tasks with `run` until the parent goes away.

    `when_idle` is called once in each pause between tasks.
    """
    link = Link(int(sys.argv[1]))
    signal.signal(_INTERRUPT, lambda *_: setattr(link, "interrupted", True))
    with suppress(ConnectionError):
        link.send("warm")
        while True:
            if not link.has_message(_PAUSE_SECONDS):
                when_idle()
            task = link.receive()
            link.interrupted = False
            link.send(*_outcome(run, task, link))


def _outcome(run: Callable[[Any, Link], Any], task: Any, link: Link) -> tuple[str, Any]:
    try:
        return "result", run(task, link)
    except Interrupted:
        return "result", None
    except Problem as problem:
        return "raise", problem
    except Exception as error:
        if not resource_problem(error):
            log.exception("A task failed unexpectedly")
        return "raise", problem_for(error)
