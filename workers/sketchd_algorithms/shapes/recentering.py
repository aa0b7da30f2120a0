"""Views of points that have the same distances between them, and leave room for arithmetic."""

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, binary_scale, densify, entries
from sketchd_algorithms.operators import StoredMatrix

# Sums of distances cannot overflow when no entry is above the first. Below the second, a whole
# matrix is scaled up so that its squares stay on the fast path.
_LARGEST, _SMALLEST = 1e280, 1e-30
# A value this many times the spacing of the points takes six digits from any sum that it is in.
_HUGE = 1e6
# Enough rows to see a value that a few percent of them share.
_SURVEYED = 129


def within_range(A: StoredMatrix) -> tuple[StoredMatrix, float]:
    """A double-precision view B and a power of two c, with A = c·B.

    Unlike `StoredMatrix.normalized` it scales down as little as it can, so that ordinary rows
    survive beside one of 1e300.
    """
    A, largest = A.astype(np.float64), A.largest()
    if largest == 0 or _SMALLEST < largest < _LARGEST:
        return A, 1.0
    scale = float(binary_scale(largest / _LARGEST if largest > 1 else largest))
    return A.transformed(lambda block: block * (1 / scale)), scale


def recentered(A: StoredMatrix) -> tuple[StoredMatrix, Array]:
    """A view B and a row s, with A = B + s, that takes the offsets out of columns with huge ones.

    Ordinary data is returned as it is, without a pass. Only a value that most rows are near is
    taken out, so sparse rows stay sparse. A column keeps its offset if subtracting it would blur
    the other rows, as when most of the column is a fill value.
    """
    shift = np.zeros(A.shape[1])
    rows, spacing = _survey(A)
    columns = np.flatnonzero(2 * _huge_counts(rows, spacing) > rows.shape[0])
    if not len(columns):
        return A, shift
    medians = np.quantile(densify(rows[:, columns]), 0.5, axis=0, method="lower")

    def blurred(block: Block) -> Array:
        values = densify(block[:, columns])
        lost = np.abs((values - medians) + medians - values)
        return np.asarray(((lost > spacing) & (np.abs(values) < np.abs(medians))).sum(axis=0))

    shift[columns] = np.where(A.sum_blocks(blurred) == 0, medians, 0)
    return (A.transformed(lambda block: _shifted(block, shift)) if shift.any() else A), shift


def huge_columns(A: StoredMatrix, most: int) -> Array:
    """Up to `most` columns in which the most rows have a huge value."""
    counts = _huge_counts(*_survey(A))
    columns = np.flatnonzero(counts)
    return np.asarray(columns[np.argsort(-counts[columns], kind="stable")[:most]])


def _survey(A: StoredMatrix) -> tuple[Block, float]:
    """Evenly spaced rows, and a low quantile of their differences, which outliers do not raise."""
    n = A.shape[0]
    rows = A.take(np.linspace(0, n - 1, min(n, _SURVEYED)).astype(np.intp))
    gaps = densify(abs(rows[1:] - rows[:-1]).max(axis=1)) if n > 1 else np.zeros(0)
    return rows, float(np.quantile(gaps[gaps > 0], 0.1, method="lower")) if gaps.any() else 0.0


def _huge_counts(rows: Block, spacing: float) -> Array:
    huge = np.flatnonzero(np.abs(entries(rows)) > _HUGE * spacing)
    columns = rows.indices[huge] if sp.issparse(rows) else huge % rows.shape[1]
    return np.bincount(columns, minlength=rows.shape[1])


def _shifted(block: Block, shift: Array) -> Block:
    if not sp.issparse(block):
        return block - shift
    return block - sp.csr_array(shift[None])[np.zeros(block.shape[0], np.intp)]
