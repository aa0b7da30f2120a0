"""Each row's coordinates in an orthonormal basis, and its distance from the span."""

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, densify, squared_row_norms
from sketchd_algorithms.linalg.orthogonalization import qr_factor
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, silent

# Pythagoras loses four digits on a squared distance that is this share of the squared length.
_CANCELLED = 1e-4
_SCRATCH_ENTRIES = 1 << 19


def project(A: StoredMatrix, B: Array, progress: Progress = silent) -> tuple[Array, Array]:
    """A·B, and the row lengths of A(I − BBᵀ), right to the rounding of the rows. One pass."""
    B = np.ascontiguousarray(B)
    coordinates, distances = np.empty((A.shape[0], B.shape[1])), np.empty(A.shape[0])
    rows, start = A.rows_per_block(scratch_columns=B.shape[1]), 0
    for X, lengths in A.map_blocks(
        lambda block: project_block(block, B), block_rows=rows, progress=progress
    ):
        coordinates[start : start + len(X)], distances[start : start + len(X)] = X, lengths
        start += len(X)
    return coordinates, distances


def project_block(block: Block, B: Array) -> tuple[Array, Array]:
    X, whole = block @ B, squared_row_norms(block)
    squares = whole - squared_row_norms(X)
    close = np.flatnonzero(squares < _CANCELLED * whole)
    if len(close):
        squares[close] = _subtracted(block[close], X[close], B, B[:0])
    return X, np.sqrt(squares)


def outside(B: Array, Y: Array) -> Array:
    """(I − BBᵀ)·Y."""
    return np.asarray(Y - B @ (B.T @ Y))


def _subtracted(rows: Block, X: Array, B: Array, R: Array) -> Array:
    """‖a − Bx‖² + ‖Rx‖² for each row a and its coordinates x, subtracting before squaring.

    Columns that no sparse row uses matter only through the length of their part of Bx, so they are
    folded into the triangle R. Halving the rows frees more of them, and the work follows the
    number of entries instead of rows × columns.
    """
    count, width = rows.shape
    if count == 1 or count * width <= _SCRATCH_ENTRIES:
        return np.asarray(squared_row_norms(densify(rows) - X @ B.T) + squared_row_norms(X @ R.T))
    if sp.issparse(rows):
        used = np.bincount(rows.indices, minlength=width) > 0
        if 2 * np.count_nonzero(used) < width:
            R = qr_factor(np.vstack([R, B[~used]]))
            return _subtracted(rows[:, np.flatnonzero(used)], X, B[used], R)
    halves = slice(count // 2), slice(count // 2, None)
    return np.concatenate([_subtracted(rows[half], X[half], B, R) for half in halves])
