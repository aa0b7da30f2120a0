"""From a sampled span to its best few directions for the sum of distances.

Weighting each row by one over its distance turns the sum of distances into a sum of squares, which
an SVD minimises. But a row that is fitted once gets a weight that holds it in place, so a start
from the plain SVD would keep its outliers. The distances are therefore taken from the origin
first, and then from more and more of the leading directions.
"""

from collections.abc import Callable

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, Block, squared_row_norms
from sketchd_algorithms.linalg.orthogonalization import extend_basis, orthonormalize, qr_factor
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, span
from sketchd_algorithms.shapes.subspace_projection import project

# How much the sum of residuals may grow for the sake of the directions that most rows share.
_ALLOWANCE = 1.1


def leading_directions(
    A: StoredMatrix, V: Array, dimension: int, *, refine: bool, progress: Progress
) -> Array:
    """`dimension` orthonormal columns, the most useful first.

    They lie in the span of V, unless `refine` follows each reweighting with a subspace iteration.
    """
    return _fit(A, V, dimension, _weights, refine, progress)


def with_shared_directions(
    A: StoredMatrix, B: Array, count: int, rng: np.random.Generator, progress: Progress
) -> Array:
    """B, or a basis as wide that includes the `count` directions along which most rows lie.

    Under heavy tails the least sum of distances gives every column to an outlier of its own, and
    none to the clusters, whose centres are the shapes that people ask about. The last few outliers
    are no larger than the many left out, so little is lost by trading them.
    """
    X, residuals = project(A, B, span(progress, 0, 0.1))
    squares = X[:, -count:] ** 2
    if not (2 * squares.max(axis=0) > squares.sum(axis=0)).any():
        return B
    del X, squares
    start = orthonormalize(rng.standard_normal((len(B), 2 * count + 5)))[0]
    U = _fit(A, start, count, _equal_votes, True, span(progress, 0.1, 0.8))
    rest = extend_basis(U, B, rng)[0]
    X, beyond = project(A, np.hstack([U, rest]), span(progress, 0.8, 0.9))
    X, kept = X[:, count:], B.shape[1] - count
    W = _principal_axes(X, _weights(_distances(X, beyond)), span(progress, 0.9, 1))
    if _distances(X @ W[:, kept:], beyond).sum() > _ALLOWANCE * residuals.sum():
        return B
    return np.hstack([U, rest @ W[:, :kept]])


def _fit(
    A: StoredMatrix,
    V: Array,
    dimension: int,
    weigh: Callable[[Array], Array],
    refine: bool,
    progress: Progress,
) -> Array:
    stages = [1, -(-dimension // 4), -(-dimension // 2), dimension, dimension, dimension]
    moving = refine and V.shape[1] < len(V)
    X, beyond = project(A, V, span(progress, 0, 0.1))
    weights = weigh(_distances(X, beyond))
    W = _principal_axes(X, weights, span(progress, 0.1, 0.16))
    for stage, fitted in enumerate(stages):
        step = span(progress, 0.16 + 0.14 * stage, 0.3 + 0.14 * stage)
        if moving:
            V = _iterated(A, X, W, weights, span(step, 0, 0.3))
            del X
            X, beyond = project(A, V, span(step, 0.3, 0.6))
            W = _principal_axes(X, weights, span(step, 0.6, 0.8))
        weights = weigh(_distances(X @ W[:, fitted:], beyond))
        W = _principal_axes(X, weights, span(step, 0.8, 1))
    return np.asarray(V @ W[:, :dimension])


def _distances(unfitted: Array, beyond: Array) -> Array:
    return np.asarray(np.sqrt(squared_row_norms(unfitted) + beyond**2))


def _equal_votes(distances: Array) -> Array:
    """Weights under which a distant row counts for no more than a typical one."""
    return _weights(np.maximum(distances, np.median(distances))) ** 2


def _weights(distances: Array) -> Array:
    """Proportional to one over the distances, with a cap for rows that are all but fitted."""
    floor = max(0.1 * float(np.median(distances)), 1e-6 * float(distances.mean()), 1e-150)
    return np.asarray(floor / np.maximum(distances, floor))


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
    largest = np.abs(Y).max(axis=0)
    return orthonormalize(Y / np.where(largest > 0, largest, 1))[0]
