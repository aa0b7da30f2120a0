"""Recovering lost jobs and sweeping away what has expired.

Every process offers to, and one at a time does. Two at once would do no harm.
"""

import asyncio
import logging
import time
from contextlib import suppress
from typing import TypeAlias

from sketchd_core.backend import Backend, in_background
from sketchd_core.errors import Problem
from sketchd_core.records import new_id
from sketchd_core.state.database import OUTAGE
from sketchd_core.state.leases import Lease
from sketchd_core.state.workspace_records import expire_workspaces

log = logging.getLogger(__name__)

# When each state of a live job's record was first seen.
Sightings: TypeAlias = dict[tuple[bytes, ...], float]


async def keep_house(backend: Backend) -> None:
    """Run until cancelled. Blobs have their own loop, so that slow storage delays nothing else."""
    pause, turn = min(1.0, backend.settings.lease_seconds / 4), asyncio.Event()
    async with in_background(_keep_storage(backend, pause, turn)):
        await _keep_records(backend, pause, turn)


async def tidy_records(backend: Backend, unchanged_since: Sightings) -> Sightings:
    """One round. It takes what the last round returned."""
    unchanged_since = await _recover_jobs(backend, unchanged_since)
    await backend.database.run("expire_jobs", ttl=backend.settings.job_ttl_seconds)
    await expire_workspaces(backend.database)
    await backend.database.run("cache_trim", budget=backend.settings.cache_bytes)
    return unchanged_since


async def _keep_records(backend: Backend, pause: float, turn: asyncio.Event) -> None:
    """Sets `turn` in each round that is this process's."""
    name, milliseconds = new_id("keeper"), round(2500 * pause)
    unchanged_since: Sightings = {}
    while True:
        try:
            if await backend.database.run("keep_house", name=name, milliseconds=milliseconds):
                unchanged_since = await tidy_records(backend, unchanged_since)
                turn.set()
            else:
                unchanged_since = {}
        except OUTAGE:
            # No worker could show a sign of life either, so each gets a whole lease again.
            unchanged_since = {}
        except Exception:
            log.exception("Housekeeping failed")
        await asyncio.sleep(pause)


async def _keep_storage(backend: Backend, pause: float, turn: asyncio.Event) -> None:
    # A reader may use a scratch file, without touching it, for as long as a job may take.
    idle = backend.settings.upload_idle_seconds + backend.settings.max_job_seconds
    while True:
        try:
            # Each machine has scratch files of its own, so these do not wait for a turn.
            await asyncio.to_thread(backend.blobs.sweep_scratch, idle_seconds=idle)
            if turn.is_set():
                turn.clear()
                with suppress(Problem, *OUTAGE):  # A blob stays due until it has been deleted.
                    await _delete_garbage(backend)
        except Exception:
            log.exception("Sweeping failed")
        await asyncio.sleep(pause)


async def _recover_jobs(backend: Backend, unchanged_since: Sightings) -> Sightings:
    """Enqueue again each job whose record has stood still for a whole lease.

    For a running job, that means its worker died. A queued one is usually just waiting, and then
    enqueueing does nothing; but whoever recorded it may have died before enqueueing it. Such a
    job comes to be among the oldest, so only those are looked at.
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


async def _delete_garbage(backend: Backend) -> None:
    database = backend.database
    for blob in await database.run("due_garbage"):
        await asyncio.to_thread(backend.blobs.delete, blob.decode())
        await database.run("forget_blob", blob=blob.decode())
