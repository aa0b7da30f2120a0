"""Finding what an id refers to, and stacking matrices."""

from sketchd_api import samples
from sketchd_api.http.caller import Caller
from sketchd_api.http.schemas import MOST_PARTS, StackRequest
from sketchd_api.resources import uploads
from sketchd_api.resources.preparations import common_levels, stacked_preparation
from sketchd_core.errors import Problem, check_dimension
from sketchd_core.records import InputRecord, MatrixRecord, PartRef


async def resolve(caller: Caller, reference: str) -> InputRecord:
    if reference.startswith("orc_"):
        oracle = await caller.backend.oracles.get(caller.owner, reference)
        oracle.loopback_allowed = caller.backend.settings.listens_on_loopback
        return oracle
    if reference == samples.PROGRAM_ID:
        return await uploads.sample_program(caller)
    if reference.startswith("lp_"):
        return await caller.backend.programs.get(caller.owner, reference)
    return await resolve_matrix(caller, reference)


async def resolve_matrix(caller: Caller, reference: str) -> MatrixRecord:
    """An uploaded matrix, or JOB_ID/ARRAY_NAME. A one-dimensional array is one column."""
    if reference == samples.MATRIX_ID:
        return await uploads.sample_matrix(caller)
    id, slash, name = reference.partition("/")
    if id.startswith(("orc_", "lp_")):
        raise Problem("invalid_parameter", f"{id} is not a stored matrix, as is needed here.")
    if not id.startswith("job_"):
        return await caller.backend.matrices.get(caller.owner, reference)
    if not slash:
        raise Problem("invalid_parameter", f"Name one of the job's arrays, as in {id}/sketch.")
    array = (await caller.backend.jobs.get(caller.owner, id)).array(name)
    if array.data_bytes == 0 or array.dtype.startswith("<U"):
        raise Problem("invalid_input", f"The array {reference} holds no numbers.")
    rows, columns, *_ = (*array.shape, 1)
    return MatrixRecord.of([PartRef(shape=(rows, columns), arrays={"values": array})], format="npy")


async def stack(caller: Caller, request: StackRequest) -> MatrixRecord:
    """Record a matrix of the parts' rows. It shares their blobs, and outlives their records."""
    found = {id: await resolve_matrix(caller, id) for id in dict.fromkeys(request.parts)}
    levels = common_levels(found)
    _check_columns_agree(found)
    if sum(len(found[id].parts) for id in request.parts) > MOST_PARTS:
        raise Problem(
            "too_large", f"A stack has at most {MOST_PARTS:,} parts, nested ones included."
        )
    matrices = [found[id] for id in request.parts]
    columns = next((matrix.columns for matrix in matrices if matrix.columns), None)
    preparation, warnings = stacked_preparation(matrices, columns, levels)
    record = MatrixRecord.of(
        [part for matrix in matrices for part in matrix.parts],
        columns,
        preparation,
        warnings=warnings,
        name=request.name,
        format="stack",
        stacked_from=request.parts,
    )
    check_dimension(record.shape, caller.backend.settings.max_dimension)
    if record.id in found:
        return found[record.id]
    await caller.backend.matrices.put(caller.owner, record, borrowed=record.blobs)
    return record


def _check_columns_agree(matrices: dict[str, MatrixRecord]) -> None:
    first_id, first = next(iter(matrices.items()))
    named = next((matrix.columns for matrix in matrices.values() if matrix.columns), None)
    for id, matrix in matrices.items():
        if matrix.shape[1] != first.shape[1]:
            raise Problem(
                "invalid_input",
                f"Parts need the same number of columns, but {first_id} has {first.shape[1]} "
                f"and {id} has {matrix.shape[1]}.",
            )
        for position, (ours, theirs) in enumerate(
            zip(matrix.columns or (), named or (), strict=False)
        ):
            if ours != theirs:
                raise Problem(
                    "invalid_input",
                    f"Column {position} is {ours!r} in {id} but {theirs!r} in an earlier part. "
                    "Upload the parts with the same columns in the same order.",
                )
