"""An orthonormal basis held in memory, for the solver's many passes over it."""

from collections.abc import Callable
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from sketchd_algorithms.arrays import Array
from sketchd_algorithms.column_space import ColumnSpace
from sketchd_algorithms.progress import Progress, silent
from sketchd_algorithms.threads import even_ranges, parallel_map

T = TypeVar("T")

# Enough rows to hide the cost of a few Python calls, and few enough to stay in cache between them.
_STRIP_ROWS = 1 << 15
_TABLE_ENTRIES = 1 << 22


class HeldBasis:
    """The n × rank matrix Q, whose rows are known to a relative `noise`.

    It is held as `Qt`, its transpose, which BLAS reads several times faster when the rank is small.
    """

    def __init__(self, Qt: Array, noise: float = 0.0) -> None:
        self.Qt, self.noise = np.ascontiguousarray(Qt, float), noise
        self.rank, self.n = Qt.shape

    @classmethod
    def of(cls, space: ColumnSpace, used: Array, progress: Progress = silent) -> Self:
        """The rows of the space's basis that the mask `used` picks."""
        basis, filled = space.basis(), 0
        Qt = np.empty((space.rank, np.count_nonzero(used)))
        height = basis.rows_per_block(scratch_columns=space.rank)
        for strip in basis.map_blocks(_transposed, used, block_rows=height, progress=progress):
            Qt[:, filled : filled + strip.shape[1]] = strip
            filled += strip.shape[1]
        return cls(Qt, space.noise)

    def rows(self, numbers: Array) -> Array:
        return self.Qt[:, numbers].T

    def each_strip(self, function: Callable[[slice], T], height: int = _STRIP_ROWS) -> list[T]:
        """`function` of each run of rows, computed on threads."""
        strips = [slice(*ends) for ends in even_ranges(self.n, height)]
        # Another thread would not share the caller's choice to ignore overflow.
        return list(parallel_map(np.errstate(**np.geterr())(function), strips))

    def hessians(self, diagonals: Array, rows: slice) -> Array:
        """QᵀDQ over these rows, for each of many diagonals D."""
        if len(diagonals) >= 4 and self.n * self.rank * (self.rank + 1) // 2 <= _TABLE_ENTRIES:
            table, places = self._outer_products
            return np.asarray((diagonals @ table[:, rows].T).take(places, axis=1))
        Qt, height = self.Qt[:, rows], max(4 * self.rank, (1 << 16) // self.rank)
        H = np.zeros((len(diagonals), self.rank, self.rank))
        for total, roots in zip(H, np.sqrt(diagonals), strict=True):
            for start in range(0, Qt.shape[1], height):
                scaled = Qt[:, start : start + height] * roots[start : start + height]
                total += scaled @ scaled.T
        return H

    @cached_property
    def _outer_products(self) -> tuple[Array, Array]:
        """The upper triangle of each row's, which makes all the Hessians one matrix product."""
        i, j = np.triu_indices(self.rank)
        places = np.empty((self.rank, self.rank), np.intp)
        places[i, j] = places[j, i] = np.arange(len(i))
        return self.Qt[i] * self.Qt[j], places


def nonzero_rows(space: ColumnSpace, progress: Progress = silent) -> Array:
    """A mask of the basis's rows that are not zero."""
    basis = space.basis()
    height = basis.rows_per_block(scratch_columns=space.rank)
    return basis.concat_blocks(lambda B: B.any(axis=1), block_rows=height, progress=progress)


def _transposed(block: Array, used: Array) -> Array:
    return np.ascontiguousarray((block if used.all() else block[used]).T)
