"""The job queue: the only module that knows pydocket.

A message holds nothing but a job's id, and may be delivered twice. The job's record decides
whether there is anything to do.
"""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from datetime import timedelta

from docket import Docket, Worker
from redis import RedisError


async def run_job(job_id: str) -> None:
    """Names the task for those who enqueue it. A worker registers its handler under this name."""
    raise RuntimeError(f"No handler was registered for {job_id}")


class Queue:
    def __init__(self, docket: Docket) -> None:
        self._docket = docket

    @classmethod
    @asynccontextmanager
    async def connect(cls, url: str) -> AsyncIterator["Queue"]:
        async with Docket(name="sketchd:queue", url=url, execution_ttl=timedelta(0)) as docket:
            docket.register(run_job)
            yield cls(docket)

    async def enqueue(self, job_id: str, delivery: int = 0) -> None:
        """Does nothing if this delivery of the job is already queued or running.

        A failure is no error, since housekeeping enqueues every recorded job that stands still.
        """
        with suppress(RedisError):
            await self._docket.add("run_job", key=f"{job_id}.{delivery}")(job_id)

    async def consume(
        self, handler: Callable[[str], Awaitable[None]], *, name: str, lease_seconds: float
    ) -> None:
        """Pass job ids to `handler`, one at a time, until cancelled."""

        async def run_job(job_id: str) -> None:
            await handler(job_id)

        self._docket.register(run_job)
        async with Worker(
            self._docket,
            name=name,
            concurrency=1,
            redelivery_timeout=timedelta(seconds=lease_seconds),
            reconnection_delay=timedelta(seconds=0.5),
            schedule_automatic_tasks=False,
        ) as worker:
            await worker.run_forever()
