"""Euclidean distances between rows: chosen pairs, or all of them."""

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, densify, double
from sketchd_algorithms.linalg.norms import lp_norms
from sketchd_algorithms.operators import Oracle, StoredMatrix, read_whole
from sketchd_algorithms.operators.oracle import entry_rounding
from sketchd_algorithms.row_geometry.embedding import (
    DEFAULT_PRODUCTS,
    Weigh,
    embed,
    reads_exactly,
)
from sketchd_algorithms.row_geometry.pairs import all_distances, chosen_distances
from sketchd_algorithms.row_geometry.rounding_errors import (
    include_rounding,
    product_rounding,
    reaches_exact,
    rounding_warning,
)
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, silent, span

# `exact` embeds a matrix in itself. A larger copy of the input is returned only if it has to be.
_SMALL_COPY = 1 << 22


@dataclass(frozen=True)
class Distances:
    """The squares of `distances` are unbiased, but for rounding, which `standard_errors` include.

    `embedding` has rows at those distances.
    """

    distances: Array | None
    standard_errors: Array | None
    embedding: Array | None
    method: str
    warnings: list[str] = field(default_factory=list)


def distances(
    A: StoredMatrix | Oracle,
    *,
    pairs: Array | None = None,
    method: str = "auto",
    max_products: int | None = None,
    max_bytes: float = np.inf,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> Distances:
    """If all pairs would take more than `max_bytes`, only the embedding is returned."""
    (n, d), budget = A.shape, max_products or DEFAULT_PRODUCTS
    pairs = None if pairs is None else _row_numbers(pairs, n)
    warnings = []
    # Each pair takes a distance and a standard error. The embedding has to fit as well.
    fits = pairs is not None or 8 * n * (n - 1) + n * min(d, budget) * 16 <= max_bytes
    if not fits:
        warnings.append(
            f"All {n * (n - 1) // 2:,} pairs would pass the result limit, so only the embedding is "
            "returned. The distances between its rows are the answer; or choose some pairs."
        )
    if reads_exactly(A, method, max_products) and (fits or method == "exact" or d <= budget):
        M = read_whole(A, span(progress, 0, 0.5))
        found = _measure(M, pairs, span(progress, 0.5, 1)) if fits else None
        spare_bytes = max_bytes - 2 * (0 if found is None else found.nbytes)
        wanted = found is None or (n * d <= _SMALL_COPY and n * d * M.dtype.itemsize <= spare_bytes)
        copy = M.concat_blocks(densify) if wanted else None
        if found is None:
            return Distances(None, None, copy, "exact", warnings)
        errors = np.zeros(len(found))
        if isinstance(A, Oracle):
            noise = entry_rounding(M.concat_blocks(densify), A.precision)
            if reaches_exact(found, noise) and include_rounding(
                errors, found, pairs, noise=noise, dimensions=d
            ):
                warnings.append(rounding_warning(A))
        return Distances(found, errors, copy, "exact", warnings)

    operator = A if isinstance(A, Oracle) else A.astype(double(A.dtype))
    step, weigh = span(progress, 0, 0.7), _weights(pairs, n)
    embedding = embed(operator, method=method, budget=budget, rng=rng, progress=step, weigh=weigh)
    rows = embedding.rows
    noise = product_rounding(A) * lp_norms(rows, 2, 1)
    if not fits:
        # Neighbouring rows stand in for the pairs that are not measured.
        some = np.column_stack([np.arange(n - 1), np.arange(1, n)])
        apart = chosen_distances(StoredMatrix.of(rows), some)
        if include_rounding(np.zeros(n - 1), apart, some, noise=noise, dimensions=rows.shape[1]):
            warnings.append(rounding_warning(A))
        return Distances(None, None, rows, embedding.method, warnings)
    found = _measure(StoredMatrix.of(rows), pairs, span(progress, 0.7, 0.9))
    errors = np.zeros(len(found))
    if embedding.tail.size:
        tails = _measure(StoredMatrix.of(embedding.tail), pairs, span(progress, 0.9, 1))
        np.divide(tails, found, out=errors, where=found > 0)
        errors *= tails * (embedding.spread / 2)
    if include_rounding(errors, found, pairs, noise=noise, dimensions=rows.shape[1]):
        warnings.append(rounding_warning(A))
    return Distances(found, errors, rows, embedding.method, warnings)


def _measure(A: StoredMatrix, pairs: Array | None, progress: Progress) -> Array:
    return all_distances(A, progress) if pairs is None else chosen_distances(A, pairs, progress)


def _weights(pairs: Array | None, n: int) -> Weigh:
    """BᴴB for the B with a row eᵢ − eⱼ for each pair. For all pairs it is n times centring."""
    if pairs is None:
        return lambda Y: Y - Y.mean(axis=0)
    signs, starts = np.tile([1.0, -1.0], len(pairs)), np.arange(0, pairs.size + 1, 2)
    B = sp.csr_array((signs, pairs.ravel(), starts), shape=(len(pairs), n))
    laplacian = B.T @ B
    return lambda Y: np.asarray(laplacian @ Y)


def _row_numbers(pairs: Array, n: int) -> Array:
    wrong = (pairs != np.round(pairs.real)) | (pairs.real < 0) | (pairs.real >= n)
    if wrong.any():
        position = int(np.argmax(wrong.any(axis=1)))
        raise InputError(
            f"Pair {position} is {pairs[position].tolist()}, "
            f"but rows are whole numbers from 0 to {n - 1}."
        )
    return np.asarray(pairs.real.astype(np.intp))
