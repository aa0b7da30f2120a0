"""The model that a finished job holds."""

from typing import Any

from sketchd_api.http.caller import Caller
from sketchd_api.resources.inputs import resolve_matrix
from sketchd_core.errors import Problem
from sketchd_core.operations.apply import MODELS
from sketchd_core.operations.column_or_matrix import describe_input
from sketchd_core.operations.spec import ModelResult, refuse
from sketchd_core.records import ModelRecord
from sketchd_core.state.job_records import JobState


async def find_job(caller: Caller, id: str) -> JobState:
    if not id.startswith("job_") or "/" in id:
        raise refuse(f"job must be the id of a job, which starts with job_, and is {id!r}.")
    return await caller.backend.jobs.get(caller.owner, id)


async def model_of(caller: Caller, job: JobState) -> ModelRecord:
    """Refuses a job that has no model, or none yet."""
    operation = job.order.operation
    if not (kind := MODELS.get(operation)):
        raise refuse(f"Job {job.id} ran {operation}, and apply takes one of {', '.join(MODELS)}.")
    if job.result is None:
        remedy = "Only one that succeeded has a model." if job.ended else "Wait for it to finish."
        raise Problem("conflict", f"Job {job.id} has status {job.status!r}. {remedy}")
    values, stored = job.result.values, job.result.arrays
    intercept = operation == "regression" and bool(job.order.params.get("intercept"))
    lengths = [*stored[kind.arrays[0]].shape, 1]
    width = lengths[kind.axis] - intercept
    count = 1 if kind.meaning in ("labels", "distances") else lengths[1 - kind.axis]
    facts = values if "columns" in values else await _recovered(caller, job, width, intercept)
    names = ("columns", "other_columns", "preparation", "names_lost")
    return ModelRecord.of(
        operation=operation,
        shape=(count, width),
        arrays={name: stored[name] for name in kind.arrays if name in stored},
        intercept=intercept,
        **{name: facts[name] for name in names if facts.get(name)},
    )


async def _recovered(caller: Caller, job: JobState, width: int, intercept: bool) -> dict[str, Any]:
    """The columns of a model from 0.1.0, whose results do not record them."""
    order, result = job.order, ModelResult()
    # Oracles and other jobs' arrays have no names.
    names_lost = order.input.startswith("mat_")
    if names_lost:
        try:
            describe_input(result, await resolve_matrix(caller, order.input), order.params)
            return dict(result)
        except Problem as problem:
            if problem.code != "not_found":
                raise
    if order.operation != "regression":
        return {"names_lost": names_lost}
    terms, target = job.succeeded().values.get("terms"), order.params["target"]
    return {
        "columns": terms and terms[intercept:],
        "other_columns": [target % (width + 1)] if isinstance(target, int) else None,
    }
