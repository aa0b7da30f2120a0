"""From a request's body to a stored record."""

from fastapi import Request

from sketchd_api.bodies import save_upload
from sketchd_api.context import Caller
from sketchd_api.readers.options import ProgramOptions, ReadOptions, ReadTask
from sketchd_core.errors import resource_problem
from sketchd_core.state.catalog import Catalog, R


async def upload(
    caller: Caller, request: Request, options: ReadOptions | ProgramOptions, catalog: Catalog[R]
) -> R:
    backend = caller.backend
    with backend.blobs.scratch_file() as path:
        try:
            filename = await save_upload(request, path, limit=backend.settings.max_upload_bytes)
        except OSError as error:
            raise resource_problem(error) or error from None
        task = ReadTask(path, await backend.reserve_blob(), options)
        record: R = await caller.service.readers.read(task)
    record.name = options.name or filename
    await catalog.put(caller.owner, record)
    return record
