"""Distances to the nearest centres, summed from differences so that nothing cancels.

The usual ‖a‖² − 2aᵀc + ‖c‖² would suit BLAS, but loses every digit of a distance that is small
beside ‖a‖.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.jit import at_start, frozen, kernel
from sketchd_algorithms.runtime.progress import Progress, silent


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

    def squared_distances(self, block: Block) -> Array:
        """From every row to every centre, at k operations for each stored entry."""
        if not sp.issparse(block):
            return _dense_squares(frozen(np.ascontiguousarray(block, dtype=float)), self.points)
        starts, columns = block.indptr.astype(np.intp), block.indices.astype(np.intp)
        values = frozen(np.ascontiguousarray(block.data, dtype=float))
        return _sparse_squares(starts, columns, values, *self._by_column)

    def nearest(self, block: Block) -> Nearest:
        return Nearest(*_two_smallest(self.squared_distances(block)))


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

    The latter is a subtraction, and so is done in twice the working precision.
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
            squares[i, j] += max(0.0, (full_high[j] - high[j]) + (full_low[j] - low[j]))
    return squares


@kernel()
def _two_smallest(squares: Array) -> tuple[Array, Array, Array]:
    count = len(squares)
    labels, first, second = np.empty(count, np.intp), np.empty(count), np.empty(count)
    for i in range(count):
        label, least, next_least = 0, np.inf, np.inf
        for j in range(squares.shape[1]):
            value = squares[i, j]
            label = j if value < least else label
            next_least = min(next_least, max(least, value))
            least = min(least, value)
        labels[i], first[i], second[i] = label, np.sqrt(least), np.sqrt(next_least)
    return labels, first, second
