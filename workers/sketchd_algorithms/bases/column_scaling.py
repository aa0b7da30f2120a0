"""A matrix less its zero columns, with the rest scaled so that their squares stay in range."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, binary_scale, double
from sketchd_algorithms.operators import StoredMatrix

_EPS = float(np.finfo(float).eps)


@dataclass(frozen=True)
class ScaledColumns:
    """A in double precision, less its zero columns, and each of the rest divided by its `scale`."""

    matrix: StoredMatrix
    columns: Array
    scale: Array
    # The relative rounding of A's own entries.
    rounding: float

    def expand(self, X: Array, width: int) -> Array:
        """The coefficients for A's `width` columns that match X for `matrix`."""
        full = np.zeros((width, *X.shape[1:]), X.dtype)
        full[self.columns] = (X.T / self.scale).T
        return full

    def rank_of(self, s: Array) -> int:
        """How many singular values, of the matrix with unit columns, stand above rounding."""
        return int(np.count_nonzero(s > self.noise(s)))

    def noise(self, s: Array) -> float:
        n, d = self.matrix.shape
        return max(_EPS * max(4 * d, n**0.5, 32) * float(s.max(initial=0)), 2 * self.rounding)


def scale_columns(A: StoredMatrix, rounding: float | None = None) -> ScaledColumns:
    """One pass. Columns are scaled only if their squares would leave the range of floats."""
    rounding = rounding or float(np.finfo(A.precision.name).eps)
    largest = np.zeros(A.shape[1])
    rows = A.rows_per_block(output_entries=A.shape[1])
    for found in A.map_blocks(_column_maxima, block_rows=rows):
        np.maximum(largest, found, out=largest)
    columns, M = np.flatnonzero(largest), A.astype(double(A.dtype))
    if len(columns) < A.shape[1]:
        M = M.transformed(lambda block: _columns_of(block, columns), columns=len(columns))
    largest = largest[columns]
    scale = np.where((largest > 1e-100) & (largest < 1e100), 1, binary_scale(largest))
    if (scale != 1).any():
        M = M.transformed(lambda block: divided(block, scale))
    return ScaledColumns(M, columns, scale, rounding)


def _column_maxima(block: Block) -> Array:
    if not sp.issparse(block):
        return np.asarray(np.abs(block).max(axis=0))
    maxima = np.zeros(block.shape[1])
    np.maximum.at(maxima, block.indices, np.abs(block.data))
    return maxima


def _columns_of(block: Block, columns: Array) -> Block:
    return block[:, columns] if sp.issparse(block) else block.take(columns, axis=1)


def divided(block: Block, scale: Array) -> Block:
    """Each column over its scale."""
    if not sp.issparse(block):
        return block / scale
    data = block.data / scale[block.indices]
    return sp.csr_array((data, block.indices, block.indptr), shape=block.shape)
