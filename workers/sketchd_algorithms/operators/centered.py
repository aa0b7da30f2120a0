"""Column centring that forms no centred copy, and keeps sparse data sparse."""

from functools import partial

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, double, squared_sum
from sketchd_algorithms.operators.base import Operator
from sketchd_algorithms.operators.stored import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, silent

# Subtracting a mean after the product loses log₁₀(mean / spread) digits. Allow one.
_IMPLICIT_RATIO = 10.0


class Shifted(Operator):
    """`stored` with `offset` subtracted from every row. It shares `stored`'s count of products.

    Each product reports its pass to `progress`.
    """

    def __init__(
        self, stored: StoredMatrix, offset: Array | None = None, progress: Progress = silent
    ) -> None:
        super().__init__(stored.shape, stored.dtype)
        self.stored, self.progress = stored, progress
        self.offset = None if offset is None else offset.astype(stored.dtype, copy=False)
        self.products = stored.products

    def squared_norm(self) -> float:
        """The squared Frobenius norm, free of cancellation."""
        if self.offset is None:
            return self.stored.squared_norm()
        rows = self.stored.rows_per_block(output_entries=self.shape[1])
        measure = partial(_squared_distance, center=self.offset)
        return float(self.stored.sum_blocks(measure, block_rows=rows))

    def _matmat(self, X: Array) -> Array:
        Y = self.stored.product(X, self.progress)
        if self.offset is not None:
            Y -= self.offset @ X
        return Y

    def _rmatmat(self, Y: Array) -> Array:
        Z = self.stored.adjoint_product(Y, self.progress)
        if self.offset is not None:
            Z -= np.outer(self.offset.conj(), Y.sum(axis=0))
        return Z

    def _gram(self, X: Array) -> Array:
        return (
            self.stored.gram_product(X, self.progress) if self.offset is None else super()._gram(X)
        )


def center_columns(A: StoredMatrix) -> tuple[Shifted, Array]:
    """A minus its column means, in double precision, and those means. A must be `normalized`.

    The result is accurate relative to the spread of each column, however large its mean: the
    mean is subtracted from the entries as they are read, and then so is the mean of what is left.
    In sparse data that is done only to the columns that need it, which are nearly full anyway.
    """
    A = A.astype(double(A.dtype))
    mean = _column_means(A)
    if not any(part.sparse for part in A.parts):
        rest = _column_means(A.transformed(lambda block: block - mean))
        return Shifted(A.transformed(lambda block: _subtract(block, mean, rest))), mean + rest
    spread = np.sqrt(_squared_deviations(A, mean) / A.shape[0])
    explicit = np.where(np.abs(mean) > _IMPLICIT_RATIO * spread, mean, 0)
    if not explicit.any():
        return Shifted(A, mean), mean
    row = sp.csr_array(explicit[None, :])
    A = A.transformed(lambda block: block - row[np.zeros(block.shape[0], np.intp)])
    rest = _column_means(A)
    return Shifted(A, rest), explicit + rest


def _subtract(block: Array, first: Array, second: Array) -> Array:
    difference: Array = block - first
    difference -= second
    return difference


def _column_means(A: StoredMatrix) -> Array:
    rows = A.rows_per_block(output_entries=A.shape[1])
    sums = A.sum_blocks(lambda block: np.ones(block.shape[0]) @ block, block_rows=rows)
    return np.asarray(sums / A.shape[0])


def _squared_distance(block: Block, center: Array) -> float:
    """Σ |aᵢⱼ − centerⱼ|², summed pairwise: a running sum of like terms would drift."""
    if not sp.issparse(block):
        return squared_sum(block - center)
    zeros = block.shape[0] - np.bincount(block.indices, minlength=len(center))
    return squared_sum(block.data - center[block.indices]) + float(np.sum(zeros * abs(center) ** 2))


def _squared_deviations(A: StoredMatrix, center: Array) -> Array:
    """Σᵢ |aᵢⱼ − centerⱼ|² for each column j."""
    d = A.shape[1]

    def block_sum(block: Block) -> Array:
        if not sp.issparse(block):
            return np.asarray((np.abs(block - center) ** 2).sum(axis=0))
        stored = np.bincount(block.indices, np.abs(block.data - center[block.indices]) ** 2, d)
        zeros = block.shape[0] - np.bincount(block.indices, minlength=d)
        return np.asarray(stored + zeros * np.abs(center) ** 2)

    return np.asarray(A.sum_blocks(block_sum, block_rows=A.rows_per_block(output_entries=d)))
