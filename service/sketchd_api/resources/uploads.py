"""From a request's body, or a built-in sample, to a stored record."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from fastapi import Request

from sketchd_api import samples
from sketchd_api.http.caller import Caller
from sketchd_api.readers.options import ProgramOptions, ReadOptions, ReadTask
from sketchd_api.resources.preparations import template_of
from sketchd_api.resources.receiving import save_upload
from sketchd_core.errors import Problem, storage_limit
from sketchd_core.records import MatrixRecord, ProgramRecord, Reading, fingerprint
from sketchd_core.state.catalog import Catalog, R
from sketchd_core.state.workspace_records import id_within
from sketchd_core.storage.blobs import BlobStore

# A sample's id is known once it has been read.
_sample_ids: dict[bytes, str] = {}
# Another release may read the same file differently.
_RELEASE = version("sketchd")


async def upload(
    caller: Caller,
    request: Request,
    options: ReadOptions | ProgramOptions,
    catalog: Catalog[R],
    workspace: str | None = None,
) -> R:
    _refuse_repeated_options(request)
    backend, limit = caller.backend, caller.backend.settings.max_stored_bytes
    # What a file will take is known only once it is read. This spares a hopeless upload the trip.
    if await backend.database.run("stored_bytes", owner=caller.owner) >= limit:
        raise storage_limit(limit)
    if isinstance(options, ReadOptions) and options.like:
        options = options.following(await template_of(caller, options.like))
    with _scratch_file(backend.blobs) as path:
        file = await save_upload(request, path, limit=backend.settings.max_upload_bytes)
        name = options.name or file.filename
        # What a workspace holds may go at any time, so it is not offered for reuse.
        source = None if workspace else _source(file.digest, options)
        return await _store(caller, path, options, name, catalog, source, workspace)


async def reuse(
    caller: Caller, request: Request, options: ReadOptions, digest: str
) -> MatrixRecord:
    """What uploading the file with this hash would give, if the caller has uploaded it before."""
    _refuse_repeated_options(request)
    if options.like:
        options = options.following(await template_of(caller, options.like))
    matrices, blobs = caller.backend.matrices, caller.backend.blobs
    if reading := await matrices.reading(caller.owner, _source(digest, options)):
        try:
            held = await matrices.get(caller.owner, reading.id)
            # Uploading again is the remedy for damage, so a damaged matrix is not held.
            for ref in held.refs():
                await asyncio.to_thread(blobs.verify_afresh, ref)
            record = held.model_copy(
                update=reading.model_dump(include={"format", "warnings"})
                | {"name": options.name or None, "stacked_from": None}
                | {"created_at": datetime.now(UTC)}
            )
            await matrices.put(caller.owner, record, borrowed=record.blobs)
            return record
        except Problem as problem:
            if problem.code not in ("not_found", "corrupt_data", "conflict"):
                raise
    raise Problem("not_found", "No matrix is held for this file and these options. Upload it.")


def _source(digest: str, options: ReadOptions | ProgramOptions) -> str:
    return fingerprint(_RELEASE, digest, options.model_dump(exclude={"name"}, exclude_none=True))


@contextmanager
def _scratch_file(blobs: BlobStore) -> Iterator[Path]:
    """Freeing a large file would hold up every request, so it is kept open, to be closed aside."""
    with blobs.scratch_file() as path:
        held = path.open("wb")
        try:
            yield path
        finally:
            path.unlink(missing_ok=True)
            asyncio.get_running_loop().run_in_executor(None, held.close)


def _refuse_repeated_options(request: Request) -> None:
    """Only the last value would count, and columns=a&columns=b would quietly lose a column."""
    for name in request.query_params:
        if len(request.query_params.getlist(name)) > 1:
            detail = f"{name} is given more than once. Give it once, and any list with commas."
            raise Problem("invalid_parameter", detail)


async def sample_matrix(caller: Caller) -> MatrixRecord:
    return await _sample(caller, samples.table(), ReadOptions(), caller.backend.matrices)


async def sample_program(caller: Caller) -> ProgramRecord:
    return await _sample(caller, samples.PROGRAM, ProgramOptions(), caller.backend.programs)


async def _sample(
    caller: Caller, content: bytes, options: ReadOptions | ProgramOptions, catalog: Catalog[R]
) -> R:
    with suppress(KeyError, Problem):
        return await catalog.get(caller.owner, _sample_ids[content])
    with caller.backend.blobs.scratch_file() as path:
        path.write_bytes(content)
        record = await _store(caller, path, options, f"sample {catalog.kind}", catalog)
    _sample_ids[content] = record.id
    return record


async def _store(
    caller: Caller,
    path: Path,
    options: ReadOptions | ProgramOptions,
    name: str | None,
    catalog: Catalog[R],
    source: str | None = None,
    workspace: str | None = None,
) -> R:
    task = ReadTask(path, await caller.backend.reserve_blob(), options)
    try:
        record: R = await caller.service.readers.read(task)
        record.name = name
        if workspace:
            record.id = id_within(workspace, record.id)
        reading = None
        if source and isinstance(record, MatrixRecord):
            reading = Reading(
                source=source, id=record.id, format=record.format, warnings=record.warnings
            )
        await catalog.put(caller.owner, record, reading=reading, workspace=workspace)
    except Problem:
        await caller.backend.abandon_blob(task.blob)
        raise
    return record
