"""A coreset for the sum of distances to k-dimensional subspaces (Feng, Kacham, Woodruff, E.1)."""

from collections.abc import Callable

import numpy as np

from sketchd_algorithms.bases.column_space import column_space
from sketchd_algorithms.bases.lewis_weights import lewis_weights
from sketchd_algorithms.coresets.sizing import Coreset, sized
from sketchd_algorithms.linalg.arrays import Array, squared_row_norms
from sketchd_algorithms.linalg.sampling import sample_rows
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.reduction import reduce
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.shapes.subspace_projection import project_block
from sketchd_algorithms.shapes.subspaces import (
    fit_subspace,
    subspace_costs,
    trial_subspaces,
)


def subspace_coreset(
    A: StoredMatrix,
    *,
    k: int,
    size: int | None = None,
    epsilon: float | None = None,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> Coreset:
    """The distortion is measured on the rows themselves, with subspaces found after sampling."""
    if size is not None and size <= k and size < A.shape[0]:
        raise InputError(f"size must be above k, since a subspace can pass through any {k} points.")
    A, _ = A.normalized()
    sample = subspace_sampler(A, k, rng, span(progress, 0, 0.6))
    trials = trial_subspaces(A, k, rng, span(progress, 0.6, 0.8))
    true = subspace_costs(A, trials, progress=span(progress, 0.8, 0.9, "measuring distortion"))
    # A cost this far below the points' own size is rounding.
    floor = max(1e-10 * np.sqrt(A.concat_blocks(squared_row_norms)).sum(), 1e-300)

    def draw(count: int) -> Coreset:
        progress(0.9, "measuring distortion")
        rows, weights = sample(count)
        kept = subspace_costs(StoredMatrix.of(A.take(rows)), trials, weights=weights)
        distortion = float(np.max(np.abs(kept - true) / np.maximum(true, floor)))
        return Coreset(rows, weights, distortion, "reduced")

    return sized(draw, rows=A.shape[0], size=size, epsilon=epsilon, start=50 * k)


def subspace_sampler(
    A: StoredMatrix, k: int, rng: np.random.Generator, progress: Progress
) -> Callable[[int], tuple[Array, Array]]:
    """A function from a size to rows and weights, for a `normalized` A.

    The theorem samples by the ℓ1 Lewis weights of the reduced points with their residuals. Each
    row's share of a good subspace's cost is added to those, and the rows are drawn in its order,
    which steadies the cost where it matters most.
    """
    dimension = min(A.shape[1], 2 * k + 8)
    reduced = reduce(
        A, k=k, dimension=dimension, measure=False, rng=rng, progress=span(progress, 0, 0.6)
    )
    points = np.column_stack([reduced.coordinates, reduced.residuals])
    space = column_space(StoredMatrix.of(points), rng=rng, orthogonality=1e-5, warn=False)
    lewis = lewis_weights(space.held_basis(), 1, tolerance=0.2, progress=span(progress, 0.6, 0.8))
    importance = _shares(lewis.weights)

    rows, weights = sample_rows(importance, 100 * dimension, rng)
    V = fit_subspace(StoredMatrix.of(points[rows, :-1]), min(k, dimension), weights, rng, steps=15)
    costs = np.hypot(project_block(points[:, :-1], V)[1], points[:, -1])
    importance = importance + _shares(costs)
    order = np.argsort(costs / np.maximum(importance, 1e-300))
    return lambda size: sample_rows(importance, size, rng, order=order)


def _shares(values: Array) -> Array:
    return values / values.sum() if values.any() else np.full(len(values), 1 / len(values))
