"""What is sent to a Dask worker, and what runs there."""

import io
import pickle
import pkgutil
from collections.abc import Iterator
from concurrent.futures import CancelledError
from typing import Any

import cloudpickle
import distributed
from numba.core.dispatcher import Dispatcher

from sketchd_core.errors import Problem


def unavailable(how: str) -> Problem:
    return Problem("unavailable", f"The cluster in SKETCHD_DASK_SCHEDULER {how}")


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        # numba would send a kernel's code, to be compiled again with no use of its cache on disk.
        if isinstance(value, Dispatcher) and "<locals>" not in value.__qualname__:
            return pkgutil.resolve_name, (f"{value.__module__}:{value.__qualname__}",)
        return super().reducer_override(value)


def dumps(value: Any) -> bytes:
    """Bytes, which the scheduler passes on without looking inside."""
    buffer = io.BytesIO()
    _Pickler(buffer).dump(value)
    return buffer.getvalue()


def run_batch(function: bytes, batch: bytes) -> Any:
    """One task, on a Dask worker. If it is cancelled, it stops at the next block."""
    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def pieces() -> Iterator[Any]:
        for piece in pickle.loads(batch):
            if task.state == "cancelled":
                raise CancelledError
            yield piece

    try:
        return pickle.loads(function)(pieces())
    except Problem as problem:
        if problem.code != "corrupt_data":
            raise
        # The job has just verified these arrays, so this machine is looking somewhere else.
        raise unavailable(
            "cannot read the matrix. Give every Dask worker the data folder at the same path, "
            "or the same AWS_* variables."
        ) from problem
