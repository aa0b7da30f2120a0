"""From a request's body to a stored record."""

from fastapi import Request

from sketchd_api.bodies import save_upload
from sketchd_api.context import Caller
from sketchd_api.readers.options import ReadOptions, ReadTask
from sketchd_core.errors import resource_problem
from sketchd_core.records import MatrixRecord


async def upload_matrix(caller: Caller, request: Request, options: ReadOptions) -> MatrixRecord:
    backend = caller.backend
    with backend.blobs.scratch_file() as path:
        try:
            filename = await save_upload(request, path, limit=backend.settings.max_upload_bytes)
        except OSError as error:
            raise resource_problem(error) or error from None
        task = ReadTask(path, await backend.reserve_blob(), options)
        record: MatrixRecord = await caller.service.readers.read(task)
    record.name = options.name or filename
    await backend.matrices.put(caller.owner, record)
    return record
