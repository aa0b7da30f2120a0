"""What to call the entries along each axis of a result's array.

Everything here follows from the axes that the spec declares. Names come from the result if it has
them, else from an input that is still stored. Entries without names are numbered from 0.
"""

import asyncio
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from sketchd_api.http.caller import Caller
from sketchd_api.resources.inputs import resolve_matrix
from sketchd_core.array_encoding import Array
from sketchd_core.errors import Problem
from sketchd_core.operations import OPERATIONS
from sketchd_core.records import MatrixRecord
from sketchd_core.state.job_records import JobState
from sketchd_core.storage.blobs import BlobStore
from sketchd_core.storage.file_rows import FileRows

# The arrays of a result that name an axis, and those that give its entries' numbers in the file.
_NAMES = {
    "rows": "row_labels",
    "samples": "row_labels",
    "variables": "names",
    "constraints": "row_names",
}
_NUMBERS = {"rows": "row_numbers", "samples": "indices"}
# The scalar that names an axis, where it is not called as the axis is.
_SCALARS = {"features": "columns", "targets": "target_names"}
# The axes that run over the columns of a second matrix, with the parameter that gives it.
_COLUMNS_OF = {"other_columns": "other", "targets": "target"}


@dataclass(frozen=True)
class Labels:
    """`title` says what one entry is. An entry with no name goes by its number."""

    title: str
    names: Array | Sequence[str] | None = None
    numbers: Array | None = None

    def between(self, start: int, stop: int, *, prefix: str = "") -> list[str]:
        """`prefix` goes before a number."""
        numbers = range(start, stop) if self.numbers is None else self.numbers[start:stop].tolist()
        if self.names is None:
            return [f"{prefix}{number}" for number in numbers]
        named = zip(self.names[start:stop], numbers, strict=True)
        return [str(name) or f"{prefix}{number}" for name, number in named]


async def axis_labels(caller: Caller, job: JobState, array: str) -> list[Labels]:
    """The labels of each axis of one of the job's arrays."""
    shape, values = job.array(array).shape, job.succeeded().values
    spec = OPERATIONS[job.order.operation].arrays[array]
    scalars = await _model_scalars(caller, job) | values
    labels = []
    for axis, length in zip(spec.axes_in(values, len(shape)), shape, strict=True):
        matrix = await _matrix_behind(caller, job, axis)
        blobs, own = caller.backend.blobs, scalars.get(_SCALARS.get(axis, axis))
        labels.append(await asyncio.to_thread(_labels, job, axis, length, own, matrix, blobs))
    return labels


async def _model_scalars(caller: Caller, job: JobState) -> dict[str, Any]:
    """Those of the job whose model this one applied, if there is one and it is still stored."""
    if model := job.order.params.get("job"):
        with suppress(Problem):
            return (await caller.backend.jobs.get(caller.owner, model)).succeeded().values
    return {}


async def _matrix_behind(caller: Caller, job: JobState, axis: str) -> MatrixRecord | None:
    """The input whose rows or columns the axis runs over, if it is still stored."""
    given = job.order.params.get(_COLUMNS_OF.get(axis, ""))
    reference = job.order.input if axis in ("rows", "columns") else given
    with suppress(Problem):
        return await resolve_matrix(caller, reference) if isinstance(reference, str) else None
    return None


def _labels(
    job: JobState, axis: str, length: int, own: Any, matrix: MatrixRecord | None, blobs: BlobStore
) -> Labels:
    """`own` is the scalar that would name this axis, if there is one."""
    result = job.succeeded()
    title = "row" if axis in _NUMBERS else axis.removesuffix("s")
    if axis in _NAMES:
        refs = (result.arrays.get(table.get(axis, "")) for table in (_NAMES, _NUMBERS))
        names, numbers = (blobs.load(ref) if ref else None for ref in refs)
        if names is None and numbers is None and matrix and matrix.shape[0] == length:
            file, positions = FileRows(matrix, blobs), np.arange(length)
            names, numbers = file.labels(positions), file.numbers(positions)
        return Labels(title, names, numbers)
    for known in (own, matrix and matrix.columns):
        if isinstance(known, list) and len(known) == length:
            return Labels(title, known)
    if axis in ("terms", "features"):
        return _unnamed_features(title, length, job.order.params, intercept=axis == "terms")
    return Labels(title)


def _unnamed_features(
    title: str, length: int, params: Mapping[str, Any], *, intercept: bool
) -> Labels:
    """Each goes by its column's number in the input, where the target and weights also count."""
    first = ["intercept"] if intercept and params.get("intercept") else []
    taken = [params[name] for name in ("target", "weights") if isinstance(params.get(name), int)]
    width = length - len(first) + len(taken)
    numbers = np.concatenate([np.zeros(len(first), int), np.delete(np.arange(width), taken)])
    return Labels(title, first + [""] * (length - len(first)), numbers)
