"""Opening a stored part of a matrix as a NumPy or SciPy array."""

from typing import Any

import numpy as np

from sketchd_core.blobs import Array, BlobStore
from sketchd_core.records import MatrixRecord, PartRef


def load_part(blobs: BlobStore, part: PartRef, *, verify: bool = True) -> Any:
    """An ndarray or a canonical CSR array over the stored bytes, with no copy."""
    values = blobs.load(part.arrays["values"], verify=verify)
    if not part.sparse:
        return values.reshape(part.shape)
    import scipy.sparse as sp  # Here, so that the API starts without SciPy.

    indices, indptr = blobs.load(part.arrays["indices"]), blobs.load(part.arrays["indptr"])
    matrix = sp.csr_array((values, indices, indptr), shape=part.shape)
    matrix.has_canonical_format = True
    return matrix


def take_rows(blobs: BlobStore, record: MatrixRecord, rows: Array, columns: slice) -> Array:
    """Some columns of a few ascending rows, dense, for show: the values are not verified."""
    found, start = [], 0
    for part in record.parts:
        inside = rows[(start <= rows) & (rows < start + part.shape[0])] - start
        start += part.shape[0]
        if len(inside):
            stored = load_part(blobs, part, verify=False)
            found.append(
                stored[inside][:, columns].toarray() if part.sparse else stored[inside, columns]
            )
    return np.vstack(found)
