"""Open queries as their answerers see them: the API in pull mode, and a worker otherwise."""

from sketchd_core.errors import Problem
from sketchd_core.records import ArrayRef, Query
from sketchd_core.state.database import Database, key


class Queries:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def by_job(self, oracle_id: str) -> dict[str, Query | None]:
        """The oracle's unfinished jobs, oldest first, each with its open query if it has one."""
        jobs = await self._database.run("oracle_jobs", oracle=oracle_id)
        return {id.decode(): query and Query.model_validate_json(query) for id, query, _ in jobs}

    async def answer_of(self, query_id: str) -> ArrayRef | None:
        entry = await self._database.redis.hget(key("products", Query.job_of(query_id)), query_id)
        return ArrayRef.model_validate_json(entry) if entry else None

    async def answer(self, query_id: str, products: ArrayRef) -> None:
        """Record the stored products, if the query is still open."""
        await self._database.run(
            "answer_query",
            id=Query.job_of(query_id),
            name=query_id,
            entry=products.model_dump_json(),
            blob=products.blob,
        )

    async def fail(self, query_id: str, problem: Problem) -> None:
        """Fail the query's job, if the query is still open."""
        error = problem.body().model_dump_json()
        await self._database.run(
            "fail_query", id=Query.job_of(query_id), name=query_id, error=error
        )

    async def jobs_queued(self) -> int:
        return int(await self._database.redis.scard(key("queued")))
