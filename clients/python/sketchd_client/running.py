"""From a call's arguments to a submitted job, and on to its result."""

import asyncio
from typing import Any, TypedDict

import numpy as np

from sketchd_client.session import Session
from sketchd_client.tracking import Tracker
from sketchd_client.uploading import as_matrix_id

_JOB_FIELDS = ("seed", "cache", "timeout")


class JobOptions(TypedDict, total=False):
    """What every operation takes beside its own parameters."""

    seed: int
    cache: bool  # False computes afresh.
    timeout: float | None  # Seconds of computing that the service allows the job.
    progress: bool  # Show progress bars.


async def submit(session: Session, operation: str, data: Any, arguments: dict[str, Any]) -> Tracker:
    """Upload what is not on the service yet, and start the job. None stands for a default."""
    params = {name: value for name, value in arguments.items() if value is not None}
    progress = params.pop("progress", False)
    request = {name: _plain(params.pop(name)) for name in _JOB_FIELDS if name in params}
    request |= {
        "operation": operation,
        "input": await as_matrix_id(session, data, progress=progress),
        "params": {name: _plain(value) for name, value in params.items()},
    }
    return await Tracker.submit(session, request)


async def run(session: Session, operation: str, data: Any, /, **arguments: Any) -> Any:
    """Submit and wait. The caller never sees the job, so an interruption cancels it."""
    tracker = await submit(session, operation, data, arguments)
    try:
        await tracker.wait(timeout=session.wait_timeout, progress=arguments.get("progress", False))
    except (KeyboardInterrupt, asyncio.CancelledError):
        await tracker.abandon()
        raise
    return await tracker.result()


def _plain(value: Any) -> Any:
    """NumPy's scalars and arrays, as JSON takes them."""
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value
