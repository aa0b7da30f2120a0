"""A coreset for k-median: Σ wᵢ dist(aᵢ, S) ≈ Σ dist(aᵢ, S) for every set S of k centres."""

import math
from functools import cache

import numpy as np

from sketchd_algorithms.coresets.sizing import Coreset, sized
from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.reduction import reduce
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.shapes.centers import (
    center_costs,
    dominant_rows,
    fitted_centers,
    trial_centers,
)
from sketchd_algorithms.shapes.nearest_centers import assign
from sketchd_algorithms.shapes.recentering import recentered, within_range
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
    (Theorem E.2). With too few columns to reduce, `direct` runs and is named. The weights add up
    to the number of rows. The distortion is the worst over trial centres, on the original columns.
    """
    n = A.shape[0]
    check_counts(n, k, size)
    if method not in ("direct", "reduced"):
        raise InputError(f"A k-median coreset has no method {method!r}. Use direct or reduced.")
    A, _ = recentered(within_range(A)[0])
    view = _reduced(A, k, epsilon, rng, span(progress, 0, 0.3)) if method == "reduced" else None
    if view is None:
        view, method = projected(A, rng), "direct"
    # Finer clusters lower the variance, as long as each still gets a good many draws.
    clusters = min(size or n, max(2 * k, min(4 * k, (size or n) // 20)))
    rough = rough_clustering(view, clusters, rng, span(progress, 0.3, 0.5))

    trials = cache(lambda: _Trials(A, k, rng, span(progress, 0.5, 0.9)))

    def draw(count: int) -> Coreset:
        rows, weights = rough.sample(count, rng)
        if len(rows) == n:
            return Coreset(rows, weights, 0.0, method, exact=True)
        report = span(progress, 0.9, 0.9, "measuring distortion")
        return Coreset(rows, weights, trials().distortion(rows, weights, report), method)

    return sized(draw, rows=n, size=size, epsilon=epsilon, start=max(100, 40 * k))


class _Trials:
    """Centres on which to compare a coreset's cost with the true one.

    Rows that dwarf the others and cannot all have a centre would hide any error, so the costs are
    also compared without them.
    """

    def __init__(
        self, A: StoredMatrix, k: int, rng: np.random.Generator, progress: Progress
    ) -> None:
        self._A, self._k, self._rng = A, k, rng
        self._sets = trial_centers(A, k, rng, span(progress, 0, 0.45))
        dominant = dominant_rows(assign(A, self._sets[0], span(progress, 0.45, 0.5))[1])
        self._masks = [np.ones_like(dominant), *([~dominant] if dominant.any() else [])]
        self._costs = self._true_costs(self._sets, span(progress, 0.5, 1, "measuring costs"))

    def distortion(self, rows: Array, weights: Array, progress: Progress) -> float:
        """The worst relative error, on the trials and on centres fitted to this coreset."""
        summary = StoredMatrix.of(self._A.take(rows))
        fitted = fitted_centers(summary, weights, self._k, self._sets[0], self._rng, progress)
        true = np.hstack([self._costs, self._true_costs(fitted, progress)])
        sets = [*self._sets, *fitted]
        kept = [
            center_costs(summary, sets, weights=weights * mask[rows], progress=progress)
            for mask in self._masks
        ]
        return float((np.abs(kept - true) / np.where(true > 0, true, 1)).max())

    def _true_costs(self, sets: list[Array], progress: Progress) -> Array:
        share = 1 / len(self._masks)
        steps = (span(progress, i * share, (i + 1) * share) for i in range(len(self._masks)))
        return np.array(
            [
                center_costs(self._A, sets, weights=mask, progress=step)
                for mask, step in zip(self._masks, steps, strict=True)
            ]
        )


def _reduced(
    A: StoredMatrix, k: int, epsilon: float | None, rng: np.random.Generator, progress: Progress
) -> StoredMatrix | None:
    """The paper's Apx: each row's coordinates in the subspace, then its distance from it.

    None if that is no shorter than the row. The proof needs k³/ε⁶ dimensions, which no data has.
    """
    dimension = min(A.shape[0], max(20, 4 * k, math.ceil(k / math.sqrt(epsilon or 1))))
    if dimension >= A.shape[1]:
        return None
    reduction = reduce(A, k=k, dimension=dimension, measure=False, rng=rng, progress=progress)
    return StoredMatrix.of(np.column_stack([reduction.coordinates, reduction.residuals]))
