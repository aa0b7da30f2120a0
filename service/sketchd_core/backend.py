"""Redis, the queue and blob storage, opened together."""

import asyncio
from collections.abc import AsyncIterator, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

from sketchd_core.blobs import Array, BlobStore, new_blob_name
from sketchd_core.queue import Queue
from sketchd_core.records import MatrixRecord, OracleRecord, ProgramRecord
from sketchd_core.settings import Settings
from sketchd_core.state.catalog import Catalog
from sketchd_core.state.database import Database, despite_outages, key
from sketchd_core.state.jobs import Jobs
from sketchd_core.state.queries import Queries


class Backend:
    def __init__(self, settings: Settings, database: Database, queue: Queue) -> None:
        self.settings, self.database, self.queue = settings, database, queue
        self.blobs = BlobStore(settings.data_dir)
        self.matrices = Catalog(database, "matrix", MatrixRecord)
        self.oracles = Catalog(database, "oracle", OracleRecord)
        self.programs = Catalog(database, "program", ProgramRecord)
        self.queries = Queries(database)
        self.jobs = Jobs(database)

    @classmethod
    @asynccontextmanager
    async def open(cls, settings: Settings) -> AsyncIterator["Backend"]:
        """Connect, waiting for Redis if it is still starting."""
        url = settings.redis_url
        if url is None:
            raise ValueError("The settings name no Redis server.")
        async with AsyncExitStack() as stack:
            database = Database(url)
            stack.push_async_callback(database.close)
            await despite_outages(database.redis.ping)
            yield cls(settings, database, await stack.enter_async_context(Queue.connect(url)))

    async def reserve_blob(self) -> str:
        """A name for a new blob, which is swept unless something comes to hold it within a day."""
        blob = new_blob_name()
        await self.database.run("reserve_blob", blob=blob, seconds=24 * 3600)
        return blob

    async def store_answer(self, query_id: str, products: Array) -> None:
        """Put an oracle's products on disk, and only then in the job's log."""
        blob = await self.reserve_blob()
        refs = await asyncio.to_thread(self.blobs.write, blob, {"products": products})
        await self.queries.answer(query_id, refs["products"])

    async def discard_blob(self, blob: str) -> None:
        """Remove a reserved blob that nothing will hold."""
        await asyncio.to_thread(self.blobs.delete, blob)
        await self.database.redis.zrem(key("garbage"), blob)


@asynccontextmanager
async def in_background(*loops: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
    """Run endless coroutines for the duration of the context."""
    tasks = [asyncio.create_task(loop) for loop in loops]
    try:
        yield
    finally:
        # A Redis call may swallow a cancellation that races with its own timeout.
        while pending := [task for task in tasks if not task.done()]:
            for task in pending:
                task.cancel()
            await asyncio.wait(pending, timeout=1)
