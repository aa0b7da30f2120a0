"""Checking a job request, and recording and enqueueing the job."""

from contextlib import suppress

from sketchd_api import samples
from sketchd_api.http.bodies import validate
from sketchd_api.http.caller import Caller
from sketchd_api.http.schemas import JobRequest
from sketchd_api.resources.inputs import resolve, resolve_matrix
from sketchd_api.resources.job_models import find_job, model_of
from sketchd_api.resources.waiting import await_job
from sketchd_core import logs
from sketchd_core.errors import Problem, unknown_name
from sketchd_core.operations import OPERATIONS
from sketchd_core.operations.apply import SAMPLE_JOB
from sketchd_core.operations.spec import Submission, refuse
from sketchd_core.records import InputRecord, Inputs, Order, fingerprint
from sketchd_core.state.job_records import InputChanged, JobState

_INPUT_KINDS = {"matrix": "a stored matrix", "oracle": "an oracle", "program": "a linear program"}
# The sample takes milliseconds, unless every worker is busy.
_SAMPLE_SECONDS = 20


async def submit(caller: Caller, request: JobRequest, idempotency_key: str | None) -> JobState:
    job = None
    # This spares a trip to Redis. Recording the job checks that the matrix is still there.
    if recent := caller.backend.matrices.recent(caller.owner, request.input):
        with suppress(Problem):
            job = await _record(caller, request, idempotency_key, recent)
    try:
        job = job or await _record(caller, request, idempotency_key)
    except InputChanged:
        # Uploading the same content again replaces its blob, so look the input up once more.
        job = await _record(caller, request, idempotency_key)
    logs.job_id.set(job.id)
    if job.status == "queued":
        await caller.backend.queue.enqueue(job.id)
    return job


async def _record(
    caller: Caller,
    request: JobRequest,
    idempotency_key: str | None,
    source: InputRecord | None = None,
) -> JobState:
    settings = caller.backend.settings
    if not (operation := OPERATIONS.get(request.operation)):
        raise refuse(unknown_name("operation", request.operation, list(OPERATIONS)))
    params = validate(operation.params, request.params)
    source = source or await resolve(caller, request.input)
    if source.kind not in operation.takes:
        wanted = " or ".join(_INPUT_KINDS[kind] for kind in operation.takes)
        raise refuse(f"{operation.name} takes {wanted}, and not {_INPUT_KINDS[source.kind]}.")
    if source.kind != "oracle" and (request.timeout or 0) > settings.max_job_seconds:
        raise refuse(f"timeout is above SKETCHD_MAX_JOB_SECONDS, {settings.max_job_seconds:g}.")

    records = {"input": source}
    for name, reference in params.references().items():
        records[name] = await resolve_matrix(caller, reference)
    for name, job_id in params.models().items():
        job = await (_sample_job(caller) if job_id == SAMPLE_JOB else find_job(caller, job_id))
        records[name] = await model_of(caller, job)
    params.admit(Submission(operation.name, records, settings))

    content = {name: record.id for name, record in records.items()}
    question = {**params.model_dump(mode="json"), **content}
    order = Order(
        operation=operation.name,
        input=request.input,
        params=params.model_dump(mode="json", exclude_unset=True),
        seed=request.seed,
        timeout=request.timeout,
    )
    return await caller.backend.jobs.submit(
        caller.owner,
        order,
        Inputs(records=records),
        cache_key=fingerprint(
            caller.owner, operation.name, operation.version, question, order.seed
        ),
        use_cache=request.cache,
        idempotency_key=idempotency_key,
    )


async def _sample_job(caller: Caller) -> JobState:
    """An ordinary job of the caller's, which finds two principal components of the sample."""
    params = {"rank": 2, "center": True}
    request = JobRequest(operation="low_rank", input=samples.MATRIX_ID, params=params)
    job = await submit(caller, request, None)
    return await await_job(caller, job.id, _SAMPLE_SECONDS)
