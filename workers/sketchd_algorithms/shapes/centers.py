"""The cost of sets of centres, and hard sets on which to measure a summary of the points.

Matrices here are in double precision, and their sums do not overflow: see `within_range`.
"""

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, Block, densify
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.shapes.local_search import seed, solve
from sketchd_algorithms.shapes.nearest_centers import Centers, assign
from sketchd_algorithms.shapes.recentering import recentered
from sketchd_algorithms.shapes.rough_clustering import projected, rough_clustering
from sketchd_algorithms.shapes.weiszfeld import descend

_SOLUTIONS = 3
_REMOVALS = 8
_RANDOM_SETS = 4
# A full search on more rows is slow, and gains little: so large a summary is hard to overfit.
_SEARCHED_ROWS = 2000
# A sum of distances above this has lost nothing that matters to the underflow of squares.
_LEAST_COST = 1e-100


def center_costs(
    A: StoredMatrix,
    sets: list[Array],
    *,
    weights: Array | None = None,
    offsets: Array | None = None,
    progress: Progress = silent,
) -> Array:
    """Σ wᵢ √(dist(aᵢ, S)² + offsetᵢ²) for each set of centres S, in one pass."""
    prepared = [Centers(centers) for centers in sets]

    def costs(block: Block, w: Array, offset: Array) -> Array:
        distances = (centers.nearest(block).distances for centers in prepared)
        return np.array([_total(w, d, offset) for d in distances])

    total = A.sum_blocks(
        costs,
        np.broadcast_to(1.0 if weights is None else weights, A.shape[0]),
        np.broadcast_to(0.0 if offsets is None else offsets, A.shape[0]),
        block_rows=A.rows_per_block(scratch_columns=max(map(len, sets), default=0)),
        progress=progress,
    )
    return np.asarray(total)


def trial_centers(
    A: StoredMatrix, k: int, rng: np.random.Generator, progress: Progress = silent
) -> list[Array]:
    """About 20 sets of at most k centres, in two passes.

    They are near-optimal sets, found on a sample of their own; the best of those with a centre
    removed, and with all its centres moved; and random rows.
    """
    n = A.shape[0]
    k = min(k, n)
    B, shift = recentered(A)
    rough = rough_clustering(projected(B, rng), 2 * k, rng, span(progress, 0, 0.6))
    rows, weights = rough.sample(1000 + 20 * k, rng)
    sample, solutions = StoredMatrix.of(B.take(rows)), []
    for i in range(_SOLUTIONS):
        done = 0.6 + 0.4 * i / _SOLUTIONS
        report = span(progress, done, done, "choosing trial centres")
        start = seed(sample, weights, k, rng, report)
        solutions.append(descend(sample, weights, start, steps=10, progress=report))
    best = min(solutions, key=lambda solution: solution.cost).centers
    labels, distances = assign(sample, best)
    spread = (weights * distances)[~dominant_rows(distances)].sum() / n / np.sqrt(A.shape[1])
    fitted = [
        *(solution.centers for solution in solutions),
        *_with_one_removed(best, np.bincount(labels, weights, len(best))),
        *(best + s * spread * rng.standard_normal(best.shape) for s in (0.3, 1, 3)),
    ]
    return [
        *(centers + shift for centers in fitted),
        *(densify(A.take(rng.choice(n, k, replace=False))) for _ in range(_RANDOM_SETS)),
        densify(A.take(rng.integers(n, size=1))),
    ]


def fitted_centers(
    summary: StoredMatrix,
    weights: Array,
    k: int,
    start: Array,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> list[Array]:
    """Sets of at most k centres that flatter a weighted summary, as its user's would.

    They are local optima for it, one of them reached from `start`, and sets of its own points.
    """
    seeds = seed(summary, weights, k, rng, progress)
    fits = [descend(summary, weights, C, progress=progress).centers for C in (start, seeds)]
    if summary.shape[0] <= _SEARCHED_ROWS:
        fits.append(solve(summary, weights, k, rng, progress))
    costs = weights * assign(summary, start, progress)[1]
    own = np.argsort(weights)[-k:], np.argsort(costs)[-k:], np.arange(min(k, len(weights)))
    return [*fits, seeds, *(densify(summary.take(rows)) for rows in own)]


def dominant_rows(distances: Array) -> Array:
    """A mask of the rows that each cost more than all the unmarked rows together.

    Beside them, any error in the cost of the others looks like none. Ordinary data has no such
    row, and at least about half of the rows that cost anything are never marked.
    """
    positive = distances[distances > 0]
    if not len(positive):
        return np.zeros(len(distances), bool)
    # The nearer rows cost more than this, so only the few above it need sorting.
    floor = np.median(positive[:: 1 + len(positive) // 1000]) * max(1, len(positive) / 4)
    top = np.sort(positive[positive > floor])
    below = positive.sum(where=positive <= floor) + np.r_[0, np.cumsum(top)][:-1]
    return np.asarray(distances >= top[top > below].min(initial=np.inf))


def _total(weights: Array, distances: Array, offsets: Array) -> float:
    with np.errstate(over="ignore", invalid="ignore"):
        total = (weights * np.sqrt(distances**2 + offsets**2)).sum()
    if not _LEAST_COST < total < np.inf:
        total = (weights * np.hypot(distances, offsets)).sum()
    return float(total)


def _with_one_removed(centers: Array, sizes: Array) -> list[Array]:
    """The smallest clusters lose their centres first, since a summary most easily misses them."""
    if len(centers) == 1:
        return []
    return [np.delete(centers, j, axis=0) for j in np.argsort(sizes)[:_REMOVALS]]
