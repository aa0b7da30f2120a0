"""The norm of A − L·R from its entries, for errors too small to find by subtracting squares."""

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.arrays import Array, Block, adjoint
from sketchd_algorithms.operators import StoredMatrix

_CHUNK_ENTRIES = 1 << 19


def squared_residual(A: StoredMatrix, L: Array, R: Array, *, negligible: float) -> float:
    """‖A − L·R‖²_F in one pass, with an error of about `negligible` times the rounding unit.

    The residual of a sparse matrix is dense, so it is formed only in the rows and columns where
    L·R has weight. The others, of squared norm `negligible`, can afford to cancel.
    """
    if not any(part.sparse for part in A.parts):
        return float(A.sum_blocks(lambda block, rows: _by_entries(block, rows, R), L))
    column_weights = np.abs(R.T) ** 2 @ (np.abs(L) ** 2).sum(axis=0)
    row_weights = np.abs(L) ** 2 @ (np.abs(R) ** 2).sum(axis=1)
    columns = _heavy(column_weights, negligible)
    R_heavy, R_light = R[:, columns], R[:, ~columns]

    def block_sum(block: Block, rows: Array, heavy: Array) -> float:
        inside = block[:, columns]
        return (
            _by_entries(inside[heavy], rows[heavy], R_heavy)
            + _by_squares(inside[~heavy], rows[~heavy], R_heavy)
            + _by_squares(block[:, ~columns], rows, R_light)
        )

    height = A.rows_per_block(output_entries=R.size)
    total = A.sum_blocks(block_sum, L, _heavy(row_weights, negligible), block_rows=height)
    return max(0.0, float(total))


def _heavy(weights: Array, negligible: float) -> Array:
    """A mask of all but the smallest weights, whose sum is at most `negligible`."""
    order = np.argsort(weights)
    mask = np.empty(len(weights), bool)
    mask[order] = np.cumsum(weights[order]) > negligible
    return mask


def _by_entries(block: Block, L: Array, R: Array) -> float:
    total, height = 0.0, max(1, _CHUNK_ENTRIES // max(1, R.shape[1]))
    for start in range(0, len(L), height):
        E, rows = L[start : start + height] @ R, block[start : start + height]
        E -= rows.toarray() if sp.issparse(rows) else rows
        total += float(np.vdot(E, E).real)
    return total


def _by_squares(block: Block, L: Array, R: Array) -> float:
    values = block.data if sp.issparse(block) else block
    cross = np.vdot(L, block @ adjoint(R))
    return float((np.vdot(values, values) - 2 * cross + np.vdot(L, L @ (R @ adjoint(R)))).real)
