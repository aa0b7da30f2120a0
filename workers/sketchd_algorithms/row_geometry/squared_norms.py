"""The squared length of each row."""

from dataclasses import dataclass, replace

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, binary_scale, double, squared_row_norms
from sketchd_algorithms.operators import Oracle, StoredMatrix, read_whole, reading_cost
from sketchd_algorithms.row_geometry.embedding import (
    DEFAULT_PRODUCTS,
    Embedding,
    embed,
    reads_exactly,
)
from sketchd_algorithms.row_geometry.rounding_errors import product_rounding
from sketchd_algorithms.runtime import least_products
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, silent, span

# The most entries that the vectors and answers sized by `epsilon` may take: 2 GiB of float64.
_MOST_ENTRIES = 1 << 28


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

    def rounded_by(self, share: float) -> "RowNorms":
        """With errors that include rounding by this share of each squared norm."""
        total = np.hypot(self.total_standard_error, share * self.squared_norms.sum())
        errors = np.hypot(self.standard_errors, share * self.squared_norms)
        return replace(self, standard_errors=errors, total_standard_error=float(total))


def row_norms(
    A: StoredMatrix | Oracle,
    *,
    method: str = "auto",
    max_products: int | None = None,
    epsilon: float | None = None,
    delta: float = 0.01,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> RowNorms:
    """In double precision. Raises InputError if the squares are beyond its range.

    With `epsilon`, the budget is such that with probability at least 1 − `delta`, all the squared
    norms at once are within a factor 1 ± `epsilon`. That is proved for any matrix, rounding aside.
    `max_products` is then only a cap.
    """
    if epsilon is not None:
        method, max_products = _sized(A, method, max_products, epsilon, delta)
    with np.errstate(over="ignore", invalid="ignore"):
        if reads_exactly(A, method, max_products):
            M = read_whole(A, progress).astype(double(A.dtype))
            squares = M.concat_blocks(squared_row_norms, progress=span(progress, 0, 1))
            found, largest = RowNorms(squares, np.zeros(len(squares)), 0.0, "exact"), M.largest
        else:
            operator = A if isinstance(A, Oracle) else A.astype(double(A.dtype))
            budget = max_products or DEFAULT_PRODUCTS
            embedding = embed(operator, method=method, budget=budget, rng=rng, progress=progress)
            estimate = RowNorms.of(embedding).rounded_by(2 * product_rounding(A))
            found, largest = estimate, lambda: np.abs(embedding.rows).max()
        total = found.squared_norms.sum()
    if not np.isfinite(total) or (total < 1e-290 and largest() > 0):
        raise InputError("The squared norms are beyond the range of float64. Rescale the matrix.")
    return found


def _sized(
    A: StoredMatrix | Oracle, method: str, cap: int | None, epsilon: float, delta: float
) -> tuple[str, int | None]:
    """The method and its budget. The guarantee needs only probes, so `auto` buys no more."""
    if not (0 < epsilon < 1 and 0 < delta < 1):
        raise InputError("`epsilon` and `delta` must each be above 0 and below 1.")
    budget = least_products.for_row_norms(method, rows=A.shape[0], epsilon=epsilon, delta=delta)
    if method == "auto":
        method = "jl" if isinstance(A, Oracle) and budget < reading_cost(A) else "exact"
    if method == "exact":
        return method, cap
    if budget > (cap or budget):
        raise InputError(f"This `epsilon` takes {budget:,} products, above max_products.")
    if budget * sum(A.shape) > _MOST_ENTRIES:
        raise InputError(
            f"This `epsilon` takes {budget:,} products, too many to hold. Raise it, or use `exact`."
        )
    return method, budget
