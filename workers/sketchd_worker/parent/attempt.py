"""One attempt at one job: supervise the child, and record how it ended."""

import asyncio
import logging
import time
from contextlib import suppress
from typing import Any

from sketchd_core import logs
from sketchd_core.backend import Backend
from sketchd_core.child_process import Child, ChildDied
from sketchd_core.errors import Problem, problem_for
from sketchd_core.state.database import OUTAGE
from sketchd_core.state.leases import Assignment, Lease
from sketchd_worker.completion import Completion
from sketchd_worker.parent.child_requests import ChildRequests
from sketchd_worker.parent.oracle_client import OracleClient
from sketchd_worker.parent.warm_child import WarmChild

log = logging.getLogger(__name__)

_BEAT_SECONDS = 0.1
# How long a child has to stop by itself, before it is killed and a new one warmed up.
_GRACE_SECONDS = 1.0


class Attempt:
    def __init__(
        self,
        backend: Backend,
        oracles: OracleClient,
        lease: Lease,
        job: Assignment,
        stopping: asyncio.Event,
    ) -> None:
        self._backend, self._lease, self._job, self._stopping = backend, lease, job, stopping
        self._requests = ChildRequests(backend, oracles, lease, job)
        # An oracle's job starts many times, and its limit spans them all.
        has_oracle = job.input.kind == "oracle"
        self._started = time.monotonic() - has_oracle * job.age

    async def compute(self, warm_child: WarmChild, child: Child) -> bool:
        """Use the child. True means that the job has let go of it, and needs `await_oracle`."""
        computing = asyncio.create_task(child.call(self._job, self._requests))
        try:
            if await self._supervise(computing):
                if completion := computing.result():
                    await self._succeed(completion)
                elif self._requests.query:
                    return True
        except Problem as problem:
            await self._fail(problem)
        except ChildDied:
            log.warning("The compute process died during %s", self._job.id)
            warm_child.restart()
            await self._hand_back(crashed=True)
        if self._requests.query:
            self._requests.query.cancel()
        await self._stop(warm_child, child, computing)
        return False

    async def await_oracle(self) -> None:
        """Keep the lease until the open query is answered, then queue the job to go on."""
        query = self._requests.query
        assert query
        try:
            if await self._supervise(query):
                query.result()
                await self._hand_back(crashed=False)
        except Problem as problem:
            await self._fail(problem)
        except Exception as error:
            log.exception("A query of %s failed unexpectedly", self._job.id)
            await self._fail(problem_for(error))
        finally:
            query.cancel()

    async def _supervise(self, task: "asyncio.Task[Any]") -> bool:
        """Wait for the task. False means that the job is no longer this worker's."""
        while True:
            await asyncio.wait([task], timeout=min(_BEAT_SECONDS, self._job.order.timeout or 1))
            if task.done():
                return True
            self._check_time()
            if self._stopping.is_set():
                await self._hand_back(crashed=False)
                return False
            progress, self._requests.progress = self._requests.progress, None
            with suppress(*OUTAGE):
                if not await self._lease.beat(progress):
                    return False

    def _check_time(self) -> None:
        timeout, ceiling = self._job.order.timeout, self._backend.settings.max_job_seconds
        if timeout and time.monotonic() - self._started >= timeout:
            cause = "Raise timeout, or ask for less."
            if self._requests.query:
                cause = "It was waiting for the oracle, which did not answer in that time."
            raise Problem("time_limit", f"The job passed its time limit of {timeout:g} s. {cause}")
        if self._requests.computing_seconds >= ceiling:
            detail = f"The job computed for {ceiling:g} s, the limit in SKETCHD_MAX_JOB_SECONDS."
            raise Problem("time_limit", detail)

    async def _succeed(self, completion: Completion) -> None:
        accepted = await self._lease.succeed(
            completion.result,
            name=self._job.cache_key,
            budget=self._backend.settings.cache_bytes,
            small=completion.small,
        )
        if accepted:
            for name, entry in completion.cached_as.items():
                await self._requests.remember(name, entry)
            log.info("job succeeded", extra=self._log_fields())
        else:
            for blob in {ref.blob for ref in completion.result.arrays.values()}:
                await self._backend.abandon_blob(blob)

    async def _fail(self, problem: Problem) -> None:
        if await self._lease.fail(problem):
            log.info("job failed", extra=self._log_fields(code=problem.code))

    def _log_fields(self, **more: str) -> dict[str, Any]:
        seconds = round(time.monotonic() - self._started, 3)
        return logs.fields(
            operation=self._job.order.operation, owner=self._job.owner, seconds=seconds, **more
        )

    async def _hand_back(self, *, crashed: bool) -> None:
        if (delivery := await self._lease.requeue(crashed=crashed)) is not None:
            await self._backend.queue.enqueue(self._job.id, delivery)

    async def _stop(
        self, warm_child: WarmChild, child: Child, computing: "asyncio.Task[Any]"
    ) -> None:
        if not computing.done():
            child.interrupt()
            await asyncio.wait([computing], timeout=_GRACE_SECONDS)
        if computing.done():
            computing.exception()  # Seen, or of no interest any more.
        else:
            computing.cancel()
            warm_child.restart()
