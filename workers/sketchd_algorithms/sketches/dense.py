"""Sketches with no zero entry. R is drawn a tile at a time and multiplied while in cache."""

import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, Block
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.jit import kernel
from sketchd_algorithms.sketches import generator
from sketchd_algorithms.sketches.base import Sketch
from sketchd_algorithms.sketches.tiles import TILE_ENTRIES, dense_tiles, real_width, sparse_tiles


class DenseSketch(Sketch):
    """Costs `size` multiplications for each stored entry of A."""

    _explicit_size = math.inf

    @abstractmethod
    def _tile(self, numbers: Array, first: int, last: int) -> Array:
        """R[first:last, numbers]ᵀ."""

    def columns(self, start: int, stop: int) -> Array:
        self._require_columns(start, stop)
        return self._rows(0, self.size, start, stop)

    def _rows(self, first: int, last: int, start: int, stop: int) -> Array:
        return self._tile(np.arange(start, stop), first, last).T

    def _block_rows(self, A: StoredMatrix) -> int:
        # Drawing R is most of the work on a narrow matrix, and must be shared between threads too.
        # Each entry read costs `size` products, so a few hundred rows outweigh adding their sketch.
        return A.rows_per_block(scratch_columns=self.size // 16, output_entries=256 * A.shape[1])

    def _left_dense(self, block: Array, first: int) -> Array:
        width = real_width(block)
        # BLAS is slow on a short inner dimension, so a long sketch is cut across as well.
        band = min(self.size, 1024)
        height = max(256, TILE_ENTRIES // max(band, width))
        out = np.zeros((self.size, width))
        for numbers, rows in dense_tiles(block, first, height):
            for top in range(0, self.size, band):
                bottom = min(top + band, self.size)
                out[top:bottom] += self._tile(numbers, top, bottom).T @ rows
        return out

    def _left_sparse(self, block: Block, numbers: Array) -> Array:
        out = np.zeros((real_width(block), self.size))
        for tile in sparse_tiles(block, numbers, max(1, TILE_ENTRIES // self.size)):
            Rt = np.ascontiguousarray(self._tile(tile.numbers, 0, self.size))
            _add_outer_products(Rt, tile.indptr, tile.indices, tile.data, out)
        return out.T


class IndependentEntries(DenseSketch):
    """Each word of a column's stream gives the next `_per_word` entries of that column."""

    _per_word: int
    _fill: Callable[[Array, float, Array], None]

    def _tile(self, numbers: Array, first: int, last: int) -> Array:
        word, skipped = divmod(first, self._per_word)
        source = generator.words(self._key, numbers, word, -(-last // self._per_word))
        tile = np.empty((len(numbers), source.shape[1] * self._per_word))
        self._fill(source.ravel(), 1 / math.sqrt(self.size), tile.ravel())
        return tile[:, skipped : skipped + last - first]


class Gaussian(IndependentEntries):
    """Definition B.2: independent N(0, 1/size) entries."""

    kind = "gaussian"
    _per_word = 2
    _fill = staticmethod(generator.fill_normals)


class Ams(IndependentEntries):
    """Definition B.4: independent entries ±1/√size."""

    kind = "ams"
    _per_word = 64
    _fill = staticmethod(generator.fill_signs)


@kernel()
def _add_outer_products(Rt: Array, indptr: Array, indices: Array, data: Array, out: Array) -> None:
    for j in range(len(Rt)):
        for entry in range(indptr[j], indptr[j + 1]):
            column, value = indices[entry], data[entry]
            for i in range(Rt.shape[1]):
                out[column, i] += value * Rt[j, i]
