"""Exact distances between rows, free of cancellation, overflow and underflow."""

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import (
    Array,
    Block,
    binary_scale,
    densify,
    double,
    entries,
    squared_row_norms,
)
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, silent
from sketchd_algorithms.runtime.threads import parallel_map

_CHUNK_ENTRIES = 1 << 19


def chosen_distances(A: StoredMatrix, pairs: Array, progress: Progress = silent) -> Array:
    """‖aᵢ − aⱼ‖ for each row (i, j) of `pairs`, by subtracting the rows."""
    A = A.astype(double(A.dtype))
    step = max(1, _CHUNK_ENTRIES * A.shape[0] // max(A.stored_entries, A.shape[0]))

    def measure(start: int) -> Array:
        first, second = pairs[start : start + step].T
        return _lengths(A.take(first) - A.take(second))

    found = [np.zeros(0)]
    for chunk in parallel_map(measure, range(0, len(pairs), step)):
        found.append(chunk)
        progress(min(1, step * (len(found) - 1) / len(pairs)), "measuring distances")
    return np.concatenate(found)


def all_distances(A: StoredMatrix, progress: Progress = silent) -> Array:
    """Condensed, as SciPy's `pdist`. Holds one working copy of A.

    Inner products give most distances at the speed of BLAS. The pairs for which they cancel, which
    are those much closer than they are far from the centre, are subtracted directly.
    """
    n = A.shape[0]
    scaled, scale = A.normalized()
    X = scaled.take(np.arange(n))
    if not sp.issparse(X):
        X -= X.mean(axis=0)
    squares, step = squared_row_norms(X), max(16, _CHUNK_ENTRIES // n)

    def band(start: int) -> Array:
        rows = slice(start, start + step)
        sums = squares[rows, None] + squares[start:]
        D = sums - 2 * densify(X[start:] @ X[rows].conj().T).real.T
        wanted = np.arange(n - start) > np.arange(len(D))[:, None]
        close = wanted & (1e-4 * sums + 1e-280 >= D)
        with np.errstate(over="ignore"):
            D = np.sqrt(np.maximum(D, 0)) * scale
        D[close] = chosen_distances(A, np.argwhere(close) + start)
        return np.asarray(D[wanted])

    out, filled = np.empty(n * (n - 1) // 2), 0
    for found in parallel_map(band, range(0, n - 1, step)):
        out[filled : filled + len(found)] = found
        filled += len(found)
        progress(filled / len(out), "measuring distances")
    return out


def _lengths(rows: Block) -> Array:
    magnitudes = np.abs(entries(rows))
    if not ((magnitudes > 1e140) | ((magnitudes < 1e-140) & (magnitudes > 0))).any():
        return np.asarray(np.sqrt(squared_row_norms(rows)))
    scale = binary_scale(densify(abs(rows).max(axis=1)).ravel())
    return np.asarray(scale * np.sqrt(squared_row_norms(sp.diags_array(1 / scale) @ rows)))
