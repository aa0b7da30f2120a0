"""Local search for weighted k-median: greedy seeding, Weiszfeld steps and swaps.

The problem is NP-hard, so the result is a good local optimum and no more.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, densify
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, silent
from sketchd_algorithms.shapes.nearest_centers import Centers, assign

_RESTARTS = 2
_SWAPS = 9
_CANDIDATES = 16


@dataclass(frozen=True)
class LocalOptimum:
    centers: Array
    cost: float


def solve(
    A: StoredMatrix, weights: Array, k: int, rng: np.random.Generator, progress: Progress = silent
) -> Array:
    """Centres with a low Σ wᵢ dist(aᵢ, centres): k of them, or every distinct row if fewer."""

    def stage(number: int) -> Progress:
        # A stage's length is not known beforehand, so the fraction moves between stages.
        return lambda *_: progress(number / (_RESTARTS + _SWAPS + 1), "placing centres")

    starts = (
        descend(A, weights, seed(A, weights, k, rng, stage(i)), progress=stage(i))
        for i in range(_RESTARTS)
    )
    best = min(starts, key=lambda solution: solution.cost)
    for i in range(_SWAPS):
        if best.cost == 0 or k == 1:
            break
        # Moving many centres escapes more traps, and moving few is more often an improvement.
        moved = max(1, k >> (1 + i % 3))
        other = _swap(A, weights, best.centers, moved, rng, stage(_RESTARTS + i))
        best = other if other.cost < best.cost else best
    last = stage(_RESTARTS + _SWAPS)
    best = descend(A, weights, best.centers, tolerance=1e-8, steps=100, progress=last)
    return _snap(A, weights, best.centers, last)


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
        squares = A.concat_blocks(
            Centers(candidates).squared_distances, block_rows=rows, progress=progress
        )
        options = np.minimum(np.sqrt(squares, out=squares), distances[:, None], out=squares)
        best = np.argmin(np.einsum("i,ij->j", weights, options))
        centers.append(candidates[best].copy())
        distances = options[:, best].copy()
    return np.array(centers)


def descend(
    A: StoredMatrix,
    weights: Array,
    centers: Array,
    *,
    tolerance: float = 1e-4,
    steps: int = 30,
    progress: Progress = silent,
) -> LocalOptimum:
    """Alternate assignment with one Weiszfeld step, until the relative gain is below `tolerance`.

    Vardi and Zhang's shortening of the step lets a centre leave a row that it sits on, or stay.
    """
    rows = A.rows_per_block(scratch_columns=len(centers), output_entries=centers.size)
    best, last_move = LocalOptimum(centers, np.inf), 0.0
    for step in range(steps):
        cost, sums, pull, resting = A.sum_blocks(
            partial(_pulls, Centers(centers)), weights, block_rows=rows, progress=progress
        )
        if cost >= best.cost:
            break
        gain, best = best.cost - cost, LocalOptimum(centers, float(cost))
        force = sums - pull[:, None] * centers
        strength = np.linalg.norm(force, axis=1)
        lengths = _ratio(np.maximum(strength - resting, 0), pull)
        # Close to a row the steps are tiny but growing, which is not convergence.
        if gain <= tolerance * cost and lengths.max() <= last_move and step > 1:
            break
        centers, last_move = centers + force * _ratio(lengths, strength)[:, None], lengths.max()
    return best


def _pulls(centers: Centers, block: Block, weights: Array) -> tuple[float, Array, Array, Array]:
    """The cost and, by cluster, Σ wa/dist, Σ w/dist and the weight that lies on the centre."""
    labels, distances, _ = centers.nearest(block)
    k, count, pull = len(centers.points), len(labels), _ratio(weights, distances)
    members = sp.csc_array((pull, labels, np.arange(count + 1)), shape=(k, count))
    sums = densify(members.tocsr() @ block) if sp.issparse(block) else members @ block
    resting = np.bincount(labels, weights * (distances == 0), k)
    return float((weights * distances).sum()), sums, np.bincount(labels, pull, k), resting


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


def _snap(A: StoredMatrix, weights: Array, centers: Array, progress: Progress) -> Array:
    """Move a centre to its closest row if that is better. Weiszfeld's steps never quite arrive."""
    labels, distances = assign(A, centers, progress)
    snapped = centers.copy()
    for j in np.unique(labels):
        members = np.flatnonzero(labels == j)
        snapped[j] = densify(A.take(members[[np.argmin(distances[members])]]))[0]
    new_labels, new_distances = assign(A, snapped, progress)
    # A cluster is judged only if it keeps its rows, so that the comparison is exact.
    changes = np.where(new_labels == labels, weights * (new_distances - distances), np.inf)
    better = np.bincount(labels, changes, len(centers)) < 0
    return np.where(better[:, None], snapped, centers)


def _draw(masses: Array, count: int, rng: np.random.Generator) -> Array:
    ends = np.cumsum(masses)
    return np.asarray(np.searchsorted(ends, (1 - rng.random(count)) * ends[-1]))


def _ratio(top: Array, bottom: Array) -> Array:
    """Zero where `bottom` is."""
    return np.asarray(np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0))
