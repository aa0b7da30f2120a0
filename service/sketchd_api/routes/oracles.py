"""/v1/oracles"""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from sketchd_api.http.bodies import read_json
from sketchd_api.http.caller import CurrentCaller
from sketchd_api.http.openapi import BINARY, json_body, ref, request_body
from sketchd_api.http.oracle_schemas import Oracle, OracleRequest
from sketchd_api.http.schemas import Cursor, Limit, Page, reply
from sketchd_api.resources import oracle_mailbox
from sketchd_api.resources.waiting import Prefer, wait_seconds
from sketchd_core.oracles.wire import encode_query

router = APIRouter(prefix="/oracles", tags=["oracles"])


def _either_encoding(schema: str) -> dict[str, Any]:
    return {"application/json": {"schema": ref(schema)}, **BINARY}


@router.post("", status_code=201, response_model=Oracle, openapi_extra=json_body(OracleRequest))
async def register_oracle(request: Request, caller: CurrentCaller) -> Response:
    """Describe a matrix that can only be multiplied."""
    record = await oracle_mailbox.register(caller, await read_json(request, OracleRequest))
    return reply(Oracle.of(record), 201, f"/v1/oracles/{record.id}")


@router.get("")
async def list_oracles(
    caller: CurrentCaller, limit: Limit = 50, cursor: Cursor = None
) -> Page[Oracle]:
    records, following = await caller.backend.oracles.page(caller.owner, limit=limit, cursor=cursor)
    return Page(items=list(map(Oracle.of, records)), next_cursor=following)


@router.get("/{id}")
async def get_oracle(id: str, caller: CurrentCaller) -> Oracle:
    return Oracle.of(await caller.backend.oracles.get(caller.owner, id))


@router.delete("/{id}", status_code=204)
async def delete_oracle(id: str, caller: CurrentCaller) -> None:
    """Refused while an unfinished job uses the oracle."""
    await oracle_mailbox.remove(caller, id)


@router.get(
    "/{id}/queries/next",
    response_class=Response,
    responses={
        200: {"content": _either_encoding("OracleQuery")},
        204: {"description": "None yet."},
    },
)
async def next_query(
    id: str,
    caller: CurrentCaller,
    prefer: Prefer = None,
    job: Annotated[str | None, Query(description="Only this job's queries.")] = None,
) -> Response:
    """Pull mode: the next vectors to multiply. The same query comes until it is answered."""
    oracle = await oracle_mailbox.pulling_oracle(caller, id)
    if not (query := await oracle_mailbox.next_query(caller, id, job, wait_seconds(prefer))):
        return Response(status_code=204)
    body, headers = await asyncio.to_thread(encode_query, query, oracle, caller.backend.blobs)
    return Response(body, headers=headers)


@router.put(
    "/{id}/queries/{query}",
    status_code=204,
    openapi_extra=request_body(_either_encoding("OracleAnswer")),
)
async def answer_query(id: str, query: str, request: Request, caller: CurrentCaller) -> None:
    """Pull mode: the products, which are on disk when this returns. Repeating it does no harm."""
    await oracle_mailbox.take_answer(
        caller, await oracle_mailbox.pulling_oracle(caller, id), query, request
    )
