"""A rough clustering, and the importance sample of the rows that it gives.

Section F of Feng, Kacham and Woodruff. The rough centres are rows, as there, but are seeded on
a sample in place of Chen's algorithm, so the constant factor is not guaranteed.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, Block, densify
from sketchd_algorithms.linalg.sampling import sample_rows
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.shapes.local_search import seed
from sketchd_algorithms.shapes.nearest_centers import assign
from sketchd_algorithms.shapes.recentering import huge_columns


def check_counts(rows: int, k: int, size: int | None) -> None:
    """Refuse more centres than rows, and a coreset that k centres would cover at no cost."""
    if k > rows:
        raise InputError(f"k is {k}, but there are only {rows} rows. Use a k of at most {rows}.")
    if size is not None and size <= k and size < rows:
        raise InputError(
            f"size is {size}, so {k} centres could cover the whole coreset at no cost. "
            f"Use a size well above k, such as {min(rows, 100 * k)}."
        )


@dataclass(frozen=True)
class RoughClustering:
    """Each row's cluster, its distance from that cluster's centre, and its own weight."""

    labels: Array
    distances: Array
    masses: Array

    @cached_property
    def _order(self) -> Array:
        # The leading bits of a distance sort as it does, at any scale.
        return np.argsort((self.labels << 32) | (self.distances.view(np.int64) >> 31))

    def sample(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """At most `size` distinct rows, and positive weights that add up to the whole mass.

        Rows are drawn systematically, by cluster and then by distance. Every cluster is drawn
        from if `size` allows, and its weights add up to its mass.
        """
        masses, counts = self.masses, np.bincount(self.labels, self.masses)
        if size >= np.count_nonzero(masses):
            return np.flatnonzero(masses), masses[masses > 0]
        clusters = np.count_nonzero(counts)
        even_share = min(1.0, max(0.5, clusters / size))
        shares = _cost_shares(masses * self.distances, int((1 - even_share) * size))
        totals = np.where(counts, clusters * counts, 1)[self.labels]
        importance = even_share * masses / totals + (1 - even_share) * shares
        rows, weights = sample_rows(importance, size, rng, order=self._order)
        return rows, _rescaled(weights, masses[rows], self.labels[rows], counts)


def projected(A: StoredMatrix, rng: np.random.Generator) -> StoredMatrix:
    """A Johnson-Lindenstrauss view in O(log n) dimensions, or A if it has no more than that.

    Columns with huge values are carried over unmixed, since they would swamp the others.
    """
    dimension = max(32, math.ceil(2 * math.log2(A.shape[0])))
    if A.shape[1] <= dimension:
        return A
    G = rng.standard_normal((A.shape[1], dimension)) / math.sqrt(dimension)
    apart = huge_columns(A, dimension)
    G[apart] = 0

    def project(block: Block) -> Block:
        return np.hstack([block @ G, densify(block[:, apart])]) if len(apart) else block @ G

    return A.transformed(project, columns=dimension + len(apart))


def rough_clustering(
    A: StoredMatrix,
    count: int,
    rng: np.random.Generator,
    progress: Progress = silent,
    *,
    masses: Array | None = None,
) -> RoughClustering:
    """At most `count` clusters, in two passes.

    The first pass measures the distances from centres that suit a uniform sample. The rows that
    it finds far away, small distant clusters among them, join the sample for the final centres.
    `masses` are the rows' weights, if they have any.
    """
    n = A.shape[0]
    size, masses = min(n, 1000 + 20 * count), np.ones(n) if masses is None else masses

    def cluster(rows: Array, weights: Array, k: int, report: Progress) -> tuple[Array, Array]:
        centers = seed(StoredMatrix.of(A.take(rows)), weights, k, rng, span(report, 0, 0))
        return assign(A, centers, report)

    rows, weights = np.sort(rng.choice(n, size, replace=False)), np.ones(size)
    if size < n:
        distances = cluster(rows, weights, (count + 1) // 2, span(progress, 0, 0.4))[1]
        importance = _cost_shares(masses * distances, size // 2) + masses / masses.sum()
        rows, weights = sample_rows(importance, size, rng, order=np.arange(n))
    found = cluster(rows, weights * masses[rows], count, span(progress, 0.4, 1))
    return RoughClustering(*found, masses)


def _cost_shares(distances: Array, draws: int) -> Array:
    """Each row's share of the cost, but no more than makes it certain in so many draws.

    What an outlier cannot use goes to the other rows, so its size makes no difference to them.
    """
    total = distances.sum()
    if distances.max() * draws > total:
        split = np.partition(distances, -draws)
        top = np.sort(split[-draws:])
        # The cap if the rows above each of these are certain, and the rest share the other draws.
        caps = (split[:-draws].sum() + np.cumsum(top)) / np.arange(1, draws + 1)
        cap = caps[np.flatnonzero(top <= caps)[-1]]
        distances = np.minimum(distances, cap) if cap else np.sign(distances)
        total = distances.sum()
    return np.asarray(distances / (total or 1.0))


def _rescaled(weights: Array, masses: Array, labels: Array, counts: Array) -> Array:
    """Weights for drawn rows of these `masses`, which add up to `counts` in each cluster.

    A row that was certain to be drawn stands for itself alone, unless its cluster has no other.
    """
    free = weights > 1 + 1e-9
    free |= np.bincount(labels, free, len(counts))[labels] == 0
    owed = counts - np.bincount(labels, masses * ~free, len(counts))
    weights = weights * masses
    held = np.bincount(labels, weights * free, len(counts))
    weights = np.where(free, weights * owed[labels] / held[labels], masses)
    return np.asarray(weights * (counts.sum() / weights.sum()))
