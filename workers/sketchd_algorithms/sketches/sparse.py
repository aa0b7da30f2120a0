"""Sketches with a few entries in each column, applied by scattering the rows of A."""

import math
from abc import abstractmethod

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, densify, double
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.jit import kernel
from sketchd_algorithms.runtime.progress import Progress
from sketchd_algorithms.sketches import generator
from sketchd_algorithms.sketches.base import Sketch
from sketchd_algorithms.sketches.tiles import (
    TILE_ENTRIES,
    dense_tiles,
    real_pairs,
    real_width,
    sparse_tiles,
)

DEFAULT_NONZEROS = 8


class ScatterSketch(Sketch):
    """Costs `_count` multiplications for each stored entry of A."""

    _count = 1

    @abstractmethod
    def _pattern(self, numbers: Array) -> tuple[Array, Array]:
        """The row numbers and the values of the entries in these columns, a column to a row."""

    def columns(self, start: int, stop: int) -> Block:
        self._require_columns(start, stop)
        targets, values = self._pattern(np.arange(start, stop))
        indptr = np.arange(stop - start + 1) * self._count
        R = sp.csc_array((values.ravel(), targets.ravel(), indptr), (self.size, stop - start))
        R.eliminate_zeros()
        R.sort_indices()
        return R

    def _rows(self, first: int, last: int, start: int, stop: int) -> Array:
        out = np.zeros((stop - start, last - first))
        height = max(1, TILE_ENTRIES // self._count)
        for top in range(start, stop, height):
            targets, values = self._pattern(np.arange(top, min(top + height, stop)))
            j, i = np.nonzero((first <= targets) & (targets < last))
            out[top - start + j, targets[j, i] - first] = values[j, i]
        return out.T

    def _left_dense(self, block: Array, first: int) -> Array:
        out = np.zeros((self.size, real_width(block)))
        height = TILE_ENTRIES // max(16 * self._count, 0 if _is_tile(block) else out.shape[1])
        for numbers, rows in dense_tiles(block, first, max(16, height)):
            _scatter_dense(*self._pattern(numbers), rows, out)
        return out

    def _left_sparse(self, block: Block, numbers: Array) -> Array:
        out = np.zeros((self.size, real_width(block)))
        for tile in sparse_tiles(block, numbers, max(16, TILE_ENTRIES // (16 * self._count))):
            _scatter_sparse(*self._pattern(tile.numbers), tile.indptr, tile.indices, tile.data, out)
        return out


class SparseEmbedding(ScatterSketch):
    """`nonzeros` entries ±1/√nonzeros in each column."""

    def __init__(self, *, size: int, dimension: int, seed: int, nonzeros: int | None) -> None:
        super().__init__(size=size, dimension=dimension, seed=seed)
        self.nonzeros = self._count = min(DEFAULT_NONZEROS, size) if nonzeros is None else nonzeros
        if not 1 <= self._count <= size:
            raise InputError(
                f"A column of {size} entries cannot have {nonzeros} nonzeros. "
                f"Choose nonzeros from 1 to {size}, or raise size."
            )

    @abstractmethod
    def _place(self, source: Array, scale: float, targets: Array, values: Array) -> None:
        """Turn each word into an entry."""

    def _pattern(self, numbers: Array) -> tuple[Array, Array]:
        source = generator.words(self._key, numbers, 0, self._count)
        targets, values = np.empty(source.shape, np.int64), np.empty(source.shape)
        self._place(source, 1 / math.sqrt(self._count), targets, values)
        return targets, values


class SparseSign(SparseEmbedding):
    """Definition B.6: the entries of a column lie in a uniform subset of the rows."""

    kind = "sparse_sign"

    def _place(self, source: Array, scale: float, targets: Array, values: Array) -> None:
        generator.fill_subsets(source, self.size, scale, targets, values)


class SparseBlock(SparseEmbedding):
    """Definition B.7: one entry in each of `nonzeros` bands, whose heights differ by at most 1."""

    kind = "sparse_block"

    def _place(self, source: Array, scale: float, targets: Array, values: Array) -> None:
        edges = np.arange(self._count + 1) * self.size // self._count
        generator.fill_bands(source, edges, scale, targets, values)


class CountSketch(SparseBlock):
    """Definition B.5: one entry ±1 in each column."""

    kind = "count_sketch"

    def __init__(self, *, size: int, dimension: int, seed: int) -> None:
        super().__init__(size=size, dimension=dimension, seed=seed, nonzeros=1)
        self.nonzeros = None

    def _block_rows(self, A: StoredMatrix) -> int:
        # At one addition an entry, clearing and adding each block's sketch counts for more.
        return super()._block_rows(A) * (2 if A.read_in_place else 1)

    def _left_dense(self, block: Array, first: int) -> Array:
        out = np.zeros((self.size, real_width(block)))
        height = max(16, len(block) if _is_tile(block) else TILE_ENTRIES // out.shape[1])
        for top in range(0, len(block), height):
            rows = real_pairs(block[top : top + height])
            generator.add_signed_rows(self._key, first + top, rows, out)
        return out


class Uniform(ScatterSketch):
    """Definition B.8: `size` distinct rows of A, each multiplied by ±√(dimension/size)."""

    kind = "uniform"
    needs_dimension = True

    def __init__(self, *, size: int, dimension: int, seed: int) -> None:
        super().__init__(size=size, dimension=dimension, seed=seed)
        if size > dimension:
            raise InputError(
                f"uniform samples without replacement, so it cannot take {size} of {dimension}. "
                f"Use a size of at most {dimension}, or another kind."
            )
        sampled = generator.sample(generator.derive_key(seed, "uniform rows"), size, dimension)
        self._targets = np.argsort(sampled)
        self._sampled = sampled[self._targets]
        self._values = generator.signs(self._key, self._sampled, math.sqrt(dimension / size))

    def _pattern(self, numbers: Array) -> tuple[Array, Array]:
        places = np.minimum(np.searchsorted(self._sampled, numbers), self.size - 1)
        values = self._values[places] * (self._sampled[places] == numbers)
        return self._targets[places, None], values[:, None]

    def _left_stored(self, A: StoredMatrix, row_offset: int, progress: Progress) -> Array:
        """Read the sampled rows only."""
        here = slice(*np.searchsorted(self._sampled, [row_offset, row_offset + A.shape[0]]))
        numbers, targets, values = self._sampled[here], self._targets[here], self._values[here]
        out = np.zeros((self.size, A.shape[1]), double(A.dtype))
        height = max(1, TILE_ENTRIES // A.shape[1])
        for start in range(0, len(numbers), height):
            run = slice(start, start + height)
            rows = densify(A.take(numbers[run] - row_offset))
            with np.errstate(over="ignore", invalid="ignore"):
                out[targets[run]] = values[run, None] * rows
        progress(1.0, "sketching")
        return out


def _is_tile(block: Array) -> bool:
    """Rows that need no conversion are not copied, so their width does not limit a tile."""
    return bool(block.flags.c_contiguous and block.dtype == double(block.dtype))


@kernel()
def _scatter_dense(targets: Array, values: Array, rows: Array, out: Array) -> None:
    for j in range(len(rows)):
        for i in range(targets.shape[1]):
            target, value = np.uint64(targets[j, i]), values[j, i]
            for c in range(rows.shape[1]):
                out[target, c] += value * rows[j, c]


@kernel()
def _scatter_sparse(
    targets: Array, values: Array, indptr: Array, indices: Array, data: Array, out: Array
) -> None:
    for j in range(len(targets)):
        for i in range(targets.shape[1]):
            target, value = np.uint64(targets[j, i]), values[j, i]
            for entry in range(indptr[j], indptr[j + 1]):
                out[target, indices[entry]] += value * data[entry]
