"""Sums of distances to subspaces through the origin, for a matrix that is `normalized`."""

from functools import partial

import numpy as np

from sketchd_algorithms.linalg.arrays import (
    Array,
    Block,
    adjoint_product,
    densify,
    squared_row_norms,
)
from sketchd_algorithms.linalg.orthogonalization import orthonormalize
from sketchd_algorithms.linalg.sampling import sample_rows
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.shapes.subspace_projection import project_block

_TRIAL_ROWS = 2000


def subspace_distances(A: StoredMatrix, V: Array, progress: Progress = silent) -> Array:
    rows = A.rows_per_block(scratch_columns=V.shape[1])
    return A.concat_blocks(
        lambda block: project_block(block, V)[1], block_rows=rows, progress=progress
    )


def subspace_costs(
    A: StoredMatrix,
    bases: list[Array],
    *,
    weights: Array | None = None,
    progress: Progress = silent,
) -> Array:
    """Σ wᵢ·dist(aᵢ, span V) for each orthonormal V, in one pass."""

    def costs(block: Block, w: Array) -> Array:
        return np.array([w @ project_block(block, V)[1] for V in bases])

    weights = np.ones(A.shape[0]) if weights is None else weights
    return np.asarray(A.sum_blocks(costs, weights, progress=progress))


def improve(
    A: StoredMatrix,
    V: Array,
    weights: Array,
    *,
    steps: int,
    tolerance: float,
    progress: Progress = silent,
) -> tuple[Array, float]:
    """A subspace that costs no more than V, and its cost. One pass a step.

    Each step is a power step on AᵀWA with W = weights / distances. The floor under the distances
    shrinks from step to step, or a row that the start passes through could never be let go.
    """
    best, least, previous, floor = V, np.inf, np.inf, 0.0
    rows = A.rows_per_block(scratch_columns=V.shape[1], output_entries=V.size)
    for step in range(steps + 1):
        progress(step / (steps + 1), "fitting the subspace")
        cost, pull = A.sum_blocks(partial(_pull, V=V, floor=floor), weights, block_rows=rows)
        if cost < least:
            best, least = V, cost
        if cost == 0 or abs(previous - cost) <= tolerance * cost:
            break
        if floor:
            # The shift keeps a direction that holds no data, and settles nothing else.
            previous, V = cost, orthonormalize(pull + 1e-14 * np.abs(pull).max() * V)[0]
        floor = max(0.5**step, 1e-6) * 0.1 * cost / weights.sum()
    return best, float(least)


def _pull(block: Block, weights: Array, V: Array, floor: float) -> tuple[float, Array]:
    coordinates, distances = project_block(block, V)
    coordinates *= (weights / np.maximum(distances, floor or np.inf))[:, None]
    return float(weights @ distances), adjoint_product(block, coordinates)


def fit_subspace(
    A: StoredMatrix,
    k: int,
    weights: Array,
    rng: np.random.Generator,
    *,
    steps: int,
    progress: Progress = silent,
) -> Array:
    """The best of several local searches, for a matrix of few rows. The problem is not convex.

    The starts are the principal subspace; that of the rows scaled to unit length, which no row can
    drag far; and spans of random rows.
    """
    n = A.shape[0]
    lengths = np.sqrt(A.concat_blocks(squared_row_norms))
    directions = weights / np.maximum(lengths, 1e-100 + 1e-8 * np.median(lengths)) ** 2
    starts = [principal_subspace(A, k, w, rng) for w in (weights, directions)]
    starts += [_span(A.take(rng.choice(n, k, p=weights / weights.sum())), rng) for _ in range(3)]
    found = []
    for number, V in enumerate(starts):
        progress(0.6 * number / len(starts), "fitting the subspace")
        found.append(improve(A, V, weights, steps=max(4, steps // 10), tolerance=1e-4))
    V, _ = min(found, key=lambda pair: pair[1])
    return improve(A, V, weights, steps=steps, tolerance=1e-9, progress=span(progress, 0.6, 1))[0]


def principal_subspace(A: StoredMatrix, k: int, weights: Array, rng: np.random.Generator) -> Array:
    """Roughly the leading k eigenvectors of AᵀWA."""
    V = rng.standard_normal((A.shape[1], min(k + 4, A.shape[1])))
    weights = weights / weights.max()
    for _ in range(4):
        V, _ = orthonormalize(A.rmatmat(weights[:, None] * A.matmat(V)))
    image = np.sqrt(weights)[:, None] * A.matmat(V)
    return np.asarray(V @ np.linalg.eigh(image.T @ image)[1][:, : -k - 1 : -1])


def trial_subspaces(
    A: StoredMatrix, k: int, rng: np.random.Generator, progress: Progress = silent
) -> list[Array]:
    """Subspaces of at most k dimensions on which to test a summary of A, the hard ones first.

    They are near-optimal ones, those with a direction removed or tilted, and spans of rows.
    """
    (n, d), k = A.shape, min(k, A.shape[1])
    lengths = np.sqrt(A.concat_blocks(squared_row_norms))
    importance = lengths + (lengths.mean() or 1)
    rows, weights = sample_rows(importance, _TRIAL_ROWS, rng)
    sample = StoredMatrix.of(A.take(rows))
    best = fit_subspace(sample, k, weights, rng, steps=15, progress=progress)
    trials = [best, principal_subspace(sample, k, weights, rng)]
    trials += [np.delete(best, j, axis=1) for j in rng.permutation(k)[:4] if k > 1]
    for tilt in (0.03, 0.3, 3):
        trials.append(orthonormalize(best + tilt * rng.standard_normal((d, k)) / np.sqrt(d))[0])
    for chances in (None, importance / importance.sum()) * 2:
        trials.append(_span(A.take(rng.choice(n, k, p=chances)), rng))
    return [*trials, _span(A.take(np.argsort(-lengths)[:k]), rng)]


def _span(rows: Block, rng: np.random.Generator) -> Array:
    """A basis with a column for each row, even where the rows are dependent."""
    M = densify(rows).T
    M = M / np.maximum(np.abs(M).max(axis=0), 1e-300)
    return orthonormalize(M + 1e-12 * rng.standard_normal(M.shape))[0]
