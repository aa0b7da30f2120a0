"""Opening a stored part of a matrix as a NumPy or SciPy array."""

from typing import Any

from sketchd_core.blobs import BlobStore
from sketchd_core.records import PartRef


def load_part(blobs: BlobStore, part: PartRef) -> Any:
    """An ndarray or a canonical CSR array over the stored bytes, with no copy."""
    values = blobs.load(part.arrays["values"])
    if not part.sparse:
        return values.reshape(part.shape)
    import scipy.sparse as sp  # Here, so that the API starts without SciPy.

    indices, indptr = blobs.load(part.arrays["indices"]), blobs.load(part.arrays["indptr"])
    matrix = sp.csr_array((values, indices, indptr), shape=part.shape)
    matrix.has_canonical_format = True
    return matrix
