"""Column centring that forms no centred copy, and keeps sparse data sparse."""

from functools import partial

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, double, less_row, squared_sum
from sketchd_algorithms.operators.base import Operator
from sketchd_algorithms.operators.stored import StoredMatrix
from sketchd_algorithms.operators.summaries import column_moments
from sketchd_algorithms.runtime.progress import Progress, silent

# Subtracting a mean after the product loses log₁₀(mean / spread) digits. Allow one.
_IMPLICIT_RATIO = 10.0


class Shifted(Operator):
    """`stored` with `offset` subtracted from every row. It shares `stored`'s count of products.

    With `multiples`, each row loses its own multiple of `offset`. Each product reports its pass
    to `progress`.
    """

    def __init__(
        self,
        stored: StoredMatrix,
        offset: Array | None = None,
        progress: Progress = silent,
        multiples: Array | None = None,
    ) -> None:
        super().__init__(stored.shape, stored.dtype)
        self.stored, self.progress = stored, progress
        self.offset = None if offset is None else offset.astype(stored.dtype, copy=False)
        self.multiples = None if multiples is None else multiples.astype(stored.dtype, copy=False)
        self.products = stored.products
        self.known_squared_norm: float | None = None

    def squared_norm(self) -> float:
        """The squared Frobenius norm, free of cancellation."""
        if self.known_squared_norm is not None:
            return self.known_squared_norm
        if self.offset is None:
            return self.stored.squared_norm()
        assert self.multiples is None  # Whoever gives those knows the norm.
        rows = self.stored.rows_per_block(output_entries=self.shape[1])
        measure = partial(_squared_distance, center=self.offset)
        return float(self.stored.sum_blocks(measure, block_rows=rows))

    def on_rows(self, row: Array) -> Array:
        """What each row loses of `row`, ready to broadcast."""
        return row if self.multiples is None else np.outer(self.multiples, row)

    def _matmat(self, X: Array) -> Array:
        Y = self.stored.product(X, self.progress)
        if self.offset is not None:
            Y -= self.on_rows(self.offset @ X)
        return Y

    def _rmatmat(self, Y: Array) -> Array:
        Z = self.stored.adjoint_product(Y, self.progress)
        if self.offset is not None:
            sums = Y.sum(axis=0) if self.multiples is None else self.multiples @ Y
            Z -= np.outer(self.offset.conj(), sums)
        return Z

    def _gram(self, X: Array) -> Array:
        return (
            self.stored.gram_product(X, self.progress) if self.offset is None else super()._gram(X)
        )


def center_columns(A: StoredMatrix) -> tuple[Shifted, Array]:
    """A minus its column means, in double precision, and those means. Column sums must be finite.

    The result is accurate relative to the spread of each column, however large its mean: a
    value near the mean is subtracted as the entries are read, and then the mean of what is left.
    In sparse data that is done only to the columns that need it, which are nearly full anyway.
    """
    if not any(part.sparse for part in A.parts):
        origin, rest, squares = column_moments(A)
        centered = Shifted(A.astype(double(A.dtype)).less_rows(origin, rest))
        centered.known_squared_norm = float(squares.sum())
        return centered, origin + rest
    A = A.astype(double(A.dtype))
    mean = _column_means(A)
    explicit = _relative_variances(A, mean) < _IMPLICIT_RATIO**-2
    if not explicit.any():
        return Shifted(A, mean), mean
    first = np.where(explicit, mean, 0)
    A = _less_row(A, first)
    rest = _column_means(A)
    return Shifted(_less_row(A, rest * explicit), rest * ~explicit), first + rest


def _less_row(A: StoredMatrix, values: Array) -> StoredMatrix:
    return A.transformed(lambda block: less_row(block, values)) if values.any() else A


def _column_means(A: StoredMatrix) -> Array:
    rows = A.rows_per_block(output_entries=A.shape[1])
    sums = A.sum_blocks(lambda block: np.ones(block.shape[0]) @ block, block_rows=rows)
    return np.asarray(sums / A.shape[0])


def _squared_distance(block: Block, center: Array) -> float:
    """Σ |aᵢⱼ − centerⱼ|², summed pairwise: a running sum of like terms would drift."""
    if not sp.issparse(block):
        return squared_sum(block - center)
    zeros = block.shape[0] - np.bincount(block.indices, minlength=len(center))
    return squared_sum(block.data - center[block.indices]) + squared_sum(np.sqrt(zeros) * center)


def _relative_variances(A: StoredMatrix, mean: Array) -> Array:
    """Each column's variance over its squared `mean`, at any scale. Not finite for a mean of 0."""
    n, d = A.shape

    def block_sum(block: Block) -> Array:
        with np.errstate(all="ignore"):
            if not sp.issparse(block):
                return np.asarray((np.abs(block / mean - 1) ** 2).sum(axis=0))
            stored = np.abs(block.data / mean[block.indices] - 1) ** 2
        zeros = block.shape[0] - np.bincount(block.indices, minlength=d)
        return np.asarray(np.bincount(block.indices, stored, d) + zeros, float)

    with np.errstate(over="ignore"):
        return np.asarray(
            A.sum_blocks(block_sum, block_rows=A.rows_per_block(output_entries=d)) / n
        )
