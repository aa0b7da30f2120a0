"""The squared length of each row."""

from dataclasses import dataclass

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, binary_scale, double, squared_row_norms
from sketchd_algorithms.operators import Oracle, StoredMatrix, read_whole
from sketchd_algorithms.row_geometry.embedding import (
    DEFAULT_PRODUCTS,
    Embedding,
    embed,
    reads_exactly,
)
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, silent, span


@dataclass(frozen=True)
class RowNorms:
    """Unbiased estimates with their standard errors, which are zero for `exact`."""

    squared_norms: Array
    standard_errors: Array
    total_standard_error: float
    method: str

    @classmethod
    def of(cls, embedding: Embedding) -> "RowNorms":
        tails = squared_row_norms(embedding.tail)
        # All rows see the same probes, so the total's error comes from how the probes differ.
        shares = squared_row_norms(embedding.tail.T)
        unit, error = float(binary_scale(tails.sum())), embedding.spread * tails.sum()
        if len(shares) > 1:
            error = unit * np.sqrt(len(shares) * np.var(shares / unit, ddof=1))
        estimates = squared_row_norms(embedding.head) + tails
        return cls(estimates, embedding.spread * tails, float(error), embedding.method)


def row_norms(
    A: StoredMatrix | Oracle,
    *,
    method: str = "auto",
    max_products: int | None = None,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> RowNorms:
    """In double precision. Raises InputError if the squares are beyond its range."""
    with np.errstate(over="ignore", invalid="ignore"):
        if reads_exactly(A, method, max_products):
            M = read_whole(A, progress).astype(double(A.dtype))
            squares = M.concat_blocks(squared_row_norms, progress=span(progress, 0, 1))
            found, largest = RowNorms(squares, np.zeros(len(squares)), 0.0, "exact"), M.largest
        else:
            operator = A if isinstance(A, Oracle) else A.astype(double(A.dtype))
            budget = max_products or DEFAULT_PRODUCTS
            embedding = embed(operator, method=method, budget=budget, rng=rng, progress=progress)
            found, largest = RowNorms.of(embedding), lambda: np.abs(embedding.rows).max()
        total = found.squared_norms.sum()
    if not np.isfinite(total) or (total < 1e-290 and largest() > 0):
        raise InputError("The squared norms are beyond the range of float64. Rescale the matrix.")
    return found
