"""From a sampled span to its best few directions for the sum of distances.

Weighting each row by one over its distance turns the sum of distances into a sum of squares, which
an SVD minimises. But a row that is fitted once gets a weight that holds it in place, so a start
from the plain SVD would keep its outliers. The distances are therefore taken from the origin
first, and then from more and more of the leading directions.
"""

from collections.abc import Callable

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, Block, squared_row_norms
from sketchd_algorithms.linalg.orthogonalization import orthonormalize, qr_factor
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, span
from sketchd_algorithms.shapes.subspace_lifting import Fit
from sketchd_algorithms.shapes.subspace_projection import graded_basis, project
from sketchd_algorithms.shapes.subspaces import ROUNDING


def leading_directions(
    A: StoredMatrix, V: Array, dimension: int, *, refine: bool, progress: Progress
) -> Fit:
    """`dimension` orthonormal columns, the most useful first.

    They lie in the span of V, unless `refine` follows each reweighting with a subspace iteration.
    """
    return _fit(A, V, dimension, _weights, refine, progress)


def shared_directions(
    A: StoredMatrix, count: int, rng: np.random.Generator, progress: Progress
) -> Fit:
    """The `count` directions along which most rows lie, with a vote for each row."""
    start = orthonormalize(rng.standard_normal((A.shape[1], 2 * count + 5)))[0]
    return _fit(A, start, count, _equal_votes, True, progress)


def reweighted_step(A: StoredMatrix, fit: Fit, progress: Progress) -> Fit:
    """One subspace iteration under the weights that this fit's distances give. Two passes."""
    X = fit.coordinates
    weights = _weights(fit.distances, _distances(X, fit.distances))
    W = _principal_axes(X, weights, span(progress, 0, 0.2))
    V = _iterated(A, X, W, weights, span(progress, 0.2, 0.6))
    return Fit(V, *project(A, V, span(progress, 0.6, 1)))


def best_columns(fit: Fit, count: int, progress: Progress) -> Fit:
    """The `count` directions within the fit that serve the rows best."""
    lengths = _distances(fit.coordinates, fit.distances)
    W = _principal_axes(fit.coordinates, _weights(lengths, lengths), progress)
    return _truncated(fit, W, count)


def _fit(
    A: StoredMatrix,
    V: Array,
    dimension: int,
    weigh: Callable[[Array, Array], Array],
    refine: bool,
    progress: Progress,
) -> Fit:
    moving = refine and V.shape[1] < len(V)
    stages = [1, -(-dimension // 4), -(-dimension // 2), *[dimension] * (1 if refine else 3)]
    X, beyond = project(A, V, span(progress, 0, 0.1))
    lengths = _distances(X, beyond)
    weights = weigh(lengths, lengths)
    W = _principal_axes(X, weights, span(progress, 0.1, 0.16))
    for stage, fitted in enumerate(stages):
        step = span(span(progress, 0.16, 1), stage / len(stages), (stage + 1) / len(stages))
        if moving:
            V = _iterated(A, X, W, weights, span(step, 0, 0.3))
            del X
            X, beyond = project(A, V, span(step, 0.3, 0.6))
            W = _principal_axes(X, weights, span(step, 0.6, 0.8))
        weights = weigh(_distances(X @ W[:, fitted:], beyond), lengths)
        W = _principal_axes(X, weights, span(step, 0.8, 1))
    return _truncated(Fit(V, X, beyond), W, dimension)


def _truncated(fit: Fit, W: Array, count: int) -> Fit:
    distances = _distances(fit.coordinates @ W[:, count:], fit.distances)
    return Fit(fit.basis @ W[:, :count], fit.coordinates @ W[:, :count], distances)


def _distances(unfitted: Array, beyond: Array) -> Array:
    return np.asarray(np.sqrt(squared_row_norms(unfitted) + beyond**2))


def _equal_votes(distances: Array, lengths: Array) -> Array:
    """Weights under which a distant row counts for no more than a typical one."""
    return _weights(np.maximum(distances, np.median(distances)), lengths) ** 2


def _weights(distances: Array, lengths: Array) -> Array:
    """Proportional to one over the distances, with a cap for rows that are all but fitted."""
    floors = np.maximum(0.1 * float(np.median(distances)), ROUNDING * lengths)
    capped = np.where(lengths > 0, np.maximum(distances, floors), np.inf)
    return np.asarray(min(capped.min(), 1e300) / capped)


def _principal_axes(X: Array, weights: Array, progress: Progress) -> Array:
    """All the right singular vectors of √weights·X, by falling singular value."""
    width, held = X.shape[1], StoredMatrix.of(X)
    rows = held.rows_per_block(output_entries=width**2)
    G = held.sum_blocks(
        lambda block, w: (block.T * w) @ block, weights, block_rows=rows, progress=progress
    )
    squares, W = np.linalg.eigh(G)
    if squares[0] > 1e-12 * squares[-1]:
        return np.ascontiguousarray(W[:, ::-1])
    # The Gram matrix has lost the small directions, as it does for points far from the origin.
    R = np.zeros((width, width))
    for part in held.map_blocks(_weighted_triangle, weights, block_rows=rows, progress=progress):
        R = qr_factor(np.vstack([R, part]))
    return np.ascontiguousarray(np.linalg.svd(R)[2].T)


def _weighted_triangle(block: Block, weights: Array) -> Array:
    return qr_factor(block * np.sqrt(weights)[:, None])


def _iterated(A: StoredMatrix, X: Array, W: Array, weights: Array, progress: Progress) -> Array:
    """An orthonormal basis of Aᵀ·diag(weights)·X·W."""
    Y = A.sum_blocks(
        lambda block, x, w: block.T @ (x @ W * w[:, None]),
        X,
        weights,
        block_rows=A.rows_per_block(scratch_columns=len(W), output_entries=A.shape[1] * len(W)),
        progress=progress,
    )
    return graded_basis(Y)
