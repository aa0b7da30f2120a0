"""POSTing to a user's URL, within the guard. No failure quotes what came back."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import httpx

from sketchd_core.errors import Problem
from sketchd_core.oracles.guard import Guard

_CONNECT_SECONDS = 10
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.25, 60


@cache
def network() -> httpx.AsyncBaseTransport:
    # A kept connection is found by address, so it could carry a request for another name.
    limits = httpx.Limits(max_connections=None, max_keepalive_connections=0)
    return httpx.AsyncHTTPTransport(limits=limits)


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes


@dataclass(frozen=True)
class Endpoint:
    """`timeout` limits each try, and `limit` the bytes of a reply."""

    transport: httpx.AsyncBaseTransport
    guard: Guard
    timeout: float
    retries: int
    limit: int

    async def post(self, url: str, body: bytes, headers: Callable[[], dict[str, str]]) -> Reply:
        """The first reply that is not a passing fault, or else the last. Raises on silence."""
        for tries in range(1, self.retries + 2):
            reply = None
            try:
                async with asyncio.timeout(self.timeout):
                    reply = await self._try_each_address(url, body, headers())
                if reply.status < 500 and reply.status not in (408, 429):
                    break
            except TimeoutError:
                fault = f"did not answer within its timeout of {self.timeout:g} s"
            except (httpx.HTTPError, OSError) as error:
                fault = f"could not be reached ({type(error).__name__})"
            if tries <= self.retries:
                await asyncio.sleep(
                    min(_FIRST_PAUSE_SECONDS * 2 ** (tries - 1), _LONGEST_PAUSE_SECONDS)
                )
        if reply is None:
            raise Problem("oracle_silent", f"The oracle {fault}. It was tried {tries} times.")
        return reply

    async def _try_each_address(self, url: str, body: bytes, headers: dict[str, str]) -> Reply:
        *others, last = await self.guard.addresses(url)
        for address in others:
            try:
                return await self._send(httpx.URL(url), address, body, headers)
            except (httpx.ConnectError, httpx.ConnectTimeout):
                continue
        return await self._send(httpx.URL(url), last, body, headers)

    async def _send(
        self, url: httpx.URL, address: str, body: bytes, headers: dict[str, str]
    ) -> Reply:
        # A bare transport follows no redirect, reads no proxy setting and decompresses nothing.
        request = httpx.Request(
            "POST",
            url.copy_with(host=address),
            content=body,
            headers={**headers, "Host": url.netloc.decode(), "User-Agent": "sketchd"},
            extensions={
                "sni_hostname": url.raw_host.decode(),
                "timeout": {"connect": _CONNECT_SECONDS},
            },
        )
        response, received = await self.transport.handle_async_request(request), bytearray()
        try:
            async for chunk in response.aiter_raw():
                received += chunk
                if len(received) > self.limit:
                    if response.status_code >= 300:
                        break
                    detail = (
                        f"The oracle's reply is over {self.limit:,} bytes, too long for an answer."
                    )
                    raise Problem("oracle_bad_answer", detail)
        finally:
            await response.aclose()
        return Reply(response.status_code, bytes(received))
