"""Runs of a block's rows, in the one form that the kernels are compiled for.

R is real, so complex data is sketched as pairs of reals. Tiles are small, so converting them to
double precision and 64-bit indices costs little, and saves a compiled kernel for each input type.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, double
from sketchd_algorithms.runtime.jit import frozen

# 2 MB of doubles: still in cache when they are read back.
TILE_ENTRIES = 1 << 18


class SparseTile(NamedTuple):
    """CSR rows, none of them empty, which meet the columns `numbers` of R."""

    numbers: Array
    indptr: Array
    indices: Array
    data: Array


def real_width(block: Block) -> int:
    return int(block.shape[1]) * (2 if block.dtype.kind == "c" else 1)


def real_pairs(rows: Array) -> Array:
    """A read-only, C-ordered float64 array, in which a complex number takes two columns."""
    tile: Array = frozen(np.ascontiguousarray(rows, double(rows.dtype)).view(np.float64))
    return tile


def dense_tiles(block: Array, first: int, height: int) -> Iterator[tuple[Array, Array]]:
    """Yield row numbers, counted from `first`, with those rows as `real_pairs`."""
    for start in range(0, len(block), height):
        rows = real_pairs(block[start : start + height])
        yield np.arange(first + start, first + start + len(rows)), rows


def sparse_tiles(block: Block, numbers: Array, height: int) -> Iterator[SparseTile]:
    """Yield the rows that have entries, so that no column of R is drawn for the others."""
    occupied = np.flatnonzero(np.diff(block.indptr))
    for start in range(0, len(occupied), height):
        rows = occupied[start : start + height]
        indptr = np.append(block.indptr[rows], block.indptr[rows[-1] + 1]).astype(np.int64)
        stored = slice(indptr[0], indptr[-1])
        indptr -= indptr[0]
        indices = block.indices[stored].astype(np.int64)
        data = block.data[stored].astype(double(block.dtype))
        if data.dtype.kind == "c":
            indptr, indices = 2 * indptr, (2 * indices[:, None] + np.arange(2)).ravel()
        yield SparseTile(numbers[rows], indptr, indices, data.view(np.float64))


def transposed(block: Block) -> tuple[Block, Array]:
    """A sparse block's columns as CSR rows, and their numbers. Empty ones may be left out."""
    if block.shape[1] <= 8 * block.nnz:
        return block.T.tocsr(), np.arange(block.shape[1])
    used, indices = np.unique(block.indices, return_inverse=True)
    narrow = sp.csr_array((block.data, indices, block.indptr), (block.shape[0], len(used)))
    return narrow.T.tocsr(), used.astype(np.int64)
