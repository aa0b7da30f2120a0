"""Reading an oracle whole."""

import numpy as np

from sketchd_algorithms.arrays import adjoint
from sketchd_algorithms.operators.oracle import Oracle
from sketchd_algorithms.operators.stored import StoredMatrix
from sketchd_algorithms.progress import Progress, silent

_BATCH = 256


def reading_cost(A: Oracle) -> int:
    """The products that `read_whole` takes: one for each column, or each row if those are fewer."""
    return min(A.shape) if A.has_adjoint else A.shape[1]


def read_whole(A: StoredMatrix | Oracle, progress: Progress = silent) -> StoredMatrix:
    if isinstance(A, StoredMatrix):
        return A
    count = reading_cost(A)
    by_rows, images = count < A.shape[1], []
    for start in range(0, count, _BATCH):
        progress(start / count, "reading the oracle")
        units = np.eye(count, min(_BATCH, count - start), -start)
        images.append(A.rmatmat(units) if by_rows else A.matmat(units))
    M = np.hstack(images)
    return StoredMatrix.of((adjoint(M) if by_rows else M).astype(A.precision))
