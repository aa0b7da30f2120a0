"""Jobs as workers see them: a lease on one attempt, which the job's record can revoke."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any

from sketchd_core.errors import Problem
from sketchd_core.records import InputRecord, Inputs, Order, ProductBlock, Query, StoredResult
from sketchd_core.state.database import Database, despite_outages
from sketchd_core.storage.blobs import RESERVED_SECONDS, new_blob_name

MAX_ATTEMPTS = 3

_KEEPS_CRASHING = Problem(
    "worker_crashed",
    f"The job's worker died {MAX_ATTEMPTS} times, most likely from lack of memory. "
    "Ask for less, or give the workers more memory.",
)


@dataclass(frozen=True)
class Assignment:
    """All that a worker needs to know about a job."""

    id: str
    owner: str
    order: Order
    inputs: Inputs
    cache_key: str
    use_cache: bool
    # Seconds since the job first started.
    age: float
    # Reserved with the claim, to spare a quick job the asking.
    spare_blob: str

    @property
    def input(self) -> InputRecord:
        return self.inputs.records["input"]


class Lease:
    """One attempt's right to a job. Once another worker holds it, every call is refused."""

    def __init__(self, database: Database, job_id: str, token: str | None = None) -> None:
        self._database, self.job_id = database, job_id
        self._token = token or secrets.token_hex(8)

    async def claim(self) -> Assignment | None:
        """Take the job, unless it has ended or is running elsewhere."""
        blob = new_blob_name()
        if not (fields := await self._insist("claim", blob=blob, seconds=RESERVED_SECONDS)):
            return None
        age, owner, order, inputs, cache_key, use_cache = fields
        return Assignment(
            id=self.job_id,
            owner=owner.decode(),
            order=Order.model_validate_json(order),
            inputs=Inputs.model_validate_json(inputs),
            cache_key=cache_key.decode(),
            use_cache=use_cache == b"1",
            age=float(age),
            spare_blob=blob,
        )

    async def beat(self, progress: tuple[float, str] | None = None) -> bool:
        """Show a sign of life. False means that the job was cancelled, deleted or taken over."""
        fraction, stage = progress or (None, None)
        return bool(await self._run("beat", fraction=fraction, stage=stage))

    async def borrow_cached(self, name: str) -> StoredResult | None:
        """A cache entry, whose blob then stays until this job ends."""
        result = await self._insist("borrow_cached", name=name)
        return StoredResult.model_validate_json(result) if result else None

    async def cache(self, name: str, result: StoredResult, *, budget: int) -> None:
        """Add a by-product of this job to the cache."""
        await self._insist("cache_put", **_entry(name, result, budget))

    async def product_log(self) -> dict[str, bytes]:
        """The job's ProductBlocks by their number, and its answers' ArrayRefs by query id."""
        flat = await self._insist("product_log")
        return dict(zip(map(bytes.decode, flat[::2]), flat[1::2], strict=True))

    async def record_block(self, number: int, block: ProductBlock) -> None:
        entry = {"name": str(number), "entry": block.model_dump_json(), "blob": block.vectors.blob}
        await self._insist("record_block", **entry)

    async def open_query(self, query: Query) -> bool:
        """Offer a query to the oracle. False if it is answered already, or the job is not ours."""
        return bool(await self._insist("open_query", name=query.id, query=query.model_dump_json()))

    async def succeed(
        self, result: StoredResult, *, name: str | None, budget: int, small: Mapping[str, bytes]
    ) -> bool:
        """End the job, and cache its result under `name` with the npy bytes in `small`."""
        entry = _entry(name, result, budget)
        return bool(await self._insist("succeed", *chain(*small.items()), **entry))

    async def fail(self, problem: Problem) -> bool:
        return bool(await self._insist("fail", error=problem.body().model_dump_json()))

    async def requeue(self, *, crashed: bool) -> int | None:
        """Give the job back, and return the number of its next delivery.

        Only a crash counts as an attempt, and the last one allowed fails the job instead.
        """
        error = _KEEPS_CRASHING.body().model_dump_json()
        delivery: int | None = await self._insist(
            "requeue", crashed=crashed, max_attempts=MAX_ATTEMPTS, error=error
        )
        return delivery

    async def _run(self, command: str, *raw: Any, **args: Any) -> Any:
        return await self._database.run(command, *raw, id=self.job_id, token=self._token, **args)

    async def _insist(self, command: str, *raw: Any, **args: Any) -> Any:
        return await despite_outages(lambda: self._run(command, *raw, **args))


def _entry(name: str | None, result: StoredResult, budget: int) -> dict[str, Any]:
    refs, text = result.arrays.values(), result.model_dump_json()
    return {
        "name": name,
        "blob": next((ref.blob for ref in refs), ""),
        "result": text,
        "bytes": len(text) + sum(ref.size for ref in refs),
        "budget": budget,
    }
