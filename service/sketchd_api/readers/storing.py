"""Checking a parsed matrix, and storing it in the one form that workers read."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sketchd_api.readers.parsed import Parsed, unreadable
from sketchd_core.blobs import Array, BlobStore, NotFinite
from sketchd_core.errors import Problem
from sketchd_core.records import ArrayRef, MatrixRecord, PartRef


def store_matrix(parsed: Parsed, blobs: BlobStore, blob: str) -> MatrixRecord:
    """Store finite floating-point entries, as C-ordered rows or as canonical CSR."""
    values = _as_matrix(parsed)
    dtype = _stored_dtype(values.dtype)
    if sp.issparse(values):
        arrays = _store_sparse(values, dtype, blobs, blob)
    else:
        arrays = _store_dense(values, dtype, blobs, blob, parsed)
    warnings = list(parsed.warnings)
    if values.dtype.kind in "iu" and arrays["values"].largest >= 2**53:
        warnings.append("Integers above 2^53 were rounded to the nearest float64.")
    elif values.dtype.itemsize > dtype.itemsize:
        warnings.append(f"{values.dtype} entries were rounded to {dtype}.")
    part = PartRef(shape=values.shape, arrays=arrays)
    return MatrixRecord.of([part], parsed.columns, format=parsed.format, warnings=warnings)


def _as_matrix(parsed: Parsed) -> Any:
    values = parsed.values
    if values.ndim not in (1, 2):
        raise unreadable(f"The array has shape {values.shape}, and a matrix has two dimensions.")
    if 0 in values.shape:
        raise unreadable(f"The matrix is empty: its shape is {values.shape}.")
    if values.ndim == 1:
        values = values.reshape(-1, 1)
    if parsed.columns is not None and len(parsed.columns) != values.shape[1]:
        raise unreadable(f"There are {len(parsed.columns)} names for {values.shape[1]} columns.")
    return values


def _stored_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize == 8 else np.complex128)
    if dtype.kind == "f" and dtype.itemsize <= 4:
        return np.dtype(np.float32)
    if dtype.kind in "fiub":
        return np.dtype(np.float64)
    raise unreadable(f"The array's dtype is {dtype}, which is not a number. Save it as floats.")


def _store_dense(
    values: Any, dtype: np.dtype[Any], blobs: BlobStore, blob: str, parsed: Parsed
) -> dict[str, ArrayRef]:
    try:
        if parsed.npy_file and values.dtype == dtype:
            return {"values": blobs.adopt(blob, parsed.npy_file, values)}
        return blobs.write(blob, {"values": values}, {"values": dtype})
    except NotFinite as fault:
        row, column = divmod(fault.index, values.shape[1])
        raise _not_finite(row, column, fault.value) from None


def _store_sparse(
    values: Any, dtype: np.dtype[Any], blobs: BlobStore, blob: str
) -> dict[str, ArrayRef]:
    arrays = csr_arrays(values, dtype)
    try:
        return blobs.write(blob, arrays)
    except NotFinite as fault:
        row = int(np.searchsorted(arrays["indptr"], fault.index, side="right")) - 1
        raise _not_finite(row, int(arrays["indices"][fault.index]), fault.value) from None


def csr_arrays(values: Any, dtype: np.dtype[Any]) -> dict[str, Array]:
    # Converted first, so that duplicate entries of a narrow integer type cannot overflow.
    matrix = sp.csr_array(values.astype(dtype))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    index = np.int32 if max(matrix.nnz, *matrix.shape) < 2**31 else np.int64
    indices, indptr = (part.astype(index, copy=False) for part in (matrix.indices, matrix.indptr))
    return {"values": matrix.data, "indices": indices, "indptr": indptr}


def _not_finite(row: int, column: int, value: complex) -> Problem:
    return Problem(
        "invalid_input",
        f"The entry at row {row}, column {column} (counting from 0) is {value}. "
        "Every entry must be a finite number: replace it, or remove its row.",
    )
