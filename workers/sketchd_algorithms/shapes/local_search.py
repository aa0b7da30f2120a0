"""Local search for weighted k-median: greedy seeding, Weiszfeld steps and swaps.

The problem is NP-hard, so the result is a good local optimum and no more.
"""

from functools import partial
from itertools import pairwise

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, Block, densify
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, silent
from sketchd_algorithms.shapes.nearest_centers import Centers, assign
from sketchd_algorithms.shapes.weiszfeld import LocalOptimum, descend

_RESTARTS = 2
_SWAPS = 9
_CANDIDATES = 16
# A centre that starts on an outlier needs one jump for each size of outlier on its way back.
_SNAPS = 4
# Descents stop at about this accuracy, so two that end closer are taken for one solution.
_SAME_COST = 1e-4


def solve(
    A: StoredMatrix, weights: Array, k: int, rng: np.random.Generator, progress: Progress = silent
) -> Array:
    """Centres with a low Σ wᵢ dist(aᵢ, centres): k of them, or every distinct row if fewer."""
    return local_optima(A, weights, k, _RESTARTS, rng, progress)[0]


def local_optima(
    A: StoredMatrix,
    weights: Array,
    k: int,
    restarts: int,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> list[Array]:
    """The best solution that a search meets, to full accuracy, then the others by their cost."""

    def stage(number: int) -> Progress:
        # A stage's length is not known beforehand, so the fraction moves between stages.
        return lambda *_: progress(number / (restarts + _SWAPS + 1), "placing centres")

    found = [
        descend(A, weights, seed(A, weights, k, rng, stage(i)), progress=stage(i))
        for i in range(restarts)
    ]
    for i in range(_SWAPS):
        best = min(found, key=lambda solution: solution.cost)
        if best.cost == 0 or k == 1:
            break
        # Moving many centres escapes more traps, and moving few is more often an improvement.
        moved = max(1, k >> (1 + i % 3))
        found.append(_swap(A, weights, best.centers, moved, rng, stage(restarts + i)))
    found.sort(key=lambda solution: solution.cost)
    others = [b.centers for a, b in pairwise(found) if b.cost > (1 + _SAME_COST) * a.cost]
    return [settle(A, weights, found[0].centers, stage(restarts + _SWAPS)), *others]


def seed(
    A: StoredMatrix,
    weights: Array,
    k: int,
    rng: np.random.Generator,
    progress: Progress = silent,
    *,
    start: Array | None = None,
) -> Array:
    """Add rows to `start` until there are k centres, or every row is on one.

    Each is the best of a few that are drawn in proportion to their present cost.
    """
    start = densify(A.take(_draw(weights, 1, rng))) if start is None else start
    centers, distances = list(start), assign(A, start, progress)[1]
    rows = A.rows_per_block(scratch_columns=_CANDIDATES)
    while len(centers) < k and distances.any():
        candidates = densify(A.take(_draw(weights * distances, _CANDIDATES, rng)))
        options = A.concat_blocks(Centers(candidates).distances, block_rows=rows, progress=progress)
        np.minimum(options, distances[:, None], out=options)
        best = np.argmin(np.einsum("i,ij->j", weights, options))
        centers.append(candidates[best].copy())
        distances = options[:, best].copy()
    return np.array(centers)


def _swap(
    A: StoredMatrix,
    weights: Array,
    centers: Array,
    count: int,
    rng: np.random.Generator,
    progress: Progress,
) -> LocalOptimum:
    """Add `count` centres, let all settle, and drop those that are missed least."""
    k = len(centers)
    centers = seed(A, weights, k + count, rng, progress, start=centers)
    centers = descend(A, weights, centers, steps=4, progress=progress).centers
    while len(centers) > k:
        rows = A.rows_per_block(scratch_columns=len(centers))
        losses = A.sum_blocks(
            partial(_losses, Centers(centers)), weights, block_rows=rows, progress=progress
        )
        centers = np.delete(centers, np.argmin(losses), axis=0)
    return descend(A, weights, centers, progress=progress)


def _losses(centers: Centers, block: Block, weights: Array) -> Array:
    """What removing each centre would add to the cost."""
    labels, distances, runner_up = centers.nearest(block)
    return np.bincount(labels, weights * (runner_up - distances), len(centers.points))


def settle(A: StoredMatrix, weights: Array, centers: Array, progress: Progress) -> Array:
    """Descend to full accuracy. Weiszfeld's steps never quite arrive at a row, so jump there.

    A descent comes last, since it stays on a row only if that is the median.
    """
    converge = partial(descend, A, weights, tolerance=1e-8, steps=100, progress=progress)
    centers = converge(centers).centers
    for _ in range(_SNAPS):
        snapped = _snap(A, weights, centers, progress)
        if np.array_equal(snapped, centers):
            break
        centers = converge(snapped).centers
    return centers


def _snap(A: StoredMatrix, weights: Array, centers: Array, progress: Progress) -> Array:
    """Move a centre to its closest row if that seems better."""
    labels, distances = assign(A, centers, progress)
    snapped, moves = centers.copy(), np.zeros(len(centers))
    for j in np.unique(labels):
        members = np.flatnonzero(labels == j)
        closest = members[[np.argmin(distances[members])]]
        snapped[j], moves[j] = densify(A.take(closest))[0], distances[closest[0]]
    new_labels, new_distances = assign(A, snapped, progress)
    # No distance changes by more than the move. Anything more is the rounding of a distant row.
    changes = weights * np.clip(new_distances - distances, -moves[labels], moves[labels])
    # A cluster is judged only if it keeps its rows.
    better = np.bincount(labels, np.where(new_labels == labels, changes, np.inf), len(centers)) < 0
    return np.where(better[:, None], snapped, centers)


def _draw(masses: Array, count: int, rng: np.random.Generator) -> Array:
    ends = np.cumsum(masses)
    return np.asarray(np.searchsorted(ends, (1 - rng.random(count)) * ends[-1]))
