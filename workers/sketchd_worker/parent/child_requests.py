"""The parent's answers to its child's notes and requests, during one attempt."""

import asyncio
import time
from contextlib import suppress

from sketchd_core.backend import Backend
from sketchd_core.records import ArrayRef, OracleRecord, ProductBlock, Query, StoredResult
from sketchd_core.state.database import OUTAGE, despite_outages
from sketchd_core.state.leases import Assignment, Lease
from sketchd_worker.parent.oracle_client import OracleClient

_LOOK_SECONDS = 0.05


class ChildRequests:
    def __init__(
        self, backend: Backend, oracles: OracleClient, lease: Lease, job: Assignment
    ) -> None:
        self._backend, self._oracles, self._lease, self._job = backend, oracles, lease, job
        self.progress: tuple[float, str] | None = None
        # The query in flight. It outlives the computation when the child is given to another job.
        self.query: asyncio.Task[ArrayRef | None] | None = None
        self._started, self._waited = time.monotonic(), 0.0
        self._waiting_since: float | None = None

    @property
    def computing_seconds(self) -> float:
        return (self._waiting_since or time.monotonic()) - self._started - self._waited

    async def report(self, fraction: float, stage: str) -> None:
        self.progress = fraction, stage

    async def reserve_blob(self) -> str:
        return await despite_outages(self._backend.reserve_blob)

    async def recall(self, name: str) -> StoredResult | None:
        return await self._lease.borrow_cached(name)

    async def remember(self, name: str, entry: StoredResult) -> None:
        await self._lease.cache(name, entry, budget=self._backend.settings.cache_bytes)

    async def product_log(self) -> dict[str, bytes]:
        return await self._lease.product_log()

    async def record_block(self, number: int, block: ProductBlock) -> None:
        await self._lease.record_block(number, block)

    async def ask(self, query: Query) -> ArrayRef | None:
        """The query's products, or None to have the child drop the job for now."""
        oracle = self._job.input
        assert isinstance(oracle, OracleRecord)
        if self.progress:
            self.progress = self.progress[0], "waiting for the oracle"
        self._waiting_since = time.monotonic()
        task = self.query = asyncio.create_task(self._oracles.ask(self._lease, oracle, query))
        while not await self._should_give_way(time.monotonic() - self._waiting_since):
            await asyncio.wait([task], timeout=_LOOK_SECONDS)
            if task.done():
                break
        # A failure is left in the task, for the attempt to find once the child has let go.
        if not task.done() or task.cancelled() or task.exception():
            return None
        self._waited += time.monotonic() - self._waiting_since
        self._waiting_since = self.query = None
        return task.result()

    async def _should_give_way(self, waiting: float) -> bool:
        """Whether another job wants the child, and this one has had its turn.

        Coming back costs a replay of the computation so far. Giving way only after waiting that
        long keeps the replays to half of the time at most.
        """
        if self._waited + waiting > max(self.computing_seconds, _LOOK_SECONDS):
            with suppress(*OUTAGE):
                return await self._backend.queries.jobs_queued() > 0
        return False
