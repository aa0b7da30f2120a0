"""A coreset for the sum of distances to k-dimensional subspaces (Feng, Kacham, Woodruff, E.1)."""

import math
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
from sketchd_algorithms.shapes.scale_gaps import narrowed
from sketchd_algorithms.shapes.subspace_lifting import Fit, lifted
from sketchd_algorithms.shapes.subspace_projection import project, project_block
from sketchd_algorithms.shapes.subspaces import (
    fit_subspace,
    row_span,
    subspace_costs,
    trial_subspaces,
)

# Costs are compared with at least this share of the length of as many median rows, so that points
# which a subspace fits exactly do not have their rounding called distortion.
_LEAST_COST = 1e-13
_BLURRED = "So distortion may be too low. Mask fill values, or subtract an offset."


def subspace_coreset(
    A: StoredMatrix,
    *,
    k: int,
    size: int | None = None,
    epsilon: float | None = None,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> Coreset:
    """The distortion is measured on the rows themselves, and includes subspaces fitted to the draw.

    The method is `reduced`, or `lewis` if the rows are already as short as a reduction would be.
    """
    if size is not None and size <= k and size < A.shape[0]:
        raise InputError(f"size must be above k, since a subspace can pass through any {k} points.")
    points = narrowed(A)
    A, (n, d) = points.matrix, A.shape
    method = "reduced" if _dimension(A.shape, k, epsilon) < d else "lewis"
    sample = subspace_sampler(A, k, epsilon, rng, span(progress, 0, 0.6))
    trials = trial_subspaces(A, k, rng, span(progress, 0.6, 0.8))
    true = subspace_costs(A, trials, progress=span(progress, 0.8, 0.9, "measuring distortion"))
    lengths = np.sqrt(A.concat_blocks(squared_row_norms))
    floor = _LEAST_COST * n * np.median(lengths[lengths > 0]) if lengths.any() else 1.0
    warnings = []
    if points.wide and true[0] < floor:
        _, blur = lifted(points, Fit(trials[0], *project(A, trials[0])))
        warnings = [f"{blur} {_BLURRED}"] if blur else []

    def error(kept: Array, true: Array) -> float:
        return float(np.max(np.abs(kept - true) / np.maximum(true, floor)))

    def draw(count: int) -> Coreset:
        report = span(progress, 0.9, 0.9, "measuring distortion")
        report(0, "measuring distortion")
        rows, weights = sample(count)
        if len(rows) == n:
            return Coreset(rows, weights, 0.0, method, exact=True)
        kept = StoredMatrix.of(A.take(rows))
        distortion = error(subspace_costs(kept, trials, weights=weights), true)
        # A draw that has already missed epsilon will be replaced, and needs no harder trial.
        if epsilon is None or distortion <= epsilon:
            own = _own_subspaces(kept, weights, min(k, d), rng, report)
            costs = subspace_costs(A, own, progress=report)
            distortion = max(distortion, error(subspace_costs(kept, own, weights=weights), costs))
        return Coreset(rows, weights, distortion, method, warnings=warnings)

    return sized(draw, rows=n, size=size, epsilon=epsilon, start=50 * k)


def _own_subspaces(
    kept: StoredMatrix, weights: Array, k: int, rng: np.random.Generator, progress: Progress
) -> list[Array]:
    """The subspaces that a coreset flatters: its optimum, and spans of its points.

    A span through a point saves that point's cost once on the data, and by its weight here.
    """
    best = fit_subspace(kept, k, weights, rng, steps=15, tolerance=1e-6, progress=progress)
    gains = (weights - 1) * np.sqrt(kept.concat_blocks(squared_row_norms))
    choices = np.argsort(-gains), np.argsort(-weights), np.arange(len(weights))
    return [best, *(row_span(kept, rows[:k]) for rows in choices)]


def _dimension(shape: tuple[int, int], k: int, epsilon: float | None) -> int:
    """The proof needs k³/ε⁶, which no data has. This is the same dependence, made affordable."""
    wanted = math.ceil(min(k / math.sqrt(epsilon), shape[0])) if epsilon else 0
    return min(shape[1], max(2 * k + 8, wanted))


def subspace_sampler(
    A: StoredMatrix, k: int, epsilon: float | None, rng: np.random.Generator, progress: Progress
) -> Callable[[int], tuple[Array, Array]]:
    """A function from a size to rows and weights, for a `narrowed` A.

    The theorem samples by the ℓ1 Lewis weights of the reduced points with their residuals. Each
    row's share of a good subspace's cost is added to those, and the rows are drawn in its order,
    which steadies the cost where it matters most.
    """
    dimension = _dimension(A.shape, k, epsilon)
    # With so few columns the first span is nearly all of them, and leaves nothing to refine.
    refine, step = A.shape[1] > 3 * dimension // 2, span(progress, 0, 0.6)
    reduced = reduce(
        A, k=k, dimension=dimension, refine=refine, measure=False, rng=rng, progress=step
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
