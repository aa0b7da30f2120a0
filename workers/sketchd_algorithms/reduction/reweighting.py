"""From a sampled span to its best few directions for the sum of distances.

Weighting each row by one over its distance turns the sum of distances into a sum of squares, which
an SVD minimises. But a row that is fitted once gets a weight that holds it in place, so a start
from the plain SVD would keep its outliers. The distances are therefore taken from the origin
first, and then from more and more of the leading directions.
"""

import numpy as np

from sketchd_algorithms.arrays import Array, Block, squared_row_norms
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.orthogonal import orthonormalize
from sketchd_algorithms.progress import Progress, span
from sketchd_algorithms.reduction.projection import project


def leading_directions(
    A: StoredMatrix, V: Array, dimension: int, *, refine: bool, progress: Progress
) -> Array:
    """`dimension` orthonormal columns, the most useful first.

    They lie in the span of V, unless `refine` follows each reweighting with a subspace iteration.
    """
    stages = [1, -(-dimension // 4), -(-dimension // 2), dimension, dimension, dimension]
    moving = refine and V.shape[1] < len(V)
    X, beyond = project(A, V, span(progress, 0, 0.1))
    weights = _weights(np.sqrt(beyond**2 + squared_row_norms(X)))
    W = _principal_axes(X, weights, span(progress, 0.1, 0.16))
    for stage, fitted in enumerate(stages):
        step = span(progress, 0.16 + 0.14 * stage, 0.3 + 0.14 * stage)
        if moving:
            V = _iterated(A, X, W, weights, span(step, 0, 0.3))
            del X
            X, beyond = project(A, V, span(step, 0.3, 0.6))
            W = _principal_axes(X, weights, span(step, 0.6, 0.8))
        weights = _weights(np.sqrt(beyond**2 + squared_row_norms(X @ W[:, fitted:])))
        W = _principal_axes(X, weights, span(step, 0.8, 1))
    return np.asarray(V @ W[:, :dimension])


def _weights(distances: Array) -> Array:
    """Proportional to one over the distances, with a cap for rows that are all but fitted."""
    floor = max(0.1 * float(np.median(distances)), 1e-6 * float(distances.mean()), 1e-150)
    return np.asarray(floor / np.maximum(distances, floor))


def _principal_axes(X: Array, weights: Array, progress: Progress) -> Array:
    """All the right singular vectors of √weights·X, by falling singular value."""
    width, held = X.shape[1], StoredMatrix.of(X)
    options = {"block_rows": held.rows_per_block(output_entries=width**2), "progress": progress}
    G = held.sum_blocks(lambda block, w: (block.T * w) @ block, weights, **options)
    squares, W = np.linalg.eigh(G)
    if squares[0] > 1e-12 * squares[-1]:
        return np.ascontiguousarray(W[:, ::-1])
    # The Gram matrix has lost the small directions, as it does for points far from the origin.
    R = np.zeros((width, width))
    for part in held.map_blocks(_weighted_triangle, weights, **options):
        R = np.linalg.qr(np.vstack([R, part]), mode="r")
    return np.ascontiguousarray(np.linalg.svd(R)[2].T)


def _weighted_triangle(block: Block, weights: Array) -> Array:
    return np.asarray(np.linalg.qr(block * np.sqrt(weights)[:, None], mode="r"))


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
