"""/v1/matrices"""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from sketchd_api.http.bodies import read_json
from sketchd_api.http.caller import CurrentCaller
from sketchd_api.http.openapi import BINARY, json_body, upload_body
from sketchd_api.http.schemas import Cursor, Limit, Matrix, Page, ReuseRequest, StackRequest, reply
from sketchd_api.readers.options import ReadOptions
from sketchd_api.resources import inputs, uploads
from sketchd_api.resources.downloads import matrix_response
from sketchd_api.resources.preview import Preview, preview

router = APIRouter(prefix="/matrices", tags=["matrices"])

_ROWS = {"type": "array", "items": {"type": "array", "items": {"type": "number"}}}
MATRIX_BODY = upload_body(_ROWS, [[1, 2], [3, 4]])


@router.post("", status_code=201, response_model=Matrix, openapi_extra=MATRIX_BODY)
async def upload_matrix(
    request: Request, caller: CurrentCaller, options: Annotated[ReadOptions, Query()]
) -> Response:
    """Upload a file, whose format is recognised from its bytes. Equal content gets an equal id."""
    record = await uploads.upload(caller, request, options, caller.backend.matrices)
    return reply(Matrix.of(record), 201, f"/v1/matrices/{record.id}")


@router.post("/reuse", response_model=Matrix, openapi_extra=json_body(ReuseRequest))
async def reuse_matrix(
    request: Request, caller: CurrentCaller, options: Annotated[ReadOptions, Query()]
) -> Response:
    """Repeat an earlier upload without sending the file. 404 means that it must be sent."""
    file = await read_json(request, ReuseRequest)
    record = await uploads.reuse(caller, request, options, file.blake3)
    return reply(Matrix.of(record), 200, f"/v1/matrices/{record.id}")


@router.post(
    "/stack", status_code=201, response_model=Matrix, openapi_extra=json_body(StackRequest)
)
async def stack_matrices(request: Request, caller: CurrentCaller) -> Response:
    """Make a matrix from the rows of others, with no copy."""
    record = await inputs.stack(caller, await read_json(request, StackRequest))
    return reply(Matrix.of(record), 201, f"/v1/matrices/{record.id}")


@router.post("/sample", status_code=201)
async def add_sample_matrix(caller: CurrentCaller) -> Matrix:
    """Store the built-in sample table. The input `mat_sample` does the same."""
    return Matrix.of(await uploads.sample_matrix(caller))


@router.get("")
async def list_matrices(
    caller: CurrentCaller, limit: Limit = 50, cursor: Cursor = None
) -> Page[Matrix]:
    records, following = await caller.backend.matrices.page(
        caller.owner, limit=limit, cursor=cursor
    )
    return Page(items=list(map(Matrix.of, records)), next_cursor=following)


@router.get("/{id}")
async def get_matrix(id: str, caller: CurrentCaller) -> Matrix:
    return Matrix.of(await caller.backend.matrices.get(caller.owner, id))


@router.get("/{id}/data", response_class=Response, responses={200: {"content": BINARY}})
async def download_matrix(id: str, caller: CurrentCaller) -> Response:
    """The matrix as it was read: npy, or SciPy's npz if it is sparse."""
    record = await caller.backend.matrices.get(caller.owner, id)
    return await asyncio.to_thread(matrix_response, caller.backend.blobs, record)


@router.get("/{id}/preview")
async def preview_matrix(id: str, caller: CurrentCaller) -> Preview:
    """The first rows and columns, as they were read."""
    record = await caller.backend.matrices.get(caller.owner, id)
    return await asyncio.to_thread(preview, caller.backend.blobs, record)


@router.delete("/{id}", status_code=204)
async def delete_matrix(id: str, caller: CurrentCaller) -> None:
    """Stacks and unfinished jobs that use the matrix keep working."""
    await caller.backend.matrices.delete(caller.owner, id)
