"""A stored matrix's products with vectors, by the kernels where they win and else the libraries.

Each is one pass. `source` is the matrix whose blocks the kernels read: A, or what A was rounded
from, since they round as they read.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from sketchd_algorithms.arrays import Array, adjoint_product, double
from sketchd_algorithms.operators import thin
from sketchd_algorithms.progress import Progress

if TYPE_CHECKING:
    from sketchd_algorithms.operators.stored import StoredMatrix

# A smaller matrix is multiplied by the libraries in less time than it takes to arrange panels.
_KERNEL_ENTRIES = 1 << 18


def forward(A: "StoredMatrix", source: "StoredMatrix", X: Array, progress: Progress) -> Array:
    """A·X."""
    count = X.shape[1]
    rows = A.rows_per_block(scratch_columns=count)
    if not _kernels_suit(A, X):
        X = np.ascontiguousarray(X)
        return A.concat_blocks(lambda block: block @ X, block_rows=rows, progress=progress)
    panels = thin.to_panels(X)
    return source.concat_blocks(
        lambda block: thin.from_panels(thin.product(block, panels), block.shape[0], count),
        block_rows=_kernel_rows(source, rows),
        progress=progress,
    )


def backward(A: "StoredMatrix", source: "StoredMatrix", Y: Array, progress: Progress) -> Array:
    """Aᴴ·Y."""
    rows = A.rows_per_block(output_entries=A.shape[1] * Y.shape[1])
    if not _kernels_suit(A, Y):
        total = _sum_products(A, adjoint_product, Y, block_rows=rows, progress=progress)
        return total.astype(np.result_type(A.dtype, Y.dtype), copy=False)
    total = _sum_products(
        source,
        lambda block, y: thin.adjoint_product(block, thin.to_panels(y)),
        Y,
        block_rows=_kernel_rows(source, rows),
        progress=progress,
    )
    return thin.from_panels(total.astype(Y.dtype, copy=False), A.shape[1], Y.shape[1])


def gram(A: "StoredMatrix", source: "StoredMatrix", X: Array, progress: Progress) -> Array:
    """AᴴA·X. Each block is used twice while it is in cache."""
    rows = A.rows_per_block(scratch_columns=X.shape[1], output_entries=X.size)
    if not _kernels_suit(A, X):
        X = np.ascontiguousarray(X)
        total = _sum_products(
            A, lambda B: adjoint_product(B, B @ X), block_rows=rows, progress=progress
        )
        return total.astype(np.result_type(A.dtype, X.dtype), copy=False)
    panels = thin.to_panels(X)
    total = _sum_products(
        source,
        lambda B: thin.gram_product(B, panels),
        block_rows=_kernel_rows(source, rows),
        progress=progress,
    )
    return thin.from_panels(total.astype(X.dtype, copy=False), *X.shape)


def _sum_products(
    A: "StoredMatrix", product: Callable[..., Array], *aligned: Any, **options: Any
) -> Array:
    """Summed in double precision, so that how a cluster groups the blocks leaves no trace."""

    def widened(*arguments: Any) -> Array:
        result = product(*arguments)
        return result.astype(double(result.dtype), copy=False)

    return np.asarray(A.sum_blocks(widened, *aligned, **options))


def _kernels_suit(A: "StoredMatrix", X: Array) -> bool:
    large = A.stored_entries >= _KERNEL_ENTRIES
    return large and X.dtype == A.dtype and thin.suits(X, columns=A.shape[1], sparse=A.sparse)


def _kernel_rows(source: "StoredMatrix", rows: int) -> int:
    """The kernels manage the cache themselves, so a block that is not copied can be taller."""
    return max(rows, min(4 * rows, source.shape[0] // 16)) if source.read_in_place else rows
