"""The records that each owner has created, newest first."""

from collections.abc import Collection
from typing import Generic, TypeVar

from cachetools import LRUCache

from sketchd_core.errors import Problem, storage_limit
from sketchd_core.records import Reading, Record
from sketchd_core.state.database import Database, key

R = TypeVar("R", bound=Record)

_RECENT_COUNT, _RECENT_BYTES = 256, 16 << 10


def not_found(kind: str, id: str) -> Problem:
    return Problem("not_found", f"There is no {kind} {id!r}. It may have been deleted.")


async def page_of_ids(
    database: Database, owner: str, kind: str, *, limit: int, cursor: str | None
) -> tuple[list[str], str | None]:
    """Up to `limit` ids from before `cursor`, and the cursor of the next page if there is one."""
    newest = "+inf" if cursor is None else f"({cursor}"
    rows = await database.redis.zrevrangebyscore(
        key("index", owner, kind), newest, "-inf", start=0, num=limit + 1, withscores=True
    )
    following = str(int(rows[limit - 1][1])) if len(rows) > limit else None
    return [id.decode() for id, _ in rows[:limit]], following


class Catalog(Generic[R]):
    """Records of one kind. Each holds its blobs until it is deleted or replaced."""

    def __init__(self, database: Database, kind: str, model: type[R], max_stored: int) -> None:
        self._max_stored = max_stored
        self._database, self.kind, self._model = database, kind, model
        self._recent: LRUCache[tuple[str, str], R] = LRUCache(_RECENT_COUNT)

    async def put(
        self,
        owner: str,
        record: R,
        *,
        borrowed: Collection[str] = (),
        reading: Reading | None = None,
        workspace: str | None = None,
    ) -> None:
        """Store or replace a record. `borrowed` are those of its blobs that others hold.

        The `reading` that gave the record is kept for as long as the record is.
        """
        stored = await self._database.run(
            "put_record",
            kind=self.kind,
            owner=owner,
            id=record.id,
            record=record.model_dump_json(),
            sizes=record.blobs,
            max_stored=self._max_stored,
            borrowed=" ".join(borrowed),
            source=reading and reading.source,
            reading=reading and reading.model_dump_json(),
            workspace=workspace,
        )
        if stored == b"closed":
            raise Problem("conflict", "This workspace has been deleted. Use one of a new name.")
        if stored == b"full":
            raise storage_limit(self._max_stored)
        if stored == b"gone":
            raise Problem("conflict", "A part was deleted or replaced meanwhile. Try again.")

    async def get(self, owner: str, id: str) -> R:
        stored = await self._database.redis.hget(key(self.kind, owner, id), "record")
        if stored is None:
            raise not_found(self.kind, id)
        record = self._model.model_validate_json(stored)
        if len(stored) <= _RECENT_BYTES:
            self._recent[owner, id] = record
        return record

    async def reading(self, owner: str, source: str) -> Reading | None:
        stored = await self._database.redis.hget(key("readings", owner), source)
        return Reading.model_validate_json(stored) if stored else None

    def recent(self, owner: str, id: str) -> R | None:
        """What `get` last returned in this process, which may since have gone or been replaced."""
        return self._recent.get((owner, id))

    async def delete(self, owner: str, id: str) -> None:
        if not await self._database.run("delete_record", kind=self.kind, owner=owner, id=id):
            raise not_found(self.kind, id)

    async def page(
        self, owner: str, *, limit: int, cursor: str | None
    ) -> tuple[list[R], str | None]:
        ids, following = await page_of_ids(
            self._database, owner, self.kind, limit=limit, cursor=cursor
        )
        async with self._database.redis.pipeline(transaction=False) as pipeline:
            for id in ids:
                pipeline.hget(key(self.kind, owner, id), "record")
            stored = await pipeline.execute()
        return [self._model.model_validate_json(row) for row in stored if row], following
