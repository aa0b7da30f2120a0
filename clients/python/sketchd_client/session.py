"""Requests to the service: timeouts, retries, and the one place where errors are translated."""

import random
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import Any, TypeVar

import httpx

from sketchd_client.errors import ConnectionFailed, RequestRefused
from sketchd_client.transports import AsyncTransport, BlockingTransport, Chunks

T = TypeVar("T")

TRY_AGAIN = (429, 502, 503, 504)


class Session:
    """Every request that the SDK makes is safe to repeat, so all are retried alike."""

    def __init__(
        self,
        transport: BlockingTransport | AsyncTransport,
        url: str,
        *,
        timeout: float,
        retry_seconds: float,
        wait_timeout: float | None,
    ) -> None:
        self.transport, self.url = transport, url
        self.timeout, self.wait_timeout = timeout, wait_timeout
        self._retry_seconds = retry_seconds
        self._has_answered = False
        # False once the service has shown that it is too old to recognise a file by its hash.
        self.offers_reuse = True

    async def request(
        self,
        method: str,
        path: str,
        *,
        body: Callable[[], Chunks] | None = None,
        wait: float = 0,
        headers: dict[str, str] | None = None,
        params: dict[str, Any] | None = None,
        **options: Any,
    ) -> httpx.Response:
        """The service may hold its reply for `wait` seconds. `body` is called per try."""
        options["headers"] = {**(headers or {}), **({"Prefer": f"wait={wait:.3f}"} if wait else {})}
        options["params"] = {
            name: value for name, value in (params or {}).items() if value is not None
        }
        options.setdefault("timeout", self.timeout + wait)

        async def once() -> httpx.Response:
            async with self.stream(method, path, body() if body else None, **options) as reply:
                await self.transport.read(reply)
                return reply

        return await self._retried(once)

    async def download(self, path: str) -> memoryview:
        """A large body, writable and held only once."""

        async def once() -> memoryview:
            async with self.stream("GET", path, timeout=self.timeout) as reply:
                return await self.transport.read_large(reply)

        return await self._retried(once)

    async def _retried(self, once: Callable[[], Awaitable[T]]) -> T:
        backoff = self.backoff()
        while True:
            try:
                return await once()
            except (ConnectionFailed, RequestRefused) as error:
                await backoff.wait_or_raise(error)

    @asynccontextmanager
    async def stream(
        self, method: str, path: str, body: Chunks | None = None, **options: Any
    ) -> AsyncIterator[httpx.Response]:
        """One try, with the reply's body still unread."""
        try:
            response = await self.transport.open(method, path, body, **options)
            self._has_answered = True
            try:
                if response.status_code >= 300:
                    await self.transport.read(response)
                    raise _refusal(response)
                yield response
            finally:
                await self.transport.release(response)
        except httpx.TransportError as error:
            reason = str(error) or type(error).__name__
            raise ConnectionFailed(
                f"No answer from sketchd at {self.url} ({reason}). Is `sketchd up` running there?"
            ) from error

    def backoff(self) -> "Backoff":
        # A service that has never answered is more likely a wrong address than an outage.
        return Backoff(self, lambda: self._retry_seconds if self._has_answered else 0)


class Backoff:
    """Growing pauses between the tries of one request, for a limited time."""

    def __init__(self, session: Session, patience: Callable[[], float]) -> None:
        self._session, self._patience = session, patience
        self._first_failure: float | None = None
        self._pause = 0.05

    async def wait_or_raise(self, error: ConnectionFailed | RequestRefused) -> None:
        if isinstance(error, RequestRefused) and error.status not in TRY_AGAIN:
            raise error
        self._first_failure = self._first_failure or time.monotonic()
        pause = max(self._pause * random.uniform(0.5, 1), getattr(error, "retry_after", 0))
        if time.monotonic() + pause > self._first_failure + self._patience():
            raise error
        self._pause = min(2 * self._pause, 2.0)
        await self._session.transport.sleep(pause)


def _refusal(response: httpx.Response) -> RequestRefused:
    try:
        error = RequestRefused(response.json())
    except (ValueError, KeyError, TypeError):
        detail = f"{response.url} answered {response.status_code}, and not as sketchd does."
        error = RequestRefused(
            {"status": response.status_code, "code": "unknown", "detail": detail}
        )
    if (seconds := response.headers.get("Retry-After", "")).isdigit():
        error.retry_after = int(seconds)
    return error
