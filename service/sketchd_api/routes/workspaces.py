"""/v1/workspaces"""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response

from sketchd_api.http.caller import CurrentCaller
from sketchd_api.http.schemas import Matrix, reply
from sketchd_api.readers.options import ReadOptions
from sketchd_api.resources import uploads
from sketchd_api.routes.matrices import MATRIX_BODY
from sketchd_core.state.workspace_records import close_workspace, workspace_key

router = APIRouter(prefix="/workspaces", tags=["matrices"])

Workspace = Annotated[
    str,
    Path(pattern=r"^[A-Za-z0-9_-]{1,64}$", description="A new name of your choice, as a UUID."),
]


@router.post(
    "/{workspace}/matrices", status_code=201, response_model=Matrix, openapi_extra=MATRIX_BODY
)
async def upload_to_workspace(
    workspace: Workspace,
    request: Request,
    caller: CurrentCaller,
    options: Annotated[ReadOptions, Query()],
) -> Response:
    """Upload a file for a while. Its id is its own, whatever else is stored."""
    record = await uploads.upload(
        caller, request, options, caller.backend.matrices, workspace_key(caller.owner, workspace)
    )
    return reply(Matrix.of(record), 201, f"/v1/matrices/{record.id}")


@router.delete("/{workspace}", status_code=204)
async def delete_workspace(workspace: Workspace, caller: CurrentCaller) -> None:
    """Delete its matrices, and the jobs that have one as their input, finished or not."""
    await close_workspace(caller.backend.database, workspace_key(caller.owner, workspace))
