"""One attempt at one job: claim it, supervise the child, and record how it ended."""

import asyncio
import logging
import time
from contextlib import suppress

from sketchd_core.backend import Backend
from sketchd_core.child import Child, ChildDied
from sketchd_core.errors import Problem
from sketchd_core.records import StoredResult
from sketchd_core.state.database import OUTAGE, despite_outages
from sketchd_core.state.leases import Assignment, Lease
from sketchd_worker.engine import Engine
from sketchd_worker.outcome import Outcome

log = logging.getLogger(__name__)

_BEAT_SECONDS = 0.1
# How long a child has to stop by itself, before it is killed and a new one warmed up.
_GRACE_SECONDS = 1.0


class Attempt:
    def __init__(
        self, backend: Backend, engine: Engine, job_id: str, stopping: asyncio.Event
    ) -> None:
        self._backend, self._engine, self._stopping = backend, engine, stopping
        self._lease = Lease(backend.database, job_id)
        self._progress: tuple[float, str] | None = None

    async def run(self) -> None:
        child = await self._engine.ready()
        if not (job := await self._lease.claim()):
            return
        computing = asyncio.create_task(child.call(job, self))
        try:
            await self._supervise(job, computing)
        except Problem as problem:
            await self._lease.fail(problem)
        except ChildDied:
            log.warning("The compute process died during %s", job.id)
            self._engine.restart()
            await self._hand_back(crashed=True)
        finally:
            await self._stop(child, computing)

    async def _supervise(self, job: Assignment, computing: "asyncio.Task[Outcome]") -> None:
        deadline = time.monotonic() + job.order.timeout
        while True:
            await asyncio.wait([computing], timeout=min(_BEAT_SECONDS, job.order.timeout))
            if computing.done():
                return await self._succeed(job, computing.result())
            if time.monotonic() >= deadline:
                raise Problem(
                    "time_limit",
                    f"The job passed its time limit of {job.order.timeout:g} s. "
                    "Raise timeout, or ask for less.",
                )
            if self._stopping.is_set():
                return await self._hand_back(crashed=False)
            if not await self._still_ours():
                return None

    async def _still_ours(self) -> bool:
        progress, self._progress = self._progress, None
        try:
            return await self._lease.beat(progress)
        except OUTAGE:
            return True

    async def _succeed(self, job: Assignment, outcome: Outcome) -> None:
        accepted = await self._lease.succeed(
            outcome.result,
            name=job.cache_key,
            budget=self._backend.settings.cache_bytes,
            small=outcome.small,
        )
        if accepted:
            for name, entry in outcome.cached_as.items():
                await self.remember(name, entry)

    async def _hand_back(self, *, crashed: bool) -> None:
        if (delivery := await self._lease.requeue(crashed=crashed)) is not None:
            with suppress(*OUTAGE):
                await self._backend.queue.enqueue(self._lease.job_id, delivery)

    async def _stop(self, child: Child, computing: "asyncio.Task[Outcome]") -> None:
        if not computing.done():
            child.interrupt()
            await asyncio.wait([computing], timeout=_GRACE_SECONDS)
        if computing.done():
            computing.exception()  # Seen, or of no interest any more.
        else:
            computing.cancel()
            self._engine.restart()

    # The child calls the methods below, through its Link.

    async def report(self, fraction: float, stage: str) -> None:
        self._progress = fraction, stage

    async def reserve_blob(self) -> str:
        return await despite_outages(self._backend.reserve_blob)

    async def recall(self, name: str) -> StoredResult | None:
        return await self._lease.borrow_cached(name)

    async def remember(self, name: str, entry: StoredResult) -> None:
        await self._lease.cache(name, entry, budget=self._backend.settings.cache_bytes)
