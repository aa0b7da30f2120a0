"""Each row's coordinates in an orthonormal basis, and its distance from the span."""

from collections.abc import Iterable, Iterator

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, densify, squared_row_norms
from sketchd_algorithms.linalg.orthogonalization import orthonormalize, qr_factor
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
    X = block @ B
    return X, _distances(block, X, B, _squared_lengths(block))


def block_distances(block: Block, bases: list[Array]) -> Iterator[Array]:
    """The rows' distances from each span."""
    whole = _squared_lengths(block)
    if sp.issparse(block):
        products: Iterable[Array] = (block @ B for B in bases)
    else:
        ends = np.cumsum([B.shape[1] for B in bases])
        products = np.hsplit(block @ np.hstack(bases), ends[:-1])
    return (_distances(block, X, B, whole) for X, B in zip(products, bases, strict=True))


def graded_basis(Y: Array) -> Array:
    """Orthonormal columns whose first j span Y's first j, whatever the lengths of those.

    A direction that dwarfs the rest then stays in a column of its own. Mixed into all of them, it
    would drown the others in the next power step.
    """
    largest = np.maximum(Y.max(axis=0), -Y.min(axis=0))
    Q, R = orthonormalize(Y / np.where(largest > 0, largest, 1))
    return np.asarray(Q @ np.linalg.qr(R)[0])


def _squared_lengths(block: Block) -> Array:
    if not sp.issparse(block):
        return squared_row_norms(block)
    squares, filled = np.zeros(block.shape[0]), np.diff(block.indptr) > 0
    squares[filled] = np.add.reduceat(block.data**2, block.indptr[:-1][filled])
    return squares


def _distances(block: Block, X: Array, B: Array, whole: Array) -> Array:
    squares = whole - np.einsum("ij,ij->i", X, X)
    close = np.flatnonzero(squares < _CANCELLED * whole)
    if len(close):
        squares[close] = _subtracted(block[close], X[close], B, B[:0])
    return np.asarray(np.sqrt(squares))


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
