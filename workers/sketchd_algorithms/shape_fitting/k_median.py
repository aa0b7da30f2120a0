"""k-median clustering: solve on a coreset, then polish and measure on every row."""

import math
from dataclasses import dataclass, field

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, densify
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.shapes.centers import dominant_rows
from sketchd_algorithms.shapes.local_search import local_optima, settle
from sketchd_algorithms.shapes.nearest_centers import assign
from sketchd_algorithms.shapes.polishing import polish
from sketchd_algorithms.shapes.recentering import recentered, within_range
from sketchd_algorithms.shapes.rough_clustering import check_counts, projected, rough_clustering

_SUSPECT_ERROR = 0.1
# Most of the polishing is done on a sample this many times the coreset, if it has at most so many
# entries, since it is held in memory.
_ENLARGEMENT, _HELD_ENTRIES = 10, 1 << 24


@dataclass(frozen=True)
class Clustering:
    """`labels` and `cost`, the sum of distances to the nearest centre, cover all the rows.

    `coreset_error` is the relative difference between the coreset's cost and `cost`. If some
    rows dwarf the rest, it is the larger of that and the same without them.
    """

    centers: Array
    labels: Array
    cost: float
    coreset_size: int
    coreset_error: float
    warnings: list[str] = field(default_factory=list)


def k_median(
    A: StoredMatrix,
    *,
    k: int,
    size: int | None = None,
    weights: Array | None = None,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> Clustering:
    """k centres from a local search on a coreset of `size` rows, polished on all the rows.

    `weights`, none negative and not all zero, multiply the rows' distances in the cost.
    """
    n = A.shape[0]
    check_counts(n, k, size)
    A, scale = within_range(A)
    B, shift = recentered(A)
    count = min(n, size or max(4000, 200 * k))
    unit = 1.0 if weights is None else float(weights.max())
    masses = np.ones(n) if weights is None else weights / unit
    rows = np.flatnonzero(masses)
    weights, sample, larger = masses[rows], B, None
    if count < n:
        rough = rough_clustering(
            projected(B, rng), min(2 * k, count), rng, span(progress, 0, 0.2), masses=masses
        )
        rows, weights = rough.sample(count, rng)
        room = min(_ENLARGEMENT * count, n * _HELD_ENTRIES // max(1, A.stored_entries))
        larger = rough.sample(max(count, room), rng) if 2 * max(count, room) < n else None
    if len(rows) < n:
        sample = StoredMatrix.of(B.take(rows))
    # With few centres a swap tends to lead back to where it began, and a fresh start is cheap.
    restarts = 1 if k == 1 else max(2, min(8, 80 // k))
    candidates = local_optima(sample, weights, k, restarts, rng, span(progress, 0.2, 0.45))
    centers = polish(B, candidates, larger, span(progress, 0.45, 0.9), masses=masses)
    if count == n:
        centers = settle(sample, weights, centers, span(progress, 0.9, 0.9))
    if shift.any():
        # A centre on a row must stay exactly there, and the shift may have rounded that row.
        labels, distances = assign(sample, centers)
        held, first = np.unique(labels[distances == 0], return_index=True)
        centers = centers + shift
        centers[held] = densify(A.take(rows[distances == 0][first]))
    labels, distances = assign(A, centers, span(progress, 0.9, 1))
    # The coreset may have had fewer than k distinct rows although the matrix has more.
    while len(centers) < k and (costs := masses * distances).any():
        centers = np.vstack([centers, densify(A.take(np.argmax(costs, keepdims=True)))])
        labels, distances = assign(A, centers, span(progress, 1, 1))
    cost = float((masses * distances).sum()) * unit
    if not math.isfinite(cost * scale):
        raise InputError("The sum of distances overflows double precision. Scale the data down.")
    error = _coreset_error(distances, masses, rows, weights)
    if (dominant := dominant_rows(masses * distances)).any():
        error = max(error, _coreset_error(distances * ~dominant, masses, rows, weights))
    warnings = _warnings(n, k, size, len(centers), error)
    centers = centers[np.minimum(np.arange(k), len(centers) - 1)]
    return Clustering(centers * scale, labels, cost * scale, len(rows), error, warnings)


def _coreset_error(distances: Array, masses: Array, rows: Array, weights: Array) -> float:
    cost = (masses * distances).sum()
    return float(abs((weights * distances[rows]).sum() / cost - 1)) if cost else 0.0


def _warnings(n: int, k: int, size: int | None, distinct: int, error: float) -> list[str]:
    warnings = []
    if size is not None and size > n:
        warnings.append(f"size is {size}, and there are only {n} rows, so all were used.")
    if distinct < k:
        warnings.append(
            f"k is {k}, but the number of distinct points is {distinct}, "
            "so the last centre is repeated and its copies have no rows."
        )
    if error > _SUSPECT_ERROR:
        warnings.append(
            f"The coreset misjudged the cost of these centres by {error:.0%}. "
            "A larger size may find better ones."
        )
    return warnings
