"""Running passes over row blocks on a dask.distributed cluster."""

import logging
import math
import secrets
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from itertools import cycle, islice, takewhile
from typing import Any

import distributed

from sketchd_core.errors import Problem
from sketchd_core.settings import Settings
from sketchd_worker.child.dask_tasks import dumps, run_batch, unavailable

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
# How long a list of the cluster's workers is trusted.
_ROSTER_SECONDS = 1.0
# A function this small travels with each task, which is quicker than a task of its own.
_INLINE_BYTES = 64 << 10
# Results fetched in one request, and so held in memory together.
_FETCHED_TOGETHER = 8
# Connections by address, which last from job to job.
_clients: dict[str, Any] = {}


class Cluster:
    """An executor for one job. `check` is called while it waits, and raises to stop the job."""

    def __init__(self, settings: Settings, check: Callable[[], None]) -> None:
        assert settings.dask_scheduler
        self._address, self._patience = settings.dask_scheduler, settings.dask_wait_seconds
        self._check = check
        self._roster: list[str] = []
        self._roster_time = -math.inf

    def slots(self) -> int:
        with self._explained():
            return len(self._threads())

    def map(
        self, function: Callable[[Iterable[Any]], Any], batches: Sequence[Sequence[Any]]
    ) -> Iterator[Any]:
        """Yield `function(batch)` in order, with few results waiting on the cluster."""
        name, operands = secrets.token_hex(8), dumps(function)
        pending: deque[Any] = deque()
        with self._explained():
            threads = self._threads()
            # Dask would otherwise run tasks that come close together newest first.
            submit = partial(self._client().submit, pure=False, fifo_timeout=0)
            if len(operands) > _INLINE_BYTES:
                # A task, unlike scattered data, is restored by the scheduler if its holder dies.
                operands = submit(bytes, operands, key=f"operands-{name}")
            try:
                for number, (batch, worker) in enumerate(zip(batches, cycle(threads))):
                    # Left to itself, the scheduler would queue every batch beside the operands.
                    # This also gives a worker the same rows, from its page cache, in every pass.
                    place = {"workers": [worker], "allow_other_workers": True}
                    key = (f"rows-{name}", number)
                    pending.append(submit(run_batch, operands, dumps(batch), key=key, **place))
                    if len(pending) > 2 * len(threads):
                        yield from self._next_results(pending)
                while pending:
                    yield from self._next_results(pending)
            finally:
                for future in pending:
                    future.release()
                if isinstance(operands, distributed.Future):
                    operands.release()

    def _client(self) -> Any:
        if self._address in _clients and _clients[self._address].status != "running":
            self.disconnect()
        if self._address not in _clients:
            _clients[self._address] = distributed.Client(
                self._address, timeout=self._patience, set_as_default=False
            )
        return _clients[self._address]

    def disconnect(self) -> None:
        with suppress(Exception):
            _clients.pop(self._address).close(timeout=1)

    def _threads(self) -> list[str]:
        """Each worker's address, once for each of its threads, taking the workers in turn."""
        if time.monotonic() - self._roster_time < _ROSTER_SECONDS:
            return self._roster
        deadline = time.monotonic() + self._patience
        while not (counts := self._client().nthreads(callback_timeout=self._patience)):
            if time.monotonic() > deadline:
                raise unavailable(f"has had no workers for {self._patience:g} s. Start some.")
            self._check()
            time.sleep(_POLL_SECONDS)
        turns = sorted((turn, worker) for worker in counts for turn in range(counts[worker]))
        self._roster, self._roster_time = [worker for _, worker in turns], time.monotonic()
        return self._roster

    def _next_results(self, pending: deque[Any]) -> list[Any]:
        """Take one or more tasks off the front, waiting while the cluster has any workers."""
        front = list(islice(pending, _FETCHED_TOGETHER))
        while not (finished := _finished_soon(front)):
            self._check()
            self._threads()
        self._check()
        results = self._fetch(finished)
        for _ in finished:
            pending.popleft().release()
        return results

    def _fetch(self, futures: list[Any]) -> list[Any]:
        """A finished task's result may be large, or lost with its worker and awaited again."""
        client, seconds = futures[0].client, 1.0
        gather = partial(client.gather, futures, asynchronous=True)
        while True:
            try:
                return list(client.sync(gather, callback_timeout=seconds))
            except TimeoutError:
                if any(future.status == "error" for future in futures):
                    raise
            self._check()
            self._threads()
            seconds *= 2

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except distributed.KilledWorker:
            detail = "Dask workers died again and again on the same rows. Give them more memory."
            raise Problem("worker_crashed", detail) from None
        except ImportError as error:
            raise unavailable(f"lacks {error.name}. Install sketchd on every node.") from None
        except MemoryError:
            self.disconnect()  # It may have struck the client's own thread.
            raise
        except (OSError, CancelledError, distributed.client.ClosedClientError) as error:
            log.warning("The Dask scheduler at %s failed: %r", self._address, error)
            self.disconnect()
            raise unavailable("is not answering. Start it, or unset the variable.") from None


def _finished_soon(futures: list[Any]) -> list[Any]:
    """Give them all a moment, and return the leading ones that have finished."""
    deadline = time.monotonic() + _POLL_SECONDS
    with suppress(TimeoutError):
        for future in futures:
            if not future.done():
                # Waits, and fetches no result.
                future.exception(timeout=max(1e-3, deadline - time.monotonic()))
    return list(takewhile(distributed.Future.done, futures))
