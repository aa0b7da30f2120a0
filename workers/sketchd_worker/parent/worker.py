"""A worker process: it consumes the queue for as long as it lives."""

import asyncio
import logging
import signal
from contextlib import suppress

from sketchd_core import logs
from sketchd_core.backend import Backend, in_background
from sketchd_core.housekeeping import keep_house
from sketchd_core.records import new_id
from sketchd_core.settings import Settings
from sketchd_core.state.database import OUTAGE
from sketchd_core.state.events import Events
from sketchd_core.state.leases import Lease
from sketchd_worker.parent.attempt import Attempt
from sketchd_worker.parent.oracle_client import OracleClient
from sketchd_worker.parent.warm_child import WarmChild

log = logging.getLogger(__name__)

_ANNOUNCE_SECONDS = 1.0
_HAND_BACK_SECONDS = 3.0


class Worker:
    """Computes one job at a time, and meanwhile waits on any number of oracles."""

    def __init__(self, backend: Backend, warm_child: WarmChild, stopping: asyncio.Event) -> None:
        self._backend, self._warm_child, self._stopping = backend, warm_child, stopping
        self._name = new_id("worker")
        self._events = Events(backend.database)
        self._oracles = OracleClient(backend, self._events)
        self._busy = asyncio.Lock()
        self._waiting: set[asyncio.Task[None]] = set()

    async def run(self) -> None:
        """Work until `stopping` is set, then hand back the jobs in progress."""
        backend = self._backend
        consume = backend.queue.consume(
            self._handle, name=self._name, lease_seconds=backend.settings.lease_seconds
        )
        chores = (self._announce(), self._events.listen(), keep_house(backend))
        async with in_background(consume, *chores):
            await self._stopping.wait()
            with suppress(TimeoutError):
                async with asyncio.timeout(_HAND_BACK_SECONDS), self._busy:
                    await asyncio.gather(*self._waiting)
        with suppress(*OUTAGE):
            await backend.database.run("announce_worker", name=self._name, seconds=-1)

    async def _handle(self, job_id: str) -> None:
        if self._stopping.is_set():
            return  # Housekeeping enqueues it again.
        logs.job_id.set(job_id)
        async with self._busy:
            try:
                await self._attempt(job_id)
            except Exception:
                log.exception("Lost track of %s, which will be tried again", job_id)
                self._warm_child.restart()
        logs.job_id.set(None)
        await self._warm_child.ready()

    async def _attempt(self, job_id: str) -> None:
        child, lease = await self._warm_child.ready(), Lease(self._backend.database, job_id)
        if job := await lease.claim():
            attempt = Attempt(self._backend, self._oracles, lease, job, self._stopping)
            if await attempt.compute(self._warm_child, child):
                waiting = asyncio.create_task(attempt.await_oracle())
                self._waiting.add(waiting)
                waiting.add_done_callback(self._waiting.discard)

    async def _announce(self) -> None:
        while True:
            if not self._busy.locked():
                await self._warm_child.ready()
            with suppress(*OUTAGE):
                await self._backend.database.run(
                    "announce_worker", name=self._name, seconds=4 * _ANNOUNCE_SECONDS
                )
            await asyncio.sleep(_ANNOUNCE_SECONDS)


async def work(settings: Settings, warm_child: WarmChild) -> None:
    """Run a worker until SIGINT or SIGTERM."""
    stopping, loop = asyncio.Event(), asyncio.get_running_loop()
    async with Backend.open(settings) as backend:
        await warm_child.ready()
        for number in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(number, stopping.set)
        await Worker(backend, warm_child, stopping).run()
