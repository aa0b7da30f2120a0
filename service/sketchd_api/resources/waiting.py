"""Waiting on a job: long polls, and streams of events."""

import re
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from typing import Annotated, TypeVar

from fastapi import Header
from fastapi.sse import format_sse_event

from sketchd_api.http.caller import Caller
from sketchd_api.http.schemas import Job
from sketchd_core.errors import Problem
from sketchd_core.state.database import OUTAGE
from sketchd_core.state.events import end_of
from sketchd_core.state.job_records import JobState

T = TypeVar("T")

Prefer = Annotated[
    str | None,
    Header(description="wait=N holds the reply for up to N seconds.", examples=["wait=30"]),
]

_LONGEST_WAIT_SECONDS = 3600
_KEEP_ALIVE_SECONDS = 10


def wait_seconds(prefer: str | None) -> float:
    """RFC 7240: a preference that cannot be understood is ignored."""
    match = re.search(
        r'(?:^|[,;\s])wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)', prefer or "", re.IGNORECASE
    )
    return min(float(match[1]), _LONGEST_WAIT_SECONDS) if match else 0


async def poll(
    caller: Caller,
    subject: str,
    read: Callable[[], Awaitable[T]],
    *,
    until: Callable[[T], bool],
    seconds: float,
) -> T:
    """Read again whenever `subject` changes, until the value is wanted or time is up."""
    deadline = time.monotonic() + seconds
    with caller.service.events.watch(subject) as watch:
        while not until(value := await read()):
            if (left := deadline - time.monotonic()) <= 0 or caller.service.closing:
                break
            await watch.changed(left)
    return value


async def await_job(caller: Caller, job_id: str, seconds: float) -> JobState:
    return await poll(
        caller,
        end_of(job_id),
        lambda: caller.backend.jobs.get(caller.owner, job_id),
        until=lambda job: job.ended,
        seconds=seconds,
    )


async def job_events(caller: Caller, job_id: str, seen: int) -> AsyncIterator[bytes]:
    """The job at each revision after `seen`, up to its end.

    Each event is the whole job, so one that resumes needs only the latest. The stream also stops
    if the job is deleted or Redis is away; the client's next request then learns which.
    """
    with suppress(Problem, *OUTAGE):
        while not caller.service.closing:
            job = await _next_revision(caller, job_id, seen)
            if job.revision == seen and not job.ended:
                yield format_sse_event(comment="waiting")
                continue
            seen = job.revision
            yield format_sse_event(data_str=Job.of(job).model_dump_json(), id=str(seen))
            if job.ended:
                return


async def _next_revision(caller: Caller, job_id: str, seen: int) -> JobState:
    return await poll(
        caller,
        job_id,
        lambda: caller.backend.jobs.get(caller.owner, job_id),
        until=lambda job: job.revision != seen or job.ended,
        seconds=_KEEP_ALIVE_SECONDS,
    )
