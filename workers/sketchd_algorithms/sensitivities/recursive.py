"""The sum of all ℓ1 sensitivities, by recursion on leverage scores (Algorithms 4 and 5)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from sketchd_algorithms.linalg.arrays import Array, densify, gram, squared_row_norms
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.sensitivities.subspace_embedding import RowSolver, WeightedRows, embed
from sketchd_algorithms.sensitivities.totals import (
    CONFIDENCE,
    Total,
    settled,
    solver_for_total,
    summarise,
    zero_total,
)

_LEAF_ROWS = 4
_FIRST_RUNS = 6
_MOST_RUNS = 20_000


@dataclass(frozen=True)
class _Leaves:
    """The rows that a recursion ends at, weighted to stand for the rows it began with."""

    rows: Array
    weights: Array
    depth: int


def recursive_total(
    A: StoredMatrix, *, gamma: float = 0.1, rng: np.random.Generator, progress: Progress = silent
) -> Total:
    """Repeats the recursion until the interval's half-width is `gamma` times the value, or warns.

    The interval covers the spread of the runs, rows too rare to have been drawn, the embedding's
    distortion and the solver's tolerance. Its first part rests on a normal approximation.
    """
    solver = solver_for_total(A, 1, gamma, rng, span(progress, 0, 0.2))
    if solver is None:
        return zero_total()
    rows = solver.rows
    tree = _Tree(rows, embed(rows, 0.5, rng, span(progress, 0.2, 0.2, "embedding")).B, rng)
    runs: list[_Leaves] = []
    done = 0.2
    while True:
        for _ in range(max(_FIRST_RUNS - len(runs), len(runs) // 2)):
            progress(done, "splitting rows")
            runs.append(tree.run())
        start, done = done, done + (1 - done) / 2
        solver.enclose(np.concatenate([run.rows for run in runs]), span(progress, start, done))
        means, (lower, upper) = _pool(solver, runs)
        depth = max(run.depth for run in runs)
        total = summarise(solver, means[1], (lower, upper + tree.dropped), gamma, depth)
        if settled(total, means, gamma) or len(runs) >= _MOST_RUNS:
            return total


class _Tree:
    """Algorithm 5, against the coarse embedding SA. The root's buckets serve every run."""

    def __init__(self, rows: WeightedRows, SA: Array, rng: np.random.Generator) -> None:
        self._rows, self._gram, self._rng = rows, gram(SA), rng
        Q = rows.Q
        kept = Q.concat_blocks(squared_row_norms) >= max(Q.shape[0], 100) ** -10.0
        self.dropped = float(rows.ceiling[~kept].sum())
        self._root = np.flatnonzero(kept)
        W = self._whitener(np.eye(rows.rank))
        leverage = Q.concat_blocks(lambda block: squared_row_norms(block @ W))
        self._root_buckets = self._buckets(self._root, leverage[kept])

    def run(self) -> _Leaves:
        if len(self._root) <= _LEAF_ROWS:
            return self._descend(self._root)
        return self._sample(self._root_buckets)

    def _descend(self, members: Array) -> _Leaves:
        if len(members) <= _LEAF_ROWS:
            return _Leaves(members, np.ones(len(members)), 0)
        M = densify(self._rows.Q.take(members))
        return self._sample(self._buckets(members, squared_row_norms(M @ self._whitener(gram(M)))))

    def _whitener(self, G: Array) -> Array:
        """W such that ‖aᵀW‖² is a's leverage among the rows with Gram matrix G, stacked on SA."""
        return np.linalg.inv(np.linalg.cholesky(G + self._gram)).T

    def _buckets(self, members: Array, leverage: Array) -> list[tuple[Array, int]]:
        """Rows alike to a factor of two, each with its share of √|members| draws.

        Leverage alone would let a few very sensitive rows hide in a large bucket, so rows must
        have like Lewis weights too.
        """
        ceiling = self._rows.ceiling[members]
        keys = np.frexp(leverage)[1] * 4096 + np.frexp(ceiling)[1]
        order = np.argsort(keys, kind="stable")
        rate = math.sqrt(len(members)) / ceiling.sum()
        return [
            (members[bucket], min(len(bucket), math.ceil(rate * ceiling[bucket].sum())))
            for bucket in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
        ]

    def _sample(self, buckets: list[tuple[Array, int]]) -> _Leaves:
        rows, weights, depth = [], [], 0
        for bucket, size in buckets:
            child = self._descend(self._rng.choice(bucket, size, replace=False))
            rows.append(child.rows)
            weights.append(child.weights * (len(bucket) / size))
            depth = max(depth, child.depth)
        return _Leaves(np.concatenate(rows), np.concatenate(weights), depth + 1)


def _pool(solver: RowSolver, runs: list[_Leaves]) -> tuple[Array, tuple[float, float]]:
    """The mean totals of the solver's three figures, and an interval around them."""
    count, tail = len(runs), (1 - CONFIDENCE) / 2
    rows = np.concatenate([run.rows for run in runs])
    weights = np.concatenate([run.weights for run in runs])
    starts = np.cumsum([0, *(len(run.rows) for run in runs[:-1])])
    totals = np.add.reduceat(solver.enclose(rows) * weights, starts, axis=1)
    means = totals.mean(axis=1)
    spread = stdtrit(count - 1, 1 - tail) * totals.std(axis=1, ddof=1) / math.sqrt(count)
    # A kind of row that was due log(1/tail) draws may have had none, and so left no spread.
    swing = (weights * (solver.rows.ceiling[rows] - solver.rows.floor[rows]))[weights > 1]
    unseen = -math.log(tail) * float(swing.max(initial=0)) / count
    margin = np.hypot(spread, unseen)
    return means, (means[0] - margin[0], means[2] + margin[2])
