"""/v1/programs"""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from sketchd_api.http.caller import CurrentCaller
from sketchd_api.http.openapi import upload_body
from sketchd_api.http.schemas import Cursor, Limit, Page, Program, reply
from sketchd_api.readers.options import ProgramOptions
from sketchd_api.resources import uploads

router = APIRouter(prefix="/programs", tags=["programs"])

_EXAMPLE = {"c": [-1, -2], "A_ub": [[1, 1]], "b_ub": [4], "bounds": [[0, None], [0, 3]]}
_SCHEMA = {"type": "object", "required": ["c"], "description": "The arguments of SciPy's linprog."}


@router.post(
    "", status_code=201, response_model=Program, openapi_extra=upload_body(_SCHEMA, _EXAMPLE)
)
async def upload_program(
    request: Request, caller: CurrentCaller, options: Annotated[ProgramOptions, Query()]
) -> Response:
    """Upload a linear program: MPS, or JSON or npz with SciPy's names. It may be gzipped."""
    record = await uploads.upload(caller, request, options, caller.backend.programs)
    return reply(Program.of(record), 201, f"/v1/programs/{record.id}")


@router.post("/sample", status_code=201)
async def add_sample_program(caller: CurrentCaller) -> Program:
    """Store the built-in sample program. The input `lp_sample` does the same."""
    return Program.of(await uploads.sample_program(caller))


@router.get("")
async def list_programs(
    caller: CurrentCaller, limit: Limit = 50, cursor: Cursor = None
) -> Page[Program]:
    records, following = await caller.backend.programs.page(
        caller.owner, limit=limit, cursor=cursor
    )
    return Page(items=list(map(Program.of, records)), next_cursor=following)


@router.get("/{id}")
async def get_program(id: str, caller: CurrentCaller) -> Program:
    return Program.of(await caller.backend.programs.get(caller.owner, id))


@router.delete("/{id}", status_code=204)
async def delete_program(id: str, caller: CurrentCaller) -> None:
    await caller.backend.programs.delete(caller.owner, id)
