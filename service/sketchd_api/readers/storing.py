"""Checking a parsed matrix, and storing it in the one form that workers read."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sketchd_api.readers.parsed import INTEGERS_ROUNDED, Parsed, not_finite, unreadable
from sketchd_core.array_encoding import Array
from sketchd_core.errors import Problem
from sketchd_core.records import ArrayRef, MatrixRecord, PartRef
from sketchd_core.storage.blobs import BlobStore
from sketchd_core.storage.scanning import NotFinite


def store_matrix(parsed: Parsed, blobs: BlobStore, blob: str) -> MatrixRecord:
    """Store finite floating-point entries, as C-ordered rows or as canonical CSR."""
    values = parsed.values
    dtype = _stored_dtype(values.dtype)
    arrays = _store(parsed, dtype, blobs, blob)
    warnings = list(parsed.warnings)
    if values.dtype.kind in "iu" and arrays["values"].largest >= 2**53:
        warnings.append(INTEGERS_ROUNDED)
    elif values.dtype.itemsize > dtype.itemsize:
        warnings.append(f"{values.dtype} entries were rounded to {dtype}.")
    part = PartRef(shape=values.shape, arrays=arrays, file_rows=parsed.file_rows)
    return MatrixRecord.of(
        [part], parsed.columns, parsed.preparation, format=parsed.format, warnings=warnings
    )


def _stored_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize == 8 else np.complex128)
    if dtype.kind == "f" and dtype.itemsize <= 4:
        return np.dtype(np.float32)
    if dtype.kind in "fiub":
        return np.dtype(np.float64)
    raise unreadable(f"The array's dtype is {dtype}, which is not a number. Save it as floats.")


def _store(
    parsed: Parsed, dtype: np.dtype[Any], blobs: BlobStore, blob: str
) -> dict[str, ArrayRef]:
    values, sparse = parsed.values, sp.issparse(parsed.values)
    arrays = csr_arrays(values, dtype) if sparse else {"values": values}
    about_rows = {"row_labels": parsed.row_labels, "row_numbers": parsed.row_numbers}
    about_rows["filled"] = parsed.filled
    arrays |= {name: array for name, array in about_rows.items() if array is not None}
    try:
        if parsed.npy_file and values.dtype == dtype:
            return {"values": blobs.adopt(blob, parsed.npy_file, values)}
        return blobs.write(blob, arrays, {"values": dtype})
    except NotFinite as fault:
        row, column = divmod(fault.index, values.shape[1])
        if sparse:
            row = int(np.searchsorted(arrays["indptr"], fault.index, side="right")) - 1
            column = int(arrays["indices"][fault.index])
        raise Problem("invalid_input", not_finite(parsed.place(row, column), fault.value)) from None


def csr_arrays(values: Any, dtype: np.dtype[Any]) -> dict[str, Array]:
    # Converted first, so that duplicate entries of a narrow integer type cannot overflow.
    matrix = sp.csr_array(values.astype(dtype))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    index = np.int32 if max(matrix.nnz, *matrix.shape) < 2**31 else np.int64
    indices, indptr = (part.astype(index, copy=False) for part in (matrix.indices, matrix.indptr))
    return {"values": matrix.data, "indices": indices, "indptr": indptr}
