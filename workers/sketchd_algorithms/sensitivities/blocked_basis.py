"""An orthonormal basis, read a block of rows at a time in the solver's many passes."""

from collections.abc import Callable
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from sketchd_algorithms.bases.column_space import ColumnSpace
from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.runtime.memory_budget import may_hold
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.runtime.threads import even_ranges, parallel_map

T = TypeVar("T")

# Enough rows to hide the cost of a few Python calls, and few enough to stay in cache between them.
_BLOCK_ROWS, _BLOCK_ENTRIES = 1 << 15, 1 << 20
_TABLE_ENTRIES = 1 << 22
_HELD_BYTES = 2 << 30


class BlockedBasis:
    """The n × rank matrix Q, whose rows are known to a relative `noise`.

    `Qt(rows)` is the transpose of some rows, which BLAS reads faster when the rank is small.
    """

    def __init__(
        self, Qt: Callable[[slice | Array], Array], shape: tuple[int, int], noise: float
    ) -> None:
        self.Qt, (self.n, self.rank), self.noise = Qt, shape, noise

    @classmethod
    def held(cls, Q: Array, noise: float = 0.0) -> Self:
        Qt = np.ascontiguousarray(Q.T, float)
        return cls(lambda rows: Qt[:, rows], (len(Q), len(Qt)), noise)

    @classmethod
    def of(
        cls, space: ColumnSpace, *, hold: bool = True, progress: Progress = silent
    ) -> tuple[Array, Self]:
        """The numbers of the basis's rows that are not zero, and those rows.

        Unless `hold` is true and memory allows, they are computed from the matrix in each pass.
        """
        basis, rank = space.basis(), space.rank
        height = basis.rows_per_block(scratch_columns=rank)
        used = basis.concat_blocks(
            lambda block: block.any(axis=1), block_rows=height, progress=span(progress, 0, 0.5)
        )
        numbers = np.flatnonzero(used)
        noise = float(np.finfo(float).eps * space.condition * (2 + rank**0.5))
        if not (hold and may_hold(8 * rank * len(numbers), most=_HELD_BYTES)):
            shape = len(numbers), rank
            return numbers, cls(lambda rows: basis.take(numbers[rows]).T, shape, noise)
        Qt, filled, report = np.empty((rank, len(numbers))), 0, span(progress, 0.5, 1)
        for block in basis.map_blocks(_transposed, used, block_rows=height, progress=report):
            Qt[:, filled : filled + block.shape[1]] = block
            filled += block.shape[1]
        return numbers, cls.held(Qt.T, noise)

    def rows(self, numbers: slice | Array) -> Array:
        return self.Qt(numbers).T

    def each(self, function: Callable[[slice, Array], T], height: int = _BLOCK_ROWS) -> list[T]:
        """`function(rows, Qt(rows))` for each block, computed on threads."""
        ranges = even_ranges(self.n, min(height, max(256, _BLOCK_ENTRIES // self.rank)))

        # Another thread would not share the caller's choice to ignore overflow.
        @np.errstate(**np.geterr())
        def run(rows: slice) -> T:
            return function(rows, self.Qt(rows))

        return list(parallel_map(run, [slice(*ends) for ends in ranges]))

    def total(self, function: Callable[[slice, Array], Array], height: int = _BLOCK_ROWS) -> Array:
        return np.asarray(np.sum(self.each(function, height), axis=0))

    def times(self, X: Array) -> Array:
        """Q·x for each row x of X, as rows."""
        return np.hstack(self.each(lambda _, Qt: X @ Qt))

    def hessians(self, diagonals: Array, rows: slice, Qt: Array) -> Array:
        """QᵀDQ over one block, for each of many diagonals D."""
        if len(diagonals) >= 4 and self.n * self.rank * (self.rank + 1) // 2 <= _TABLE_ENTRIES:
            table, places = self._outer_products
            return np.asarray((diagonals @ table[:, rows].T).take(places, axis=1))
        height = max(4 * self.rank, (1 << 16) // self.rank)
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
        Qt = self.Qt(slice(None))
        return Qt[i] * Qt[j], places


def _transposed(block: Array, used: Array) -> Array:
    return np.ascontiguousarray((block if used.all() else block[used]).T)
