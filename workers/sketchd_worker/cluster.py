"""Running passes over row blocks on a dask.distributed cluster."""

import io
import logging
import pickle
import pkgutil
import secrets
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import cycle
from typing import Any

import cloudpickle
import distributed
from numba.core.dispatcher import Dispatcher

from sketchd_core.errors import Problem
from sketchd_core.settings import Settings

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
# Connections by address, which last from job to job.
_clients: dict[str, Any] = {}


class Cluster:
    """An executor for one job. `check` is called while it waits, and raises to stop the job."""

    def __init__(self, settings: Settings, check: Callable[[], None]) -> None:
        assert settings.dask_scheduler
        self._address, self._patience = settings.dask_scheduler, settings.dask_wait_seconds
        self._check = check
        self._threads: list[str] = []

    def slots(self) -> int:
        with self._explained():
            self._find_threads()
        return len(self._threads)

    def map(
        self, function: Callable[[Iterable[Any]], Any], batches: Sequence[Sequence[Any]]
    ) -> Iterator[Any]:
        """Yield `function(batch)` in order, with few results waiting on the cluster."""
        name, pickled = secrets.token_hex(8), _dumps(function)
        pending: deque[Any] = deque()
        with self._explained():
            client, threads = self._client(), self._threads or self._find_threads()
            # A task, unlike scattered data, is restored by the scheduler if its holder dies.
            shared = client.submit(bytes, pickled, key=f"operands-{name}")
            try:
                for number, (batch, worker) in enumerate(zip(batches, cycle(threads))):
                    # Left to itself, the scheduler would queue every batch beside the operands.
                    place = {"workers": [worker], "allow_other_workers": True}
                    key = (f"rows-{name}", number)
                    pending.append(client.submit(_run, shared, _dumps(batch), key=key, **place))
                    if len(pending) > 2 * len(threads):
                        yield self._result(pending)
                while pending:
                    yield self._result(pending)
            finally:
                for future in (*pending, shared):
                    future.release()

    def _client(self) -> Any:
        if self._address in _clients and _clients[self._address].status != "running":
            self._disconnect()
        if self._address not in _clients:
            _clients[self._address] = distributed.Client(
                self._address, timeout=self._patience, set_as_default=False
            )
        return _clients[self._address]

    def _disconnect(self) -> None:
        with suppress(Exception):
            _clients.pop(self._address).close(timeout=1)

    def _find_threads(self) -> list[str]:
        """Each worker's address, once for each of its threads, taking the workers in turn."""
        deadline = time.monotonic() + self._patience
        while not (counts := self._client().nthreads(callback_timeout=self._patience)):
            if time.monotonic() > deadline:
                raise _unavailable(f"has had no workers for {self._patience:g} s. Start some.")
            self._check()
            time.sleep(_POLL_SECONDS)
        turns = sorted((turn, worker) for worker in counts for turn in range(counts[worker]))
        self._threads = [worker for _, worker in turns]
        return self._threads

    def _result(self, pending: deque[Any]) -> Any:
        """Wait for the first task, for as long as the cluster has anyone to run it."""
        future, looked = pending[0], time.monotonic()
        while not future.done():
            self._check()
            with suppress(TimeoutError):
                future.exception(timeout=_POLL_SECONDS)  # Waits, and fetches no result.
            if time.monotonic() - looked > 1:
                self._find_threads()
                looked = time.monotonic()
        self._check()
        result = self._fetch(future)
        pending.popleft().release()
        return result

    def _fetch(self, future: Any) -> Any:
        """A finished task's result may be large, or lost with its worker and awaited again."""
        seconds = 1.0
        while True:
            try:
                return future.result(timeout=seconds)
            except TimeoutError:
                if future.status == "error":
                    raise
            self._check()
            self._find_threads()
            seconds *= 2

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except distributed.KilledWorker:
            detail = "Dask workers died again and again on the same rows. Give them more memory."
            raise Problem("worker_crashed", detail) from None
        except ImportError as error:
            raise _unavailable(f"lacks {error.name}. Install sketchd on every node.") from None
        except MemoryError:
            self._disconnect()  # It may have struck the client's own thread.
            raise
        except (OSError, CancelledError, distributed.client.ClosedClientError) as error:
            log.warning("The Dask scheduler at %s failed: %r", self._address, error)
            self._disconnect()
            raise _unavailable("is not answering. Start it, or unset the variable.") from None


def _unavailable(how: str) -> Problem:
    return Problem("unavailable", f"The cluster in SKETCHD_DASK_SCHEDULER {how}")


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        # numba would send a kernel's code, to be compiled again with no use of its cache on disk.
        if isinstance(value, Dispatcher) and "<locals>" not in value.__qualname__:
            return pkgutil.resolve_name, (f"{value.__module__}:{value.__qualname__}",)
        return super().reducer_override(value)


def _dumps(value: Any) -> bytes:
    """Bytes, which the scheduler passes on without looking inside."""
    buffer = io.BytesIO()
    _Pickler(buffer).dump(value)
    return buffer.getvalue()


def _run(function: bytes, batch: bytes) -> Any:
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
        raise _unavailable(
            "cannot read the matrix. Give every Dask worker the data folder at the same path, "
            "or the same AWS_* variables."
        ) from problem
