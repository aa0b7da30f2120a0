"""A coreset for k-median: Σ wᵢ dist(aᵢ, S) ≈ Σ dist(aᵢ, S) for every set S of k centres."""

from functools import cache

import numpy as np

from sketchd_algorithms.coresets.sizing import Coreset, sized
from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.reduction import reduce
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.shapes.centers import center_costs, trial_centers
from sketchd_algorithms.shapes.rough_clustering import check_counts, projected, rough_clustering


def k_median_coreset(
    A: StoredMatrix,
    *,
    k: int,
    size: int | None = None,
    epsilon: float | None = None,
    method: str = "direct",
    rng: np.random.Generator,
    progress: Progress = silent,
) -> Coreset:
    """Sample by importance in a rough clustering (Feng, Kacham and Woodruff).

    `direct` clusters a random projection (section F), and `reduced` the output of `reduce`
    (Theorem E.2). The weights add up to the number of rows. The distortion is the worst over
    trial centres that the sample has not seen, on the original rows.
    """
    n = A.shape[0]
    check_counts(n, k, size)
    if method not in ("direct", "reduced"):
        raise InputError(f"A k-median coreset has no method {method!r}. Use direct or reduced.")
    A, _ = A.normalized()
    view = projected(A, rng) if method == "direct" else _reduced(A, k, rng, span(progress, 0, 0.3))
    # Finer clusters lower the variance, as long as each still gets a good many draws.
    clusters = min(size or n, max(2 * k, min(4 * k, (size or n) // 20)))
    rough = rough_clustering(view, clusters, rng, span(progress, 0.3, 0.5))

    @cache
    def trials() -> tuple[list[Array], Array]:
        sets = trial_centers(A, k, rng, span(progress, 0.5, 0.7))
        return sets, center_costs(A, sets, progress=span(progress, 0.7, 0.95, "measuring costs"))

    def draw(count: int) -> Coreset:
        rows, weights = rough.sample(count, rng)
        if len(rows) == n:
            return Coreset(rows, weights, 0.0, method, exact=True)
        sets, true = trials()
        report = span(progress, 0.95, 0.95, "measuring distortion")
        kept = center_costs(StoredMatrix.of(A.take(rows)), sets, weights=weights, progress=report)
        errors = np.abs(kept - true) / np.where(true > 0, true, 1)
        return Coreset(rows, weights, float(errors.max()), method)

    return sized(draw, rows=n, size=size, epsilon=epsilon, start=max(100, 40 * k))


def _reduced(A: StoredMatrix, k: int, rng: np.random.Generator, progress: Progress) -> StoredMatrix:
    """The paper's Apx: each row's coordinates in the subspace, then its distance from it."""
    dimension = min(*A.shape, max(20, 4 * k))
    reduction = reduce(
        A, k=min(k, dimension), dimension=dimension, measure=False, rng=rng, progress=progress
    )
    return StoredMatrix.of(np.column_stack([reduction.coordinates, reduction.residuals]))
