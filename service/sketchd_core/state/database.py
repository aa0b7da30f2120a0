"""The connection to Redis, and the Lua commands that change it."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from importlib.resources import files
from typing import Any, TypeVar

import orjson
from redis import exceptions
from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import ConstantBackoff

T = TypeVar("T")
log = logging.getLogger(__name__)

# What an outage looks like. Any other error from Redis is a fault of ours.
OUTAGE = (exceptions.ConnectionError, exceptions.TimeoutError, exceptions.ReadOnlyError)

_LUA_FILES = ("blobs", "quota", "catalog", "cache", "jobs", "workspaces", "queries", "workers")
_DISPATCH = "return commands[ARGV[1]](cjson.decode(ARGV[2]))"


class RedisFull(exceptions.ConnectionError):
    """Redis refuses writes until its disk or memory has room. To a worker that is an outage."""


def key(*parts: str) -> str:
    return ":".join(("sketchd", *parts))


class Database:
    def __init__(self, url: str) -> None:
        # The first call after a restart of Redis finds its connection dead, hence one retry.
        # Every command is therefore written so that running it twice does no harm.
        pool = BlockingConnectionPool.from_url(
            url,
            max_connections=64,
            retry=Retry(ConstantBackoff(0.01), 1),
            socket_connect_timeout=2,
            socket_timeout=10,
            protocol=2,
        )
        self.redis: Any = Redis.from_pool(pool)
        sources = [(files(__package__) / "lua" / f"{name}.lua").read_text() for name in _LUA_FILES]
        self._script = self.redis.register_script("\n".join([*sources, _DISPATCH]))

    async def run(self, command: str, /, *raw: str | bytes, **args: Any) -> Any:
        """Run a Lua command. It sees `args` as a table, less those that are None."""
        given = {name: value for name, value in args.items() if value is not None}
        try:
            return await self._script(args=[command, orjson.dumps(given), *raw])
        except exceptions.ResponseError as error:
            if isinstance(error, exceptions.OutOfMemoryError) or "MISCONF" in str(error):
                raise RedisFull(str(error)) from None
            raise

    async def close(self) -> None:
        await self.redis.aclose()


async def despite_outages(call: Callable[[], Awaitable[T]]) -> T:
    """Repeat `call` until Redis answers."""
    while True:
        try:
            return await call()
        except OUTAGE as error:
            log.warning("Waiting for Redis: %s", error)
            await asyncio.sleep(0.5)
