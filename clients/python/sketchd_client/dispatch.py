"""From a call's arguments to a submitted job, and on to its result."""

import asyncio
from contextlib import suppress
from typing import Any

import numpy as np

from sketchd_client.errors import RequestRefused, SketchdError
from sketchd_client.models import Oracle
from sketchd_client.operation_inputs import MATRIX_PARAMS, PROGRAM_OPERATIONS
from sketchd_client.operators import Operator
from sketchd_client.program_upload import as_program_id
from sketchd_client.reading_options import (
    ReadingOptions,
    job_id_of,
    like_model,
    take_reading_options,
)
from sketchd_client.row_alignment import keeping_labels
from sketchd_client.session import Session
from sketchd_client.tracking import Tracker
from sketchd_client.uploading import as_matrix_id, pass_on_warnings, reference_to, refuse_reading

_JOB_FIELDS = ("seed", "cache", "timeout")


class JobOptions(ReadingOptions, total=False):
    """What every operation takes beside its own parameters, the reading options included."""

    seed: int
    cache: bool  # False computes afresh.
    timeout: float | None  # Seconds that the service allows the job, from its start.
    progress: bool  # Show progress bars.


async def submit(session: Session, operation: str, data: Any, arguments: dict[str, Any]) -> Tracker:
    """Upload what is not on the service yet, and start the job. None stands for a default."""
    params = {name: value for name, value in arguments.items() if value is not None}
    progress = params.pop("progress", False)
    request = {name: _plain(params.pop(name)) for name in _JOB_FIELDS if name in params}
    reading = {} if operation in PROGRAM_OPERATIONS else take_reading_options(params)
    if hasattr(data, "matvec"):
        refuse_reading(reading, "An operator is not uploaded")
    if "job" in params:
        params["job"] = job = job_id_of(params["job"])
        if not (reference_to(data) or hasattr(data, "matvec")):
            reading = like_model(job) | reading
    for name, plain_types in MATRIX_PARAMS.items():
        if name in params and not isinstance(params[name], plain_types):
            value = keeping_labels(name, params[name], data)
            params[name] = await as_matrix_id(session, value, progress=progress)
    operator = Operator.of(data) if hasattr(data, "matvec") else None
    if operator:
        data = await register_oracle(session, {**operator.description(), "mode": "pull"})
    if operation in PROGRAM_OPERATIONS:
        data = await as_program_id(session, data, {}, progress=progress)
    request |= {
        "operation": operation,
        "input": await as_matrix_id(session, data, reading, progress=progress),
        "params": _plain(params),
    }
    try:
        tracker = await Tracker.submit(session, request)
    except RequestRefused:
        if operator:
            await _forget_oracle(session, data.id)
        raise
    if operator:
        tracker.answer_with(operator)
    return tracker


async def register_oracle(session: Session, fields: dict[str, Any]) -> Oracle:
    oracle = Oracle.parse(
        (await session.request("POST", "/v1/oracles", json=_plain(fields))).json()
    )
    return pass_on_warnings(oracle)


async def run(session: Session, operation: str, data: Any, /, **arguments: Any) -> Any:
    """Submit and wait. The caller never sees the job, so an interruption cancels it."""
    tracker = await submit(session, operation, data, arguments)
    try:
        await tracker.wait(timeout=session.wait_timeout, progress=arguments.get("progress", False))
    except (KeyboardInterrupt, asyncio.CancelledError):
        await tracker.abandon()
        raise
    finally:
        if hasattr(data, "matvec"):
            await _forget_oracle(session, tracker.info.input)
    return await tracker.result()


async def _forget_oracle(session: Session, id: str) -> None:
    """One try. The service refuses while a job still uses the oracle."""
    with suppress(SketchdError):
        async with session.stream("DELETE", f"/v1/oracles/{id}", timeout=2) as reply:
            await session.transport.read(reply)


def _plain(value: Any) -> Any:
    """NumPy's scalars and arrays, as JSON takes them."""
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value
