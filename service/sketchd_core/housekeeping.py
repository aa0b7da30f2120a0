"""Recovering lost jobs and sweeping away what has expired. Any number of processes may do both."""

import asyncio
import logging
import time
from contextlib import suppress

from sketchd_core.backend import Backend, in_background
from sketchd_core.errors import Problem
from sketchd_core.state.database import OUTAGE
from sketchd_core.state.leases import Lease

log = logging.getLogger(__name__)


async def keep_house(backend: Backend) -> None:
    """Run until cancelled. Blobs have their own loop, so that slow storage delays nothing else."""
    async with in_background(_keep_storage(backend)):
        await _keep_records(backend)


async def _keep_records(backend: Backend) -> None:
    unchanged_since: dict[tuple[bytes, ...], float] = {}
    while True:
        try:
            unchanged_since = await _recover_jobs(backend, unchanged_since)
            await _expire(backend)
        except OUTAGE:
            # No worker could show a sign of life either, so each gets a whole lease again.
            unchanged_since = {}
        except Exception:
            log.exception("Housekeeping failed")
        await _rest(backend)


async def _keep_storage(backend: Backend) -> None:
    while True:
        try:
            with suppress(Problem, *OUTAGE):  # What is due stays due until it has been deleted.
                await _sweep(backend)
        except Exception:
            log.exception("Sweeping failed")
        await _rest(backend)


async def _rest(backend: Backend) -> None:
    await asyncio.sleep(min(1.0, backend.settings.lease_seconds / 4))


async def _recover_jobs(
    backend: Backend, unchanged_since: dict[tuple[bytes, ...], float]
) -> dict[tuple[bytes, ...], float]:
    """Enqueue again each job whose record has stood still for a whole lease.

    For a running job, that means its worker died. A queued one is usually just waiting, and then
    enqueueing does nothing; but whoever recorded it may have died before enqueueing it.
    """
    now, still = time.monotonic(), {}
    for state in map(tuple, await backend.database.run("live_jobs")):
        since = unchanged_since.get(state, now)
        if now - since < backend.settings.lease_seconds:
            still[state] = since
            continue
        job_id, status, token, _, delivery = state
        if status == b"running":
            log.warning("The worker of %s went silent", job_id.decode())
            lease = Lease(backend.database, job_id.decode(), token.decode())
            delivery = await lease.requeue(crashed=True)
        if delivery is not None:
            await backend.queue.enqueue(job_id.decode(), int(delivery))
    return still


async def _expire(backend: Backend) -> None:
    database, settings = backend.database, backend.settings
    await database.run("expire_jobs", ttl=settings.job_ttl_seconds)
    await database.run("cache_trim", budget=settings.cache_bytes)


async def _sweep(backend: Backend) -> None:
    database, settings = backend.database, backend.settings
    for blob in await database.run("due_garbage"):
        await asyncio.to_thread(backend.blobs.delete, blob.decode())
        await database.run("forget_blob", blob=blob.decode())
    # A reader may use a scratch file, without touching it, for as long as a job may take.
    idle = settings.upload_idle_seconds + settings.max_job_seconds
    await asyncio.to_thread(backend.blobs.sweep_scratch, idle_seconds=idle)
