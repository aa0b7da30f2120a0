"""Jobs as their owners see them: submit, read, cancel, delete."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal, TypeAlias

from sketchd_core.errors import Problem, ProblemBody, storage_limit
from sketchd_core.records import ArrayRef, Inputs, Order, StoredResult, fingerprint, new_id
from sketchd_core.settings import Settings
from sketchd_core.state.catalog import not_found, page_of_ids
from sketchd_core.state.database import Database, key

Status: TypeAlias = Literal["queued", "running", "succeeded", "failed", "cancelled"]


@dataclass(frozen=True)
class JobState:
    id: str
    order: Order
    status: Status
    fraction: float
    stage: str
    cached: bool
    attempts: int
    result: StoredResult | None
    error: ProblemBody | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    products: int | None
    revision: int

    @classmethod
    def parse(cls, view: list[Any]) -> "JobState":
        id, order, status, fraction, stage, cached, attempts, result, error, *rest = view
        *times, products, revision = rest
        created_at, started_at, finished_at = (
            time and datetime.fromtimestamp(float(time), UTC) for time in times
        )
        return cls(
            id=id.decode(),
            order=Order.model_validate_json(order),
            status=status.decode(),
            fraction=float(fraction),
            stage=stage.decode(),
            cached=bool(cached),
            attempts=int(attempts),
            result=result and StoredResult.model_validate_json(result),
            error=error and ProblemBody.model_validate_json(error),
            created_at=created_at,
            started_at=started_at,
            finished_at=finished_at,
            products=products and int(products),
            revision=int(revision),
        )

    @property
    def ended(self) -> bool:
        return self.status not in ("queued", "running")

    def succeeded(self) -> StoredResult:
        if self.result is None:
            state = f"has status {self.status!r}"
            raise Problem("conflict", f"Job {self.id} {state}; only one that succeeded has arrays.")
        return self.result

    def array(self, name: str) -> ArrayRef:
        if name not in (arrays := self.succeeded().arrays):
            names = ", ".join(arrays) or "none"
            raise Problem("not_found", f"Job {self.id} has no array {name!r}. It has: {names}.")
        return arrays[name]


class Jobs:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings = database, settings

    async def submit(
        self,
        owner: str,
        order: Order,
        inputs: Inputs,
        *,
        cache_key: str,
        use_cache: bool,
        idempotency_key: str | None,
    ) -> JobState:
        """Record a job. A cache hit has already succeeded; any other is the caller's to enqueue."""
        order_json, source = order.model_dump_json(), inputs.records["input"]
        outcome, *view = await self._database.run(
            "submit",
            id=new_id("job"),
            owner=owner,
            order=order_json,
            request=fingerprint(order_json, use_cache),
            inputs=inputs.model_dump_json(),
            blobs=" ".join(blob for record in inputs.records.values() for blob in record.blobs),
            matrix=source.id if source.id == order.input and source.kind == "matrix" else None,
            matrix_blobs=" ".join(source.blobs),
            oracle=source.id if source.kind == "oracle" else None,
            cache_key=cache_key,
            use_cache=use_cache,
            max_queued=self._settings.max_queued_jobs,
            max_stored=self._settings.max_stored_bytes,
            idempotency_key=idempotency_key and fingerprint(idempotency_key),
        )
        if outcome == b"gone":
            raise InputChanged("conflict", "The input was deleted or replaced meanwhile.")
        if outcome == b"full":
            raise storage_limit(self._settings.max_stored_bytes)
        if outcome == b"busy":
            count = self._settings.max_queued_jobs
            detail = f"You have {count} unfinished jobs, the limit in SKETCHD_MAX_QUEUED_JOBS."
            raise Problem(
                "too_many_requests", f"{detail} Wait, or cancel one.", {"Retry-After": "1"}
            )
        if outcome == b"mismatch":
            detail = "This Idempotency-Key was used for a different request. Use a new key."
            raise Problem("invalid_parameter", detail)
        return JobState.parse(view[0])

    async def get(self, owner: str, id: str) -> JobState:
        for job in await self._view(owner, [id]):
            return job
        raise not_found("job", id)

    async def page(
        self, owner: str, *, limit: int, cursor: str | None, status: Status | None = None
    ) -> tuple[list[JobState], str | None]:
        found: list[JobState] = []
        while True:
            ids, cursor = await page_of_ids(
                self._database, owner, "job", limit=limit - len(found), cursor=cursor
            )
            found += [job for job in await self._view(owner, ids) if status in (None, job.status)]
            if cursor is None or len(found) == limit:
                return found, cursor

    async def cancel(self, owner: str, id: str) -> JobState:
        """End a job that is queued or running. One that has ended is left as it is."""
        view = await self._database.run("cancel", owner=owner, id=id)
        if view is None:
            raise not_found("job", id)
        return JobState.parse(view)

    async def delete(self, owner: str, id: str) -> None:
        if not await self._database.run("delete_job", owner=owner, id=id):
            raise not_found("job", id)

    async def cached_npy(self, ref: ArrayRef, name: str) -> bytes | None:
        """The bytes of a small result array, while its result is in the cache."""
        npy: bytes | None = await self._database.redis.hget(key("arrays", ref.blob), name)
        return npy

    async def cached_npys(self, result: StoredResult) -> dict[str, bytes]:
        """The same for all of a result's small arrays, by name. They lie in one blob."""
        for ref in result.arrays.values():
            found = await self._database.redis.hgetall(key("arrays", ref.blob))
            return {name.decode(): npy for name, npy in found.items()}
        return {}

    async def _view(self, owner: str, ids: list[str]) -> list[JobState]:
        views = await self._database.run("view_jobs", owner=owner, ids=ids)
        return [JobState.parse(view) for view in views]


class InputChanged(Problem):
    """An input or its blob went away between reading its record and submitting the job."""
