"""/v1/jobs"""

import asyncio
from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.responses import StreamingResponse

from sketchd_api.http.bodies import read_json
from sketchd_api.http.caller import CurrentCaller
from sketchd_api.http.openapi import BINARY, job_body
from sketchd_api.http.schemas import Cursor, Job, JobRequest, Limit, Page, reply
from sketchd_api.plots.serving import MEDIA_TYPES, PlotFormat, plot_response
from sketchd_api.resources.axis_labels import axis_labels
from sketchd_api.resources.downloads import ArrayFormat, array_response, attachment
from sketchd_api.resources.small_arrays import INLINE_ENTRIES, job_document
from sketchd_api.resources.submission import submit
from sketchd_api.resources.waiting import Prefer, await_job, job_events, wait_seconds
from sketchd_core.operations.spec import refuse
from sketchd_core.state.database import OUTAGE
from sketchd_core.state.job_records import Status

router = APIRouter(prefix="/jobs", tags=["jobs"])

_ARRAY_FORMATS: dict[str, Any] = {**BINARY, "application/json": {}, "text/csv": {}}

Embed = Annotated[bool, Query(description="Include the result's small arrays, as npy_base64.")]
Inline = Annotated[
    bool, Query(description=f"Include each array of up to {INLINE_ENTRIES:,} entries, as values.")
]
Names = Annotated[bool, Query(description="With format=csv: add a header and row labels.")]


@router.post(
    "",
    status_code=202,
    response_model=Job,
    responses={200: {"model": Job, "description": "The job ended within the wait."}},
    openapi_extra=job_body(),
)
async def submit_job(
    request: Request,
    caller: CurrentCaller,
    prefer: Prefer = None,
    idempotency_key: Annotated[
        str | None, Header(description="Sending the same key again returns the same job.")
    ] = None,
    embed: Embed = False,
    inline: Inline = False,
) -> Response:
    """Start a job. One that was answered before comes from the cache, with no worker."""
    job = await submit(caller, await read_json(request, JobRequest), idempotency_key)
    seconds = wait_seconds(prefer)
    if seconds and not job.ended:
        # The job exists, so its id must reach the caller even if the wait fails.
        with suppress(*OUTAGE):
            job = await await_job(caller, job.id, seconds)
    document = await job_document(caller.backend, job, embed=embed, inline=inline)
    return reply(document, 200 if seconds and job.ended else 202, f"/v1/jobs/{job.id}")


@router.get("")
async def list_jobs(
    caller: CurrentCaller, limit: Limit = 50, cursor: Cursor = None, status: Status | None = None
) -> Page[Job]:
    jobs, following = await caller.backend.jobs.page(
        caller.owner, limit=limit, cursor=cursor, status=status
    )
    return Page(items=list(map(Job.of, jobs)), next_cursor=following)


@router.get("/{id}", response_model=Job)
async def get_job(
    id: str,
    caller: CurrentCaller,
    prefer: Prefer = None,
    embed: Embed = False,
    inline: Inline = False,
) -> Response:
    job = await await_job(caller, id, wait_seconds(prefer))
    return reply(await job_document(caller.backend, job, embed=embed, inline=inline))


@router.get(
    "/{id}/events",
    response_class=Response,
    responses={
        200: {"content": {"text/event-stream": {}}},
        204: {"description": "The caller has already seen the job end."},
    },
)
async def stream_job(
    id: str, caller: CurrentCaller, last_event_id: Annotated[int, Header()] = 0
) -> Response:
    """Server-sent events, each of them the whole job. The stream ends with the job."""
    job = await caller.backend.jobs.get(caller.owner, id)
    if job.ended and job.revision == last_event_id:
        return Response(status_code=204)  # Tells a browser's EventSource to stop reconnecting.
    headers = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
    return StreamingResponse(
        job_events(caller, id, last_event_id), 200, headers, "text/event-stream"
    )


@router.post("/{id}/cancel")
async def cancel_job(id: str, caller: CurrentCaller) -> Job:
    """Stop a job that is queued or running. One that has ended is left as it is."""
    return Job.of(await caller.backend.jobs.cancel(caller.owner, id))


@router.get(
    "/{id}/arrays/{name}", response_class=Response, responses={200: {"content": _ARRAY_FORMATS}}
)
async def download_array(
    id: str, name: str, caller: CurrentCaller, format: ArrayFormat = "npy", names: Names = False
) -> Response:
    if names and format != "csv":
        raise refuse(f"names applies only to CSV, and the format is {format}. Add format=csv.")
    job = await caller.backend.jobs.get(caller.owner, id)
    ref = job.array(name)
    if format == "npy" and (npy := await caller.backend.jobs.cached_npy(ref, name)):
        return Response(npy, 200, attachment(f"{name}.npy"), "application/octet-stream")
    array = await asyncio.to_thread(caller.backend.blobs.load, ref)
    labels = await axis_labels(caller, job, name) if names else None
    return array_response(array, format, name, labels)


@router.get(
    "/{id}/plot",
    response_class=Response,
    responses={200: {"content": {media_type: {} for media_type in MEDIA_TYPES.values()}}},
)
async def plot_job(id: str, caller: CurrentCaller, format: PlotFormat = "svg") -> Response:
    """The result as a picture."""
    return await plot_response(caller, id, format)


@router.delete("/{id}", status_code=204)
async def delete_job(id: str, caller: CurrentCaller) -> None:
    """Delete a job and its arrays, stopping it first if need be."""
    await caller.backend.jobs.delete(caller.owner, id)
