"""The cost of sets of centres, and hard sets on which to measure a summary of the points.

Matrices here are in double precision and of ordinary scale: see `StoredMatrix.normalized`.
"""

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, Block, densify
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.shapes.local_search import descend, seed
from sketchd_algorithms.shapes.nearest_centers import Centers, assign
from sketchd_algorithms.shapes.rough_clustering import projected, rough_clustering

_SOLUTIONS = 3
_REMOVALS = 8
_RANDOM_SETS = 4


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
        return np.array([(w * np.sqrt(d**2 + offset**2)).sum() for d in distances])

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
    rough = rough_clustering(projected(A, rng), 2 * k, rng, span(progress, 0, 0.6))
    rows, weights = rough.sample(1000 + 20 * k, rng)
    sample, solutions = StoredMatrix.of(A.take(rows)), []
    for i in range(_SOLUTIONS):
        done = 0.6 + 0.4 * i / _SOLUTIONS
        report = span(progress, done, done, "choosing trial centres")
        start = seed(sample, weights, k, rng, report)
        solutions.append(descend(sample, weights, start, steps=10, progress=report))
    best = min(solutions, key=lambda solution: solution.cost)
    spread = best.cost / n / np.sqrt(A.shape[1])
    return [
        *(solution.centers for solution in solutions),
        *_with_one_removed(sample, weights, best.centers),
        *(best.centers + s * spread * rng.standard_normal(best.centers.shape) for s in (0.3, 1, 3)),
        *(densify(A.take(rng.choice(n, k, replace=False))) for _ in range(_RANDOM_SETS)),
        densify(A.take(rng.integers(n, size=1))),
    ]


def _with_one_removed(sample: StoredMatrix, weights: Array, centers: Array) -> list[Array]:
    """The smallest clusters lose their centres first, since a summary most easily misses them."""
    if len(centers) == 1:
        return []
    sizes = np.bincount(assign(sample, centers)[0], weights, len(centers))
    return [np.delete(centers, j, axis=0) for j in np.argsort(sizes)[:_REMOVALS]]
