"""The few steps that differ between blocking and asynchronous use."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable
from typing import Any, TypeVar

import httpx

from sketchd_client.large_replies import Body

T = TypeVar("T")
Chunks = Iterable[bytes | memoryview]


class BlockingTransport:
    def __init__(self, **options: Any) -> None:
        self._http = httpx.Client(**options)

    async def open(
        self, method: str, path: str, body: Chunks | None, **options: Any
    ) -> httpx.Response:
        request = self._http.build_request(method, path, content=body, **options)  # type: ignore[arg-type]
        return self._http.send(request, stream=True)

    async def read(self, response: httpx.Response) -> bytes:
        return response.read()

    async def read_large(self, response: httpx.Response) -> memoryview:
        body = Body(response)
        source = body.direct_source(response)
        for chunk in response.iter_bytes():
            body.append(chunk)
            if source:  # The first chunk was all that httpx had taken from the socket.
                body.fill_from(source)
                break
        return body.content()

    async def lines(self, response: httpx.Response) -> AsyncIterator[str]:
        for line in response.iter_lines():
            yield line

    async def release(self, response: httpx.Response) -> None:
        response.close()

    async def sleep(self, seconds: float) -> None:
        time.sleep(seconds)  # noqa: ASYNC251

    async def call(self, function: Callable[[], T]) -> T:
        return function()

    def get_now(self, path: str, timeout: float) -> httpx.Response:
        """One try, for code that cannot await. Raises RuntimeError once closed."""
        return self._http.get(path, timeout=timeout)

    async def close(self) -> None:
        self._http.close()


class AsyncTransport:
    def __init__(self, **options: Any) -> None:
        self._http = httpx.AsyncClient(**options)

    async def open(
        self, method: str, path: str, body: Chunks | None, **options: Any
    ) -> httpx.Response:
        content = None if body is None else _asynchronously(body)
        request = self._http.build_request(method, path, content=content, **options)
        return await self._http.send(request, stream=True)

    async def read(self, response: httpx.Response) -> bytes:
        return await response.aread()

    async def read_large(self, response: httpx.Response) -> memoryview:
        body = Body(response)
        async for chunk in response.aiter_bytes():
            body.append(chunk)
        return body.content()

    def lines(self, response: httpx.Response) -> AsyncIterator[str]:
        return response.aiter_lines()

    async def release(self, response: httpx.Response) -> None:
        await response.aclose()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    async def call(self, function: Callable[[], T]) -> T:
        return await asyncio.to_thread(function)

    def get_now(self, path: str, timeout: float) -> httpx.Response:
        if self._http.is_closed:
            raise RuntimeError("The client has been closed.")
        with httpx.Client(base_url=self._http.base_url, headers=self._http.headers) as http:
            return http.get(path, timeout=timeout)

    async def close(self) -> None:
        await self._http.aclose()


async def _asynchronously(chunks: Chunks) -> AsyncIterator[bytes]:
    for chunk in chunks:
        yield bytes(chunk)
