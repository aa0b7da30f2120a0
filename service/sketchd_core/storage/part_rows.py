"""Opening a stored part of a matrix as a NumPy or SciPy array."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from sketchd_core.array_encoding import Array
from sketchd_core.records import MatrixRecord, PartRef
from sketchd_core.storage.blobs import BlobStore, Location
from sketchd_core.storage.folder import damaged

# Wanted rows that lie within so many bytes are read together.
_RUN_BYTES = 4 << 20


def load_part(blobs: BlobStore, part: PartRef) -> Any:
    """An ndarray or a canonical CSR array over the stored bytes, with no copy."""
    values = blobs.load(part.arrays["values"])
    if not part.sparse:
        return values.reshape(part.shape)
    indices, indptr = blobs.load(part.arrays["indices"]), blobs.load(part.arrays["indptr"])
    return _csr(values, indices, indptr, part.shape[1])


def read_rows(location: Location, part: PartRef, start: int, stop: int) -> Any:
    """A range of rows, reading nothing else. The values are not verified."""
    values, width = part.arrays["values"], part.shape[1]
    if not part.sparse:
        return location.entries(values, start * width, stop * width).reshape(stop - start, width)
    indptr = location.entries(part.arrays["indptr"], start, stop + 1)
    first, last = int(indptr[0]), int(indptr[-1])
    if first < 0 or last > values.shape[0] or (np.diff(indptr) < 0).any():
        raise damaged("has rows that are out of place")
    indices = location.entries(part.arrays["indices"], first, last)
    # SciPy and the kernels would follow a wrong index out of their memory.
    if len(indices) and not 0 <= indices.min() <= indices.max() < width:
        raise damaged("has columns that are out of range")
    return _csr(location.entries(values, first, last), indices, indptr - indptr[0], width)


def pick_rows(location: Location, part: PartRef, rows: Array, columns: slice = slice(None)) -> Any:
    """Some columns of one or more ascending rows. The values are not verified."""
    height = max(1, _RUN_BYTES * part.shape[0] // max(1, part.arrays["values"].data_bytes))
    runs = np.split(rows, np.flatnonzero(np.diff(rows // height)) + 1)

    def pick(run: Array) -> Any:
        block = read_rows(location, part, int(run[0]), int(run[-1]) + 1)
        return block[run - run[0]][:, columns] if part.sparse else block[run - run[0], columns]

    if len(runs) == 1:
        return pick(rows)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(pick, runs))
    return _scipy_sparse().vstack(found, "csr") if part.sparse else np.vstack(found)


def take_rows(blobs: BlobStore, record: MatrixRecord, rows: Array, columns: slice) -> Array:
    """Some columns of a few ascending rows, dense, for show: the values are not verified."""
    found, start = [], 0
    for part in record.parts:
        inside = rows[(start <= rows) & (rows < start + part.shape[0])] - start
        start += part.shape[0]
        if len(inside):
            picked = pick_rows(blobs.location, part, inside, columns)
            found.append(picked.toarray() if part.sparse else picked)
    return np.vstack(found)


def _csr(values: Array, indices: Array, indptr: Array, width: int) -> Any:
    matrix = _scipy_sparse().csr_array((values, indices, indptr), shape=(len(indptr) - 1, width))
    matrix.has_canonical_format = True
    return matrix


def _scipy_sparse() -> Any:
    import scipy.sparse  # Here, so that the API starts without SciPy.

    return scipy.sparse
