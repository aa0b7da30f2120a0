"""ℓp regression for any p ≥ 1: to a duality gap, or on a sample by Lewis weights."""

import math

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.bases.column_space import column_space
from sketchd_algorithms.bases.lewis_weights import lewis_weights
from sketchd_algorithms.linalg.arrays import Array, densify
from sketchd_algorithms.linalg.norms import lp_norms, require_norm
from sketchd_algorithms.linalg.sampling import sample_rows
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.regression.fit import (
    Fit,
    normalized_targets,
    rank_warnings,
    relative_gap,
    shortest_basis,
)
from sketchd_algorithms.regression.lp_solvers import minimise
from sketchd_algorithms.runtime.errors import ConvergenceError
from sketchd_algorithms.runtime.progress import Progress, silent, span


def lp_regression(
    A: StoredMatrix, B: Array, p: float, *, rng: np.random.Generator, progress: Progress = silent
) -> Fit:
    """Minimise ‖Ax − b‖ₚ for each column b of the real B. The gap is a bound, usually below 1e-10.

    Raises ConvergenceError if it stays above 1e-6, beyond what the conditioning explains.
    """
    require_norm(p)
    B, unit = normalized_targets(B, A)
    space = column_space(A, rng=rng, progress=span(progress, 0, 0.1))
    X, lower = np.zeros((space.rank, B.shape[1])), lp_norms(B, p, 0)
    if space.rank:
        Q = space.held_basis()
        for k, b in enumerate(B.T):
            step = span(span(progress, 0.1, 1), k / B.shape[1], (k + 1) / B.shape[1])
            found = minimise(Q, np.ascontiguousarray(b), p, step)
            X[:, k], lower[k] = found.x, found.lower
    X = shortest_basis(space) @ X
    upper = lp_norms(B - space.source.matrix.matmat(X), p, 0)
    gap = relative_gap(upper, lower, lp_norms(B, p, 0))
    if gap > max(1e-6, 1e-9 * space.condition):
        raise ConvergenceError(f"The duality gap stayed at {gap:.1g}. Try a p nearer to 2.")
    coefficients = space.source.expand(X * unit, A.shape[1])
    warnings = rank_warnings(space.rank, A.shape[1])
    return Fit(coefficients, upper * unit, gap, space.rank, warnings=warnings)


def sampled_regression(
    A: StoredMatrix,
    B: Array,
    p: float,
    *,
    epsilon: float,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> Fit:
    """Solve on rows sampled by Lewis weights, aiming at 1 + `epsilon` of the least residual.

    Two independent samples are solved, and the one that fits all rows better is kept. How much
    worse each solution does on the other's sample estimates the gap.
    """
    require_norm(p)
    B, unit = normalized_targets(B, A)
    importance, rank = _importance(A, B, p, rng, span(progress, 0, 0.6))
    growth = math.exp(min(40, max(1, p / 2) * math.log(rank + 4)))
    size = min(len(B), math.ceil(8 * growth / epsilon))
    samples = [_weighted_rows(A, B, *sample_rows(importance, size, rng), p) for _ in range(2)]
    fits = [
        lp_regression(*sample, p, rng=rng, progress=span(progress, start, start + 0.15))
        for sample, start in zip(samples, (0.6, 0.75), strict=True)
    ]
    excess = [
        relative_gap(
            lp_norms(b - M.matmat(other.coefficients), p, 0), own.residual_norms, lp_norms(b, p, 0)
        )
        for (M, b), own, other in zip(samples, fits, fits[::-1], strict=True)
    ]
    first, second = (lp_norms(B - A.matmat(fit.coefficients), p, 0) for fit in fits)
    X = np.where(first <= second, fits[0].coefficients, fits[1].coefficients)
    warnings = list(fits[0].warnings)
    if size == len(B):
        warnings.append("epsilon calls for all the rows, so sampling saves nothing here.")
    norms = np.minimum(first, second) * unit
    return Fit(X * unit, norms, sum(excess) / 4, fits[0].rank, False, size, warnings)


def _importance(
    A: StoredMatrix, B: Array, p: float, rng: np.random.Generator, progress: Progress
) -> tuple[Array, int]:
    """A's Lewis weights, plus each row's share of the least-squares residual.

    Together they bound a row's share of the cost at every good solution, as the Lewis weights of
    [A, B] do. The uniform term covers the rows that a gross outlier hides.
    """
    space = column_space(A, rng=rng, orthogonality=1e-5, progress=span(progress, 0, 0.3))
    Q = space.held_basis()
    weights = lewis_weights(Q, p, tolerance=0.5, progress=span(progress, 0.3, 1)).weights
    residuals = np.abs(B - Q.matmat(Q.rmatmat(B))) if space.rank else np.abs(B)
    shares = (residuals / np.maximum(lp_norms(residuals, p, 0), 1e-300)) ** p
    return weights + shares.mean(axis=1) + 1 / len(B), space.rank


def _weighted_rows(
    A: StoredMatrix, B: Array, rows: Array, weights: Array, p: float
) -> tuple[StoredMatrix, Array]:
    # A's own precision is kept, since it says which dependencies are only rounding.
    scale = (weights / weights.max()) ** (1 / p)
    sample = (sp.diags_array(scale) @ A.take(rows)).astype(A.precision)
    return StoredMatrix.of(sample if A.sparse else densify(sample)), B[rows] * scale[:, None]
