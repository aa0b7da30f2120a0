"""Distances to the nearest centres, summed from differences so that nothing cancels.

The usual ‖a‖² − 2aᵀc + ‖c‖² would suit BLAS, but loses every digit of a distance that is small
beside ‖a‖. The few squares that are out of range go to `scaled_distances`.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.jit import at_start, frozen, kernel
from sketchd_algorithms.runtime.progress import Progress, silent
from sketchd_algorithms.shapes.scaled_distances import csr_arrays, scaled_distances

# A smaller sum of squares may have lost terms to underflow.
_LEAST_SQUARE = 1e-290
# Twice the working precision leaves a full double only above this share of what was subtracted.
_CANCELLED = 1e-16


class Nearest(NamedTuple):
    """For each row: its centre, the first on a tie, and the distances to the two nearest."""

    labels: Array
    distances: Array
    runner_up: Array


class Centers:
    """A k × d array of centres, prepared for blocks in double precision."""

    def __init__(self, points: Array) -> None:
        self.points = frozen(np.ascontiguousarray(points, dtype=float))

    @cached_property
    def _by_column(self) -> tuple[Array, Array, Array]:
        columns = frozen(np.ascontiguousarray(self.points.T))
        return columns, *_squared_lengths(columns)

    def distances(self, block: Block) -> Array:
        """From every row to every centre, at k operations for each stored entry."""
        return self._roots(block, self._squares(block), np.arange(block.shape[0]))

    def nearest(self, block: Block) -> Nearest:
        squares = self._squares(block)
        labels, first, second, rows = _two_smallest(squares)
        if len(rows):
            distances = self._roots(block, squares[rows], rows)
            labels[rows] = distances.argmin(axis=1)
            distances.sort(axis=1)
            first[rows] = distances[:, 0]
            second[rows] = distances[:, 1] if len(self.points) > 1 else np.inf
        return Nearest(labels, first, second)

    def _squares(self, block: Block) -> Array:
        if sp.issparse(block):
            return _sparse_squares(*csr_arrays(block), *self._by_column)
        return _dense_squares(frozen(np.ascontiguousarray(block, dtype=float)), self.points)

    def _roots(self, block: Block, squares: Array, rows: Array) -> Array:
        """Overwrites `squares`, which are those of these rows of the block."""
        doubtful = np.flatnonzero((squares < _LEAST_SQUARE) | (squares == np.inf))
        distances: Array = np.sqrt(squares, out=squares)
        if len(doubtful):
            k = len(self.points)
            at, centers = np.divmod(doubtful[np.argsort(doubtful % k)], k)
            distances[at, centers] = scaled_distances(block, rows[at], self.points, centers)
        return distances


def assign(A: StoredMatrix, points: Array, progress: Progress = silent) -> tuple[Array, Array]:
    """Each row's nearest among `points`, and its distance from it."""
    rows = A.rows_per_block(scratch_columns=len(points))
    found = list(A.map_blocks(Centers(points).nearest, block_rows=rows, progress=progress))
    return np.concatenate([f.labels for f in found]), np.concatenate([f.distances for f in found])


@at_start
def warm_up() -> None:
    """Load every compiled kernel."""
    for block in (np.eye(2), sp.csr_array(np.eye(2))):
        Centers(np.eye(2)).nearest(block)


@kernel(fastmath={"reassoc", "contract"})
def _dense_squares(X: Array, C: Array) -> Array:
    squares = np.empty((X.shape[0], C.shape[0]))
    for i in range(X.shape[0]):
        for j in range(C.shape[0]):
            total = 0.0
            for column in range(X.shape[1]):
                total += (X[i, column] - C[j, column]) ** 2
            squares[i, j] = total
    return squares


@kernel(inline="always")
def _two_sum(a: float, b: float) -> tuple[float, float]:
    """a + b as rounded, and exactly what the rounding lost."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@kernel()
def _squared_lengths(Ct: Array) -> tuple[Array, Array]:
    """Of each column, in twice the working precision: a leading part and a correction."""
    high, low = np.zeros(Ct.shape[1]), np.zeros(Ct.shape[1])
    for column in range(Ct.shape[0]):
        for j in range(Ct.shape[1]):
            high[j], lost = _two_sum(high[j], Ct[column, j] ** 2)
            low[j] += lost
    return high, low


@kernel()
def _sparse_squares(
    starts: Array, columns: Array, values: Array, Ct: Array, full_high: Array, full_low: Array
) -> Array:
    """Differences on a row's own columns, plus the centre's squared length on all the others.

    The latter is a subtraction, and so is done in twice the working precision. Where even that
    is too little, or a square overflows, the result is 0, which has the pair looked at again.
    """
    k = Ct.shape[1]
    squares, high, low = np.zeros((len(starts) - 1, k)), np.empty(k), np.empty(k)
    for i in range(len(squares)):
        high[:], low[:] = 0.0, 0.0
        for entry in range(starts[i], starts[i + 1]):
            column, value = columns[entry], values[entry]
            for j in range(k):
                squares[i, j] += (value - Ct[column, j]) ** 2
                high[j], lost = _two_sum(high[j], Ct[column, j] ** 2)
                low[j] += lost
        for j in range(k):
            total = squares[i, j] + ((full_high[j] - high[j]) + (full_low[j] - low[j]))
            squares[i, j] = total if total > _CANCELLED * full_high[j] else 0.0
    return squares


@kernel()
def _two_smallest(squares: Array) -> tuple[Array, Array, Array, Array]:
    """The fields of `Nearest`, and the rows for which they rest on a square out of range."""
    count, k = squares.shape
    labels, first, second = np.empty(count, np.intp), np.empty(count), np.empty(count)
    doubtful, doubts = np.empty(count, np.intp), 0
    for i in range(count):
        label, least, next_least = 0, np.inf, np.inf
        for j in range(k):
            value = squares[i, j]
            label = j if value < least else label
            next_least = min(next_least, max(least, value))
            least = min(least, value)
        labels[i], first[i], second[i] = label, np.sqrt(least), np.sqrt(next_least)
        if least < _LEAST_SQUARE or (next_least if k > 1 else least) == np.inf:
            doubtful[doubts] = i
            doubts += 1
    return labels, first, second, doubtful[:doubts]
