"""What the paper's methods share: an ℓp subspace embedding, and sensitivities against it."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from sketchd_algorithms.bases.column_space import column_space
from sketchd_algorithms.bases.lewis_weights import lewis_weights
from sketchd_algorithms.linalg.arrays import Array, densify, squared_row_norms
from sketchd_algorithms.linalg.norms import powers_and_slopes, require_norm
from sketchd_algorithms.linalg.sampling import sample_rows
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import ConvergenceError
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.sensitivities.duality import certify

_MOST_ENTRIES = 1 << 24
_PROBES = 32
_CLIMBS = 10
# The search for the most distorted direction stops a little short of it.
_MARGIN = 1.15


@dataclass(frozen=True)
class WeightedRows:
    """An orthonormal basis Q of the columns, and what Lewis weights prove about each row.

    Row i has a sensitivity between `floor[i]` and `ceiling[i]`. Q·T is the Lewis basis.
    """

    Q: StoredMatrix
    p: float
    T: Array
    weights: Array
    floor: Array
    ceiling: Array

    @property
    def rank(self) -> int:
        return len(self.T)


@dataclass(frozen=True)
class SubspaceEmbedding:
    """Rescaled rows B of Q, with ‖Bx‖ₚᵖ / ‖Qx‖ₚᵖ measured to lie between `low` and `high`."""

    B: Array
    p: float
    low: float = 1.0
    high: float = 1.0

    @property
    def distortion(self) -> float:
        return max(1 - self.low, self.high - 1)

    def enclose(self, targets: Array, tolerance: float, progress: Progress) -> Array:
        """Three rows: lower bounds, estimates and upper bounds of the sensitivities against Q."""
        found = np.zeros((3, len(targets)))
        live = targets.any(axis=1)
        if live.any():
            bounds = certify(self.B, targets[live], self.p, tolerance=tolerance, progress=progress)
            middle = bounds.lower / 2 + bounds.upper / 2
            found[:, live] = bounds.lower * self.low, middle, bounds.upper * self.high
        return found


class RowSolver:
    """`SubspaceEmbedding.enclose` for the matrix's own rows, none of which is solved twice."""

    def __init__(self, rows: WeightedRows, embedding: SubspaceEmbedding, tolerance: float) -> None:
        self.rows, self.embedding, self.tolerance = rows, embedding, tolerance
        self._solved: dict[int, Array] = {}

    @property
    def calls(self) -> int:
        return len(self._solved)

    def enclose(self, indices: Array, progress: Progress = silent) -> Array:
        new = np.setdiff1d(indices, list(self._solved))
        if len(new):
            found = self.embedding.enclose(densify(self.rows.Q.take(new)), self.tolerance, progress)
            found = np.clip(found, self.rows.floor[new], self.rows.ceiling[new])
            self._solved.update(zip(new.tolist(), found.T, strict=True))
        return np.array([self._solved[i] for i in indices.tolist()]).T

    def certain_total(self) -> tuple[float, float]:
        """Bounds on the sum over all rows that owe nothing to which rows were drawn."""
        lower, upper = self.rows.floor.copy(), self.rows.ceiling.copy()
        solved = np.array(list(self._solved))
        lower[solved], _, upper[solved] = self.enclose(solved)
        return float(lower.sum()), float(upper.sum())


def weigh_rows(
    A: StoredMatrix, p: float, rng: np.random.Generator, progress: Progress
) -> WeightedRows:
    """A sensitivity lies between w and w·rank^(p/2 − 1), for the row's Lewis weight w."""
    require_norm(p)
    space = column_space(A, rng=rng, progress=span(progress, 0, 0.3))
    Q, rank = space.held_basis(), space.rank
    if rank == 0:
        zeros = np.zeros(A.shape[0])
        return WeightedRows(Q, p, np.eye(0), zeros, zeros, zeros)
    lewis = lewis_weights(Q, p, tolerance=1e-6, progress=span(progress, 0.3, 1))
    T = lewis.T
    squares = Q.concat_blocks(lambda block: squared_row_norms(block @ T))
    # In logarithms, since at a large p the weight underflows where the other bound is still 1.
    with np.errstate(divide="ignore"):
        logs = np.log(squares) * (p / 2)
    gap, slack = (p / 2 - 1) * math.log(rank), 2 * lewis.residual + 1e-9
    floor = np.exp(np.minimum(logs + min(gap, 0) - slack, 0))
    ceiling = np.exp(np.minimum(logs + max(gap, 0) + slack, 0))
    return WeightedRows(Q, p, T, lewis.weights, floor, ceiling)


def embed(
    rows: WeightedRows, distortion: float, rng: np.random.Generator, progress: Progress
) -> SubspaceEmbedding:
    """A Lewis-weight sample (Fact 3.4), enlarged until it measures within `distortion`.

    It ends sooner at all the rows, which is exact, or at the most that may be held in memory.
    """
    live = np.flatnonzero(rows.ceiling)
    most = max(_MOST_ENTRIES // rows.rank, 8 * rows.rank)
    importance = rows.weights / rows.rank + rows.ceiling / rows.ceiling.sum()
    wanted = 2 * float(rows.ceiling.sum()) / max(distortion, 1e-9) ** 2
    while True:
        if len(live) <= min(1.5 * wanted, most):
            return SubspaceEmbedding(densify(rows.Q.take(live)), rows.p)
        size = min(math.ceil(wanted), most)
        chosen, weights = sample_rows(importance, size, rng)
        B = densify(rows.Q.take(chosen)) * (weights ** (1 / rows.p))[:, None]
        embedding = SubspaceEmbedding(B, rows.p, *_measure(rows, B, rng, span(progress, 0, 0)))
        if embedding.distortion <= distortion or (size == most and embedding.distortion < 1):
            return embedding
        if size == most:
            raise ConvergenceError(
                f"At p = {rows.p:g}, a sample of {most:,} rows, the most that is held in memory, "
                "does not represent this matrix. Use a smaller p or fewer columns."
            )
        wanted *= 1.2 * min(embedding.distortion / distortion, 3) ** 2


def _measure(
    rows: WeightedRows, B: Array, rng: np.random.Generator, progress: Progress
) -> tuple[float, float]:
    """The extremes of ‖Bx‖ₚᵖ / ‖Qx‖ₚᵖ, by climbing both ways from the worst of many directions."""
    if np.linalg.matrix_rank(B) < rows.rank:
        return 0.0, math.inf
    T, p, sample = rows.T, rows.p, StoredMatrix.of(B)
    # Half of the starts point along rows, which is near where sensitivities are attained.
    picked = rng.choice(len(rows.weights), _PROBES, p=rows.weights / rows.weights.sum())
    X = np.vstack([densify(rows.Q.take(picked)) @ T, rng.standard_normal((_PROBES, rows.rank))]).T
    low = high = 1.0
    for step in range(_CLIMBS):
        X = X / np.linalg.norm(X, axis=0)
        whole, whole_slope = _powers(rows.Q, T @ X, p, progress)
        part, part_slope = _powers(sample, T @ X, p, progress)
        if min(whole.min(), part.min()) < 1e-250:
            return 0.0, math.inf
        ratios, slope = part / whole, T.T @ (part_slope / part - whole_slope / whole)
        low, high = min(low, ratios.min()), max(high, ratios.max())
        slope /= np.maximum(np.linalg.norm(slope, axis=0), 1e-300)
        ends = np.argsort(ratios)[np.r_[:4, -4:0]]
        X = X[:, ends] + 0.7 * 0.8**step * np.repeat([-1, 1], 4) * slope[:, ends]
    return float(low**_MARGIN), float(high**_MARGIN)


def _powers(M: StoredMatrix, X: Array, p: float, progress: Progress) -> tuple[Array, Array]:
    rows = M.rows_per_block(scratch_columns=3 * X.shape[1], output_entries=X.size)
    measure = partial(powers_and_slopes, X=X, p=p)
    powers, slopes = M.sum_blocks(measure, block_rows=rows, progress=progress)
    return powers, slopes
