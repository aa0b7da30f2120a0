"""Registering oracles, and handing out and taking back the queries of those that pull."""

import asyncio

from fastapi import Request

from sketchd_api.http.bodies import read_body
from sketchd_api.http.caller import Caller
from sketchd_api.http.oracle_schemas import OracleRequest
from sketchd_api.resources.waiting import poll
from sketchd_core.errors import Problem, check_dimension
from sketchd_core.oracles import wire
from sketchd_core.oracles.guard import Guard, host_of
from sketchd_core.records import OracleRecord, Query
from sketchd_core.state.catalog import not_found


async def register(caller: Caller, request: OracleRequest) -> OracleRecord:
    """A refused address is reported now. The worker checks it again for every request."""
    settings, record = caller.backend.settings, request.record()
    check_dimension(record.shape, settings.max_dimension)
    if record.url:
        guard = Guard(settings.oracle_allow, loopback=settings.listens_on_loopback)
        try:
            await guard.addresses(record.url)
        except OSError:
            record.warnings.append(f"The name {host_of(record.url)} does not resolve at present.")
    await caller.backend.oracles.put(caller.owner, record)
    return record


async def remove(caller: Caller, oracle_id: str) -> None:
    await caller.backend.oracles.get(caller.owner, oracle_id)
    if jobs := await caller.backend.queries.by_job(oracle_id):
        raise Problem("conflict", f"Job {next(iter(jobs))} is using the oracle. Cancel it first.")
    await caller.backend.oracles.delete(caller.owner, oracle_id)


async def pulling_oracle(caller: Caller, oracle_id: str) -> OracleRecord:
    oracle = await caller.backend.oracles.get(caller.owner, oracle_id)
    if oracle.mode != "pull":
        raise Problem("conflict", f"The oracle's mode is {oracle.mode!r}, so workers call it.")
    return oracle


async def next_query(
    caller: Caller, oracle_id: str, job_id: str | None, seconds: float
) -> Query | None:
    """The oldest job's open query, or that of `job_id`. The wait ends early if that job does."""

    async def look() -> list[Query | None]:
        jobs = await caller.backend.queries.by_job(oracle_id)
        return [query for id, query in jobs.items() if job_id in (None, id)]

    def settled(queries: list[Query | None]) -> bool:
        return any(queries) or (job_id is not None and not queries)

    queries = await poll(caller, oracle_id, look, until=settled, seconds=seconds)
    return next(filter(None, queries), None)


async def take_answer(
    caller: Caller, oracle: OracleRecord, query_id: str, request: Request
) -> None:
    """Store the products. A bad answer fails the job as well as this request."""
    backend, job_id = caller.backend, Query.job_of(query_id)
    query = (await backend.queries.by_job(oracle.id)).get(job_id)
    if query is None or query.id != query_id:
        return await _accept_repeat(caller, job_id, query_id)
    try:
        body = await read_body(request, wire.answer_limit(query, oracle), "the size of the query")
        products = await asyncio.to_thread(wire.decode_answer, body, query, oracle)
    except wire.ReportedError as error:
        detail = f"The oracle reported an error: {str(error.report)[:1000]}"
        await backend.queries.fail(query_id, Problem("oracle_error", detail))
    except Problem as problem:
        await backend.queries.fail(query_id, problem)
        raise
    else:
        await backend.store_answer(query_id, products)


async def _accept_repeat(caller: Caller, job_id: str, query_id: str) -> None:
    """An answer may be sent again when the reply to it was lost."""
    job = await caller.backend.jobs.get(caller.owner, job_id)
    if job.status in ("failed", "cancelled"):
        raise Problem("conflict", f"Job {job_id} has status {job.status!r}, and needs no answer.")
    if not job.ended and not await caller.backend.queries.answer_of(query_id):
        raise not_found("query", query_id)
