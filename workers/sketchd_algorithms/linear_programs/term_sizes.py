"""Products with |A|, to which the rounding errors of products with A are proportional."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block
from sketchd_algorithms.runtime.jit import at_start, frozen, kernel

TermSizes: TypeAlias = Callable[[Array, Array], tuple[Array, Array]]


def term_sizes_of(A: Block) -> TermSizes:
    """The function from x and y to |A|·|x| and |A|ᵀ·|y|.

    A dense |A| is never stored: it would push A out of the processor's cache in every iteration.
    """
    if sp.issparse(A):
        magnitudes = abs(A)
        return lambda x, y: (magnitudes @ np.abs(x), magnitudes.T @ np.abs(y))
    if A.flags.f_contiguous and not A.flags.c_contiguous:
        of_transpose = term_sizes_of(A.T)
        return lambda x, y: of_transpose(y, x)[::-1]
    rows = frozen(np.ascontiguousarray(A, dtype=float))
    return lambda x, y: _both_products(rows, np.abs(x), np.abs(y))


@kernel(fastmath={"reassoc", "contract"})
def _both_products(A: Array, x: Array, y: Array) -> tuple[Array, Array]:
    of_rows, of_columns = np.zeros(A.shape[0]), np.zeros(A.shape[1])
    for i in range(A.shape[0]):
        total, factor = 0.0, y[i]
        for j in range(A.shape[1]):
            size = abs(A[i, j])
            total += size * x[j]
            of_columns[j] += size * factor
        of_rows[i] = total
    return of_rows, of_columns


@at_start
def _warm_up() -> None:
    term_sizes_of(np.ones((2, 2)))(np.ones(2), np.ones(2))
