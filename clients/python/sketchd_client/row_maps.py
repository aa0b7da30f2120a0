"""What the models do to rows, which are a 2-D array or a CSR matrix in double precision."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sketchd_client.costs import lengths
from sketchd_client.result_base import Array

# A difference of squares that is this share of them has lost four digits.
_CANCELLED = 1e-4
# A smaller sum of squares may have lost terms to underflow.
_LEAST_SQUARE = 1e-290
_SCRATCH_ENTRIES = 1 << 19


def centered_product(rows: Any, mean: Array | None, W: Array) -> Array:
    """(rows − mean)·W, with no digits lost to a large mean. Sparse rows stay sparse."""
    if mean is None:
        return np.asarray(rows @ W)
    if not hasattr(rows, "tocsr"):
        return _in_blocks(rows, lambda block: (block - mean) @ W)
    # A column that is mostly zeros varies by as much as its mean, so that can come off afterwards.
    full = 2 * np.bincount(rows.indices, minlength=len(mean)) > rows.shape[0]
    product = rows[:, ~full] @ W[~full] - mean[~full] @ W[~full]
    return np.asarray(product + _in_blocks(rows[:, full], lambda B: (B - mean[full]) @ W[full]))


def distances_to_centers(rows: Any, centers: Array) -> Array:
    """From each row to each centre."""
    centers = centers.astype(float)

    def subtracted(block: Array) -> Array:
        return np.column_stack([lengths(block - center) for center in centers])

    with np.errstate(over="ignore", invalid="ignore"):
        whole = _squared_lengths(rows)[:, None] + _squared_lengths(centers)
        return _roots(whole - 2 * (rows @ centers.T), whole, rows, subtracted)


def distances_to_span(rows: Any, basis: Array) -> Array:
    """From each row to the span of orthonormal columns."""
    with np.errstate(over="ignore", invalid="ignore"):
        whole = _squared_lengths(rows)
        squares = whole - _squared_lengths(np.asarray(rows @ basis))
        return _roots(squares, whole, rows, lambda block: lengths(block - block @ basis @ basis.T))


def _roots(squares: Array, whole: Array, rows: Any, subtracted: Callable[[Array], Array]) -> Array:
    """The roots of `squares`, or `subtracted` of the rows where those are not to be trusted."""
    sound = np.isfinite(squares) & (squares > np.maximum(_CANCELLED * whole, _LEAST_SQUARE))
    doubtful = np.flatnonzero(~(sound.all(axis=1) if sound.ndim == 2 else sound))
    distances: Array = np.sqrt(squares)
    distances[doubtful] = _in_blocks(rows[doubtful], subtracted)
    return distances


def _squared_lengths(rows: Any) -> Array:
    if hasattr(rows, "tocsr"):
        return np.asarray(rows.multiply(rows).sum(axis=1)).ravel()
    return np.asarray(np.einsum("ij,ij->i", rows, rows))


def _in_blocks(rows: Any, function: Callable[[Array], Array]) -> Array:
    """`function` of a few dense rows at a time."""
    step = max(1, _SCRATCH_ENTRIES // max(1, rows.shape[1]))
    blocks = (rows[top : top + step] for top in range(0, max(1, rows.shape[0]), step))
    return np.concatenate([function(B.toarray() if hasattr(B, "tocsr") else B) for B in blocks])
