"""The sampling of Algorithms 5 and 6: a group of rows by its Cauchy sketch, then a row of it.

One pass makes all the sketches. After it, a draw needs only the groups that it lands in.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, densify
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.reduction.adaptive_sampling import Draw, lewis_rows
from sketchd_algorithms.runtime.progress import Progress, span

# The median magnitude of this many Cauchy combinations estimates an ℓ1 norm.
_REPEATS = 9
_SKETCH_BYTES = 64 << 20
# Sensitivities known through W are coarser than Lewis weights, by a factor that grows with the
# columns. This times their root was enough on rows that each hold a direction alone.
_OVERSAMPLING = 2.5


class GroupSampler:
    """Holds the paper's C₁·A_I for each group I of consecutive rows, and its W·A."""

    def __init__(
        self, A: StoredMatrix, columns: int, rng: np.random.Generator, progress: Progress
    ) -> None:
        """`columns` is the width of the S that `by_sensitivity` will get."""
        n, d = A.shape
        groups = max(1, min(2 * math.isqrt(n), n // _REPEATS, _SKETCH_BYTES // (8 * _REPEATS * d)))
        self._A, self._rng, self._size = A, rng, -(-n // groups)
        C = rng.standard_cauchy((self._size, _REPEATS))
        self._sketches = _group_sketches(A, C, span(progress, 0, 0.6))
        self._embedded = _l1_embedding(A, 2 * columns, rng, span(progress, 0.6, 1))

    def embedding_rows(self, columns: int) -> int:
        return math.ceil(_OVERSAMPLING * math.sqrt(columns) * lewis_rows(columns))

    def by_sensitivity(self, S: Array, count: int, trials: int, progress: Progress) -> list[Draw]:
        _, s, Vh = np.linalg.svd(self._embedded @ S, full_matrices=False)
        kept = s > 1e-14 * s[0]
        if not kept.any():
            return [Draw(np.arange(0), np.zeros(0))]
        # The paper's S·R⁻¹, which makes A·S well conditioned in ℓ1.
        T = S @ (Vh[kept].T / s[kept])
        TC = T @ self._rng.standard_cauchy((T.shape[1], _REPEATS))
        return self._draws(
            self._masses(T).sum(axis=1), lambda rows: _median(rows @ TC), count, trials, progress
        )

    def by_length(self, probes: list[Array], count: int, progress: Progress) -> tuple[int, Array]:
        masses = self._masses(np.hstack(probes))
        masses = masses.reshape(len(masses), len(probes), -1).sum(axis=2)
        best = int(masses.sum(axis=0).argmin())
        G = probes[best]
        [draw] = self._draws(
            masses[:, best], lambda rows: np.linalg.norm(rows @ G, axis=1), count, 1, progress
        )
        return best, draw.rows

    def _masses(self, T: Array) -> Array:
        """An estimate of the sum of the magnitudes in each group's rows, for each column of A·T."""
        return _median((self._sketches.reshape(-1, len(T)) @ T).reshape(-1, _REPEATS, T.shape[1]))

    def _draws(
        self,
        masses: Array,
        weigh: Callable[[Block], Array],
        count: int,
        trials: int,
        progress: Progress,
    ) -> list[Draw]:
        """Independent draws, which share one reading of each group that any of them lands in."""
        if not masses.any():
            return [Draw(np.arange(0), np.zeros(0))] * trials
        shares = masses / masses.sum()
        landings = self._rng.choice(len(shares), (trials, count), p=shares)
        rows, chances = np.zeros_like(landings), np.zeros(landings.shape)
        groups = np.unique(landings).tolist()
        for group, scores in zip(groups, self._scores(groups, weigh, progress), strict=True):
            here = landings == group
            ends = np.cumsum(scores)
            if ends[-1] > 0:
                marks = (1 - self._rng.random(np.count_nonzero(here))) * ends[-1]
                picked = np.searchsorted(ends, marks)
                rows[here], chances[here] = (
                    group * self._size + picked,
                    shares[group] * scores[picked] / ends[-1],
                )
        return [
            _merged(r[p > 0], 1 / (count * p[p > 0])) for r, p in zip(rows, chances, strict=True)
        ]

    def _scores(
        self, groups: list[int], weigh: Callable[[Block], Array], progress: Progress
    ) -> Iterator[Array]:
        """For the rows of each group. A pass is quicker than fetching most of the groups."""
        A, size = self._A, self._size
        if 2 * len(groups) > len(self._sketches):
            rows = A.rows_per_block(scratch_columns=_REPEATS)
            scores = A.concat_blocks(weigh, block_rows=rows, progress=progress)
            yield from (scores[group * size : (group + 1) * size] for group in groups)
            return
        for done, group in enumerate(groups):
            members, pieces = np.arange(group * size, min((group + 1) * size, A.shape[0])), []
            for piece in np.array_split(members, -(-len(members) // A.rows_per_block())):
                progress(done / len(groups), "sampling rows")
                pieces.append(weigh(A.take(piece)))
            yield np.concatenate(pieces)


def _merged(rows: Array, weights: Array) -> Draw:
    distinct, places = np.unique(rows, return_inverse=True)
    return Draw(distinct, np.bincount(places, weights))


def _median(values: Array) -> Array:
    """Of the magnitudes along the second axis. Sorting so few beats `np.median`."""
    return np.asarray(np.sort(np.abs(values), axis=1)[:, _REPEATS // 2])


def _group_sketches(A: StoredMatrix, C: Array, progress: Progress) -> Array:
    """Cᵀ times each group of len(C) rows, as groups × repeats × d."""
    (n, d), size = A.shape, len(C)

    def shares(block: Block, rows: range) -> list[tuple[int, Array]]:
        found = []
        for group in range(rows.start // size, (rows.stop - 1) // size + 1):
            start, stop = max(rows.start, group * size), min(rows.stop, (group + 1) * size)
            factor = C[start - group * size : stop - group * size]
            found.append((group, factor.T @ block[start - rows.start : stop - rows.start]))
        return found

    sketches = np.zeros((-(-n // size), C.shape[1], d))
    for found in A.map_blocks(shares, range(n), progress=progress):
        for group, share in found:
            sketches[group] += share
    return sketches


def _l1_embedding(
    A: StoredMatrix, buckets: int, rng: np.random.Generator, progress: Progress
) -> Array:
    """W·A for Wang and Woodruff's W: a CountSketch above a sparse Cauchy matrix."""
    n, d = A.shape
    targets = rng.integers(buckets, size=(n, 2)) + np.array([0, buckets])
    signs = rng.choice([-1.0, 1.0], n) * buckets
    factors = np.column_stack([signs, rng.standard_cauchy(n)])

    def embed(block: Block, targets: Array, factors: Array) -> Array:
        layout = factors.ravel(), targets.ravel(), np.arange(0, targets.size + 1, 2)
        return densify(sp.csc_array(layout, shape=(2 * buckets, len(targets))).tocsr() @ block)

    rows = A.rows_per_block(output_entries=2 * buckets * d)
    return np.asarray(A.sum_blocks(embed, targets, factors, block_rows=rows, progress=progress))
