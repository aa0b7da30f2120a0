"""Redis, the queue and blob storage, opened together."""

import asyncio
from collections.abc import AsyncIterator, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any

from sketchd_core.array_encoding import Array
from sketchd_core.queue import Queue
from sketchd_core.records import FORMAT_VERSION, MatrixRecord, OracleRecord, ProgramRecord
from sketchd_core.settings import Settings
from sketchd_core.state.catalog import Catalog
from sketchd_core.state.database import OUTAGE, Database, despite_outages
from sketchd_core.state.job_records import Jobs
from sketchd_core.state.queries import Queries
from sketchd_core.storage.blobs import RESERVED_SECONDS, BlobStore, new_blob_name


class Backend:
    def __init__(self, settings: Settings, database: Database, queue: Queue) -> None:
        self.settings, self.database, self.queue = settings, database, queue
        self.blobs = BlobStore.of(settings)
        self.matrices = Catalog(database, "matrix", MatrixRecord, settings.max_stored_bytes)
        self.oracles = Catalog(database, "oracle", OracleRecord, settings.max_stored_bytes)
        self.programs = Catalog(database, "program", ProgramRecord, settings.max_stored_bytes)
        self.queries = Queries(database)
        self.jobs = Jobs(database, settings)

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
            await _check_format(database)
            yield cls(settings, database, await stack.enter_async_context(Queue.connect(url)))

    async def reserve_blob(self) -> str:
        """A name for a new blob, which is swept unless something comes to hold it."""
        blob = new_blob_name()
        await self.database.run("reserve_blob", blob=blob, seconds=RESERVED_SECONDS)
        return blob

    async def store_answer(self, query_id: str, products: Array) -> None:
        """Put an oracle's products on disk, and only then in the job's log."""
        blob = await self.reserve_blob()
        refs = await asyncio.to_thread(self.blobs.write, blob, {"products": products})
        await self.queries.answer(query_id, refs["products"])

    async def abandon_blob(self, blob: str) -> None:
        """Have a reserved blob swept now, unless something has come to hold it."""
        with suppress(*OUTAGE):
            await self.database.run("abandon_blob", blob=blob)


async def _check_format(database: Database) -> None:
    found = await despite_outages(lambda: database.run("stored_format", version=FORMAT_VERSION))
    if int(found) > FORMAT_VERSION:
        raise SystemExit(
            f"sketchd: The data is in stored format {int(found)}, from a later release."
        )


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
