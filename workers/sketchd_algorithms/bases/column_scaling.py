"""A matrix less its zero columns, with the rest scaled so that their squares stay in range."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, binary_scale, double
from sketchd_algorithms.operators import StoredMatrix


@dataclass(frozen=True)
class ScaledColumns:
    """Some `columns` of A in double precision, each divided by its `scale`.

    With a `mixing`, which is square, `matrix` is those columns times it.
    """

    matrix: StoredMatrix
    columns: Array
    scale: Array
    mixing: Block | None = None

    def expand(self, X: Array, width: int) -> Array:
        """The coefficients for A's `width` columns that match X for `matrix`."""
        X = X if self.mixing is None else self.mixing @ X
        full = np.zeros((width, *X.shape[1:]), X.dtype)
        full[self.columns] = (X.T / self.scale).T
        return full


def scale_columns(A: StoredMatrix) -> ScaledColumns:
    """One pass. Columns are scaled only if their squares would leave the range of floats."""
    largest = column_maxima(A)
    columns = np.flatnonzero(largest)
    M, largest = select_columns(A.astype(double(A.dtype)), columns), largest[columns]
    scale = np.where((largest > 1e-100) & (largest < 1e100), 1, binary_scale(largest))
    if (scale != 1).any():
        M = M.transformed(lambda block: divided(block, scale))
    return ScaledColumns(M, columns, scale)


def select_columns(A: StoredMatrix, columns: Array) -> StoredMatrix:
    if np.array_equal(columns, np.arange(A.shape[1])):
        return A

    def select(block: Block) -> Block:
        return block[:, columns] if sp.issparse(block) else block.take(columns, axis=1)

    return A.transformed(select, columns=len(columns))


def column_maxima(A: StoredMatrix) -> Array:
    largest = np.zeros(A.shape[1])
    for found in A.map_blocks(block_maxima, block_rows=A.rows_per_block(output_entries=A.shape[1])):
        np.maximum(largest, found, out=largest)
    return largest


def block_maxima(block: Block) -> Array:
    """The largest magnitude in each column."""
    if not sp.issparse(block):
        return np.asarray(np.abs(block).max(axis=0))
    maxima = np.zeros(block.shape[1])
    np.maximum.at(maxima, block.indices, np.abs(block.data))
    return maxima


def divided(block: Block, scale: Array) -> Block:
    """Each column over its scale."""
    if not sp.issparse(block):
        return block / scale
    data = block.data / scale[block.indices]
    return sp.csr_array((data, block.indices, block.indptr), shape=block.shape)


def times_power_of_two(block: Block, exponents: Array, row_exponents: Array | None = None) -> Block:
    """Entry (i, j) times 2^(exponents[j] + row_exponents[i]), even where that power overflows."""
    if sp.issparse(block):
        exponents = exponents[block.indices]
        if row_exponents is not None:
            exponents = exponents + np.repeat(row_exponents, np.diff(block.indptr))
        data = times_power_of_two(block.data, exponents)
        return sp.csr_array((data, block.indices, block.indptr), shape=block.shape)
    if row_exponents is not None:
        exponents = exponents + row_exponents[:, None]
    exponents = np.asarray(exponents, np.intc)
    if np.iscomplexobj(block):
        return np.ldexp(block.real, exponents) + 1j * np.ldexp(block.imag, exponents)
    return np.ldexp(block, exponents)
