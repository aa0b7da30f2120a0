"""Getting one query answered and stored, in whichever mode the oracle works."""

import time

from sketchd_core.backend import Backend
from sketchd_core.errors import Problem
from sketchd_core.oracles.guard import Guard
from sketchd_core.oracles.wire import answer_limit
from sketchd_core.records import ArrayRef, OracleRecord, Query
from sketchd_core.state.database import despite_outages
from sketchd_core.state.events import Events
from sketchd_core.state.leases import Lease


class OracleClient:
    def __init__(self, backend: Backend, events: Events) -> None:
        self._backend, self._events = backend, events

    async def ask(self, lease: Lease, oracle: OracleRecord, query: Query) -> ArrayRef | None:
        """The stored products, or None if the job has ended meanwhile. Raises a Problem."""
        if await lease.open_query(query):
            if oracle.mode == "pull":
                return await self._await_answer(lease, oracle, query)
            await self._fetch(oracle, query)
        return await self._answer_of(query)

    async def _fetch(self, oracle: OracleRecord, query: Query) -> None:
        # Imported on first use, to keep httpx and its certificates out of a worker's start.
        from sketchd_worker.parent.oracle_endpoint import Endpoint, network
        from sketchd_worker.parent.oracle_protocols import call_back, call_umbridge

        backend = self._backend
        guard = Guard(backend.settings.oracle_allow, loopback=oracle.loopback_allowed)
        limit = answer_limit(query, oracle)
        endpoint = Endpoint(network(), guard, oracle.timeout, oracle.retries, limit)
        call = call_back if oracle.mode == "callback" else call_umbridge
        products = await call(endpoint, oracle, query, backend.blobs)
        await despite_outages(lambda: backend.store_answer(query.id, products))

    async def _await_answer(self, lease: Lease, oracle: OracleRecord, query: Query) -> ArrayRef:
        deadline = time.monotonic() + oracle.timeout
        with self._events.watch(lease.job_id) as watch:
            while not (answer := await self._answer_of(query)):
                if (left := deadline - time.monotonic()) <= 0:
                    raise Problem(
                        "oracle_silent",
                        f"The oracle did not answer {query.id} within its timeout of "
                        f"{oracle.timeout:g} s. Is the program that pulls its queries running?",
                    )
                await watch.changed(left)
        return answer

    async def _answer_of(self, query: Query) -> ArrayRef | None:
        return await despite_outages(lambda: self._backend.queries.answer_of(query.id))
