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
from sketchd_algorithms.linalg.orthogonalization import orthonormalize, qr_factor
from sketchd_algorithms.linalg.sampling import sample_rows
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.shapes.subspace_projection import (
    block_distances,
    graded_basis,
    project_block,
)

_TRIAL_ROWS = 2000
# A change in cost that is small enough when a subspace is only a start or a trial.
_ROUGH = 1e-4
# A distance below this share of its row's length is rounding, and must not set the row's weight.
ROUNDING = 1e-14


def subspace_costs(
    A: StoredMatrix,
    bases: list[Array],
    *,
    weights: Array | None = None,
    offsets: Array | None = None,
    progress: Progress = silent,
) -> Array:
    """Σ wᵢ √(dist(aᵢ, span V)² + offsetᵢ²) for each orthonormal V, in one pass."""

    def costs(block: Block, w: Array, offset: Array) -> Array:
        squares = offset**2
        return np.array(
            [(w * np.sqrt(d**2 + squares)).sum() for d in block_distances(block, bases)]
        )

    width = sum(V.shape[1] for V in bases)
    total = A.sum_blocks(
        costs,
        np.broadcast_to(1.0 if weights is None else weights, A.shape[0]),
        np.broadcast_to(0.0 if offsets is None else offsets, A.shape[0]),
        block_rows=A.rows_per_block(scratch_columns=width // len(bases) if A.sparse else width),
        progress=progress,
    )
    return np.asarray(total)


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
        measure = partial(_pull, V=V, floor=floor) if floor else partial(_spread, V=V)
        cost, pull = A.sum_blocks(measure, weights, block_rows=rows)
        if cost < least:
            best, least = V, cost
        if cost == 0 or abs(previous - cost) <= tolerance * cost:
            break
        if floor:
            # The shift keeps a direction that holds no data, and settles nothing else.
            sizes = np.abs(pull).max(axis=0)
            pull += np.where(sizes > 0, 1e-14 * sizes, 1) * V
            previous, V = cost, graded_basis(pull[:, np.argsort(-sizes)])
        else:
            V = V @ np.linalg.eigh(pull)[1][:, ::-1]
        floor = max(0.5**step, 1e-6) * 0.1 * cost / weights.sum()
    return best, float(least)


def _spread(block: Block, weights: Array, V: Array) -> tuple[float, Array]:
    """The cost, and the Gram matrix whose eigenvectors grade V before the first step."""
    coordinates, distances = project_block(block, V)
    return float(weights @ distances), (coordinates.T * weights) @ coordinates


def _pull(block: Block, weights: Array, V: Array, floor: float) -> tuple[float, Array]:
    coordinates, distances = project_block(block, V)
    floors = np.maximum(floor, ROUNDING * np.abs(coordinates[:, 0]))
    coordinates *= (weights / np.maximum(distances, floors))[:, None]
    return float(weights @ distances), adjoint_product(block, coordinates)


def fit_subspace(
    A: StoredMatrix,
    k: int,
    weights: Array,
    rng: np.random.Generator,
    *,
    steps: int,
    tolerance: float = _ROUGH,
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
    starts += [row_span(A, rng.choice(n, k, p=weights / weights.sum())) for _ in range(3)]
    found = []
    for number, V in enumerate(starts):
        progress(0.6 * number / len(starts), "fitting the subspace")
        found.append(improve(A, V, weights, steps=max(4, steps // 10), tolerance=_ROUGH))
    V, _ = min(found, key=lambda pair: pair[1])
    return improve(
        A, V, weights, steps=steps, tolerance=tolerance, progress=span(progress, 0.6, 1)
    )[0]


def principal_subspace(A: StoredMatrix, k: int, weights: Array, rng: np.random.Generator) -> Array:
    """Roughly the leading k eigenvectors of AᵀWA."""
    V = rng.standard_normal((A.shape[1], min(k + 4, A.shape[1])))
    weights = weights / weights.max()
    for _ in range(4):
        V, _ = orthonormalize(A.rmatmat(weights[:, None] * A.matmat(V)))
    return principal_axes(np.sqrt(weights)[:, None] * A.matmat(V), V)[:, :k]


def principal_axes(coordinates: Array, V: Array) -> Array:
    """The span of V, with the direction in which these coordinates are longest first."""
    return np.asarray(V @ np.linalg.svd(qr_factor(coordinates))[2].T)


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
        trials.append(row_span(A, rng.choice(n, k, p=chances)))
    return [*trials, row_span(A, np.argsort(-lengths)[:k])]


def row_span(A: StoredMatrix, rows: Array) -> Array:
    """A basis with a column for each of these rows, even where they are dependent."""
    return graded_basis(densify(A.take(rows)).T)
