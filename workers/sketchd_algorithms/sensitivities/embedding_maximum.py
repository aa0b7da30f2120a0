"""The largest sensitivity, from the few rows of an ℓ∞ subspace embedding (Algorithms 3 and 7)."""

import math

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, densify, gram, squared_row_norms
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.sensitivities.results import Maximum
from sketchd_algorithms.sensitivities.subspace_embedding import (
    RowSolver,
    WeightedRows,
    embed,
    weigh_rows,
)

_DISTORTION = 0.15
_TOLERANCE = 0.01
_CANDIDATES = 4096
# Rounding must not bring back a row that is kept already.
_OUTSIDE = 1 + 1e-6


def embedding_maximum(
    A: StoredMatrix, *, p: float, rng: np.random.Generator, progress: Progress = silent
) -> Maximum:
    """An overestimate of the largest sensitivity, by a factor of at most rank^(p/2).

    The value is the top of the interval. `row` is the most sensitive of the rows examined, and
    has at least the bottom of the interval; another row may have more.
    """
    rows = weigh_rows(A, p, rng, span(progress, 0, 0.3))
    if rows.rank == 0:
        return Maximum(value=0.0, row=0, interval=(0.0, 0.0))
    kept = extreme_rows(rows.Q, span(progress, 0.3, 0.3, "finding extreme rows"))
    embedding = embed(rows, _DISTORTION, rng, span(progress, 0.4, 0.4, "embedding"))
    lower, _, upper = RowSolver(rows, embedding, _TOLERANCE).enclose(kept, span(progress, 0.4, 0.9))
    best = int(lower.argmax())
    least = float(lower[best])
    most = max(least, _largest_possible(rows, kept, upper, span(progress, 0.9, 1)))
    return Maximum(value=most, row=int(kept[best]), interval=(least, most))


def extreme_rows(Q: StoredMatrix, progress: Progress = silent) -> Array:
    """The numbers of rows B of an orthonormal Q with ‖Qx‖∞ ≤ ‖Bx‖₂, to rounding, for every x.

    A row a is kept when it leaves the span of those kept so far, or aᵀ(BᵀB)⁺a exceeds 1.
    """
    n, rank = Q.shape
    # Every direction has a row of squared length 1/n along it, so this ridge hides none.
    G, kept = np.eye(rank) * (1e-6 / n), np.zeros(0, np.intp)
    while True:
        W = np.linalg.inv(np.linalg.cholesky(G)).T
        scores = Q.concat_blocks(lambda block, W=W: squared_row_norms(block @ W), progress=progress)
        scores[kept] = 0
        outside = np.flatnonzero(scores > _OUTSIDE)
        if len(outside) == 0:
            return kept
        candidates = outside[np.argsort(-scores[outside], kind="stable")[:_CANDIDATES]]
        C = densify(Q.take(candidates))
        chosen = _farthest_first(C @ W, progress)
        G, kept = G + gram(C[chosen]), np.union1d(kept, candidates[chosen])


def _farthest_first(Z: Array, progress: Progress) -> list[int]:
    """Keep the longest of the whitened rows Z, and whiten again, until none is longer than 1."""
    chosen: list[int] = []
    while (scores := squared_row_norms(Z)).max() > _OUTSIDE or not chosen:
        progress(0, "finding extreme rows")
        chosen.append(int(scores.argmax()))
        z, score = Z[chosen[-1]], scores[chosen[-1]]
        Z = Z - np.outer(Z @ z, z * (1 - 1 / math.sqrt(1 + score)) / score)
    return chosen


def _largest_possible(rows: WeightedRows, kept: Array, upper: Array, progress: Progress) -> float:
    """A bound on every row's sensitivity, from the bounds `upper` on those of the kept rows.

    The p-th root of a sensitivity is a norm of the row, so the triangle inequality carries bounds
    to any combination of kept rows. This is the factor that the paper takes to be rank^(p/2).
    """
    combine = np.linalg.pinv(densify(rows.Q.take(kept))) * upper ** (1 / rows.p)
    roots = rows.Q.concat_blocks(
        lambda block: np.abs(block @ combine).sum(axis=1),
        block_rows=rows.Q.rows_per_block(scratch_columns=2 * len(kept)),
        progress=progress,
    )
    bounds = np.minimum(np.minimum(roots * (1 + 1e-9), 1) ** rows.p, rows.ceiling)
    bounds[kept] = upper
    return float(bounds.max())
