"""ℓp regression for any p ≥ 1: to a duality gap, or on a sample by Lewis weights."""

import math
from dataclasses import replace

import numpy as np

from sketchd_algorithms.bases.column_space import column_space
from sketchd_algorithms.bases.lewis_weights import lewis_weights
from sketchd_algorithms.linalg.arrays import Array, densify
from sketchd_algorithms.linalg.norms import lp_norm, lp_norms
from sketchd_algorithms.linalg.sampling import sample_rows
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.regression.fit import Fit, rank_warnings
from sketchd_algorithms.regression.lp_loss import Loss
from sketchd_algorithms.regression.lp_refinement import LpProblem
from sketchd_algorithms.regression.outliers import (
    EXACT_FLOOR,
    FAR,
    ClippedCost,
    clipping_limit,
    least_size,
    ordinary_gap,
)
from sketchd_algorithms.regression.residuals import residuals
from sketchd_algorithms.regression.weighted_rows import WeightedRows, scaled_rows
from sketchd_algorithms.runtime.errors import ConvergenceError
from sketchd_algorithms.runtime.progress import Progress, silent, span

_WIDEST_GAP = 1e-6
# Sums over a target above this could overflow. Dividing by more would make its small values vanish.
_LARGEST_TARGET, _LARGE_UNIT = 1e280, 2.0**96


def lp_regression(
    A: StoredMatrix,
    B: Array,
    p: float,
    *,
    quantile: float = 0.5,
    weights: Array | None = None,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> Fit:
    """Minimise ‖Ax − b‖ₚ for each column b of the real B. The gap is a bound, usually below 1e-10.

    It is a share of the ordinary rows' residual, so that no outlier makes it small. Raises
    ConvergenceError if it stays above 1e-6, and warns if only outliers or the rounding of the
    coefficients keep it there.

    With `weights`, one for each row and none negative, the norm is (Σ w·|r|ᵖ)^(1/p) for r = b − Ax.
    At p = 1, a positive r counts 2·`quantile` times, and a negative one 2·(1 − `quantile`) times.
    """
    loss, rows = Loss(p, quantile), WeightedRows.of(A, B, weights, p)
    B, unit = _in_range(rows.B)
    return _times(_scaled_fit(rows.A, B, rows.scales, loss, rng, progress), unit, rows.unit)


def sampled_regression(
    A: StoredMatrix,
    B: Array,
    p: float,
    *,
    epsilon: float,
    quantile: float = 0.5,
    weights: Array | None = None,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> Fit:
    """Solve on rows sampled by Lewis weights, aiming at 1 + `epsilon` of the least residual.

    Two independent samples are solved, and the one that fits all rows better is kept. How much
    worse each solution does on the other's sample estimates the gap. `quantile` and `weights` are
    as in `lp_regression`.
    """
    loss, rows = Loss(p, quantile), WeightedRows.of(A, B, weights, p)
    A, (B, unit) = rows.A, _in_range(rows.B)
    spreads = [least_size(b) for b in B.T]
    importance, rank = _importance(A, B, rows.scales, spreads, p, rng, span(progress, 0, 0.6))
    growth = math.exp(min(40, max(1, p / 2) * math.log(rank + 4)))
    # The loss is lopsided by this factor, and a row's share of it can be that much larger.
    skew = max(quantile, 1 - quantile) / min(quantile, 1 - quantile)
    size = math.ceil(min(len(B), 8 * growth * skew / epsilon))
    samples = [_sample(A, B, rows.scales, *sample_rows(importance, size, rng), p) for _ in range(2)]
    fits = [
        _scaled_fit(*sample, loss, rng, span(progress, start, start + 0.15))
        for sample, start in zip(samples, (0.6, 0.75), strict=True)
    ]
    X, norms, gaps = np.empty_like(fits[0].coefficients), [], []
    for k, (b, least) in enumerate(zip(B.T, spreads, strict=True)):
        pair = [fit.coefficients[:, k] for fit in fits]
        excess = [
            _compare(M, targets[:, k], scales, own, other, loss, least)[2]
            for (M, targets, scales), own, other in zip(samples, pair, pair[::-1], strict=True)
        ]
        X[:, k], norm, _ = _compare(A, b, rows.scales, pair[0], pair[1], loss, least)
        norms.append(norm)
        gaps.append(sum(excess) / 4)
    warnings = list(fits[0].warnings)
    if size == len(B):
        warnings.append("epsilon calls for all the rows, so sampling saves nothing here.")
    fit = Fit(X, np.array(norms), max(gaps), fits[0].rank, False, size, warnings)
    return _times(fit, unit, rows.unit)


def _in_range(B: Array) -> tuple[Array, Array]:
    unit = np.where(np.abs(B).max(axis=0).astype(float) > _LARGEST_TARGET, _LARGE_UNIT, 1.0)
    return B / unit, unit


def _times(fit: Fit, unit: Array, weight: float) -> Fit:
    return replace(
        fit, coefficients=fit.coefficients * unit, residual_norms=fit.residual_norms * weight * unit
    )


def _scaled_fit(
    A: StoredMatrix,
    B: Array,
    scales: Array,
    loss: Loss,
    rng: np.random.Generator,
    progress: Progress,
) -> Fit:
    """Minimise the loss of scales·(b − Ax), and say what the gap holds for."""
    space = column_space(A, rng=rng, progress=span(progress, 0, 0.1))
    problem, count = LpProblem(A, space, loss, scales, rng), B.shape[1]
    X, norms, gaps = np.zeros((A.shape[1], count)), np.zeros(count), np.zeros(count)
    warnings, is_bound = rank_warnings(space.rank, A.shape[1]), space.exact
    for k, b in enumerate(np.ascontiguousarray(B.T)):
        least = least_size(b)
        found = problem.solve(b, least, span(span(progress, 0.1, 1), k / count, (k + 1) / count))
        gaps[k] = ordinary_gap(found.upper, found.lower, found.r, scales, loss, least)
        if gaps[k] > _WIDEST_GAP:
            if found.lower < (1 - _WIDEST_GAP) * found.upper:
                raise ConvergenceError(
                    f"The duality gap stayed at {gaps[k]:.1g}. Try a p nearer to 2."
                )
            warnings.append(
                "A few residuals are so large that the fit to the other rows is lost in their "
                "rounding, as `gap` shows. Look for a fill value in the target, or use p = 1."
            )
        x, r = found.x, residuals(A, b, found.x)[0]
        lost = _rounding_loss(found.r, r, scales, loss, least)
        if lost <= _WIDEST_GAP:
            gaps[k] += lost
        elif (vertex := problem.exact_vertex(b, found, least)) is not None:
            x, r = vertex, residuals(A, b, vertex)[0]
        else:
            warnings.append(
                "Rounding the coefficients to double precision moves a prediction by up to "
                f"{lp_norm(r - found.r, math.inf):.1g}; the residual and `gap` of a precise fit "
                "are those before rounding. Subtract large offsets, and remove fill values."
            )
            r, is_bound = found.r, False
        X[:, k], norms[k] = x, loss.norm(scales * r)
    return Fit(X, norms, float(gaps.max()), space.rank, is_bound, None, [*dict.fromkeys(warnings)])


def _rounding_loss(exact: Array, rounded: Array, scales: Array, loss: Loss, least: float) -> float:
    """What rounding the coefficients adds to the ordinary rows' residual, as a share of it."""
    near = np.abs(exact) <= clipping_limit(exact, least)
    exact, rounded = exact * near, rounded * near
    upper, lower = loss.norm(scales * rounded), loss.norm(scales * exact)
    return ordinary_gap(upper, lower, exact, scales, loss, least, exact=EXACT_FLOOR)


def _compare(
    A: StoredMatrix, b: Array, scales: Array, x: Array, other: Array, loss: Loss, least: float
) -> tuple[Array, float, float]:
    """The better of two fits, its residual norm, and the gap by which `other` is worse than x."""
    fitted = A.astype(float).matmat(np.column_stack([x, other]))
    # In an outlier's residual, the change from one fit to the other would be lost in rounding.
    r, others, change = b - fitted[:, 0], b - fitted[:, 1], fitted[:, 1] - fitted[:, 0]
    if lp_norm(fitted[:, 0], math.inf) > FAR * least:  # So would a small residual of a huge row.
        r, others = residuals(A, b, x)[0], residuals(A, b, other)[0]
    limit = clipping_limit(np.minimum(np.abs(r), np.abs(others)), least)
    cost = ClippedCost.of(r, scales, loss, np.maximum(limit, 2 * np.abs(change)))
    first, second = cost.norm(), cost.norm(change)
    gap = ordinary_gap(second, first, r, scales, loss, least)
    best, r = (x, r) if first <= second else (other, others)
    return best, loss.norm(scales * r), gap


def _importance(
    A: StoredMatrix,
    B: Array,
    scales: Array,
    spreads: list[float],
    p: float,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Array, int]:
    """A's Lewis weights, plus each row's share of the least-squares residual.

    Together they bound a row's share of the cost at every good solution, as the Lewis weights of
    [A, B] do. The uniform term covers the rows that a gross outlier hides.
    """
    space = column_space(A, rng=rng, orthogonality=1e-5, progress=span(progress, 0, 0.3))
    Q = space.held_basis()
    weights = lewis_weights(
        scaled_rows(Q, scales), p, tolerance=0.5, progress=span(progress, 0.3, 1)
    ).weights
    if p == 1:  # How far out an outlier lies does not matter to the fit, so nor to the sample.
        B = np.column_stack([_clipped(b, least) for b, least in zip(B.T, spreads, strict=True)])
    # What an offset leaves behind after one projection can still dwarf the residual.
    while space.rank:
        reach, B = lp_norms(B, math.inf, 0), B - Q.matmat(Q.rmatmat(B))
        if not ((lp_norms(B, math.inf, 0) < 1e-3 * reach) & (reach > spreads)).any():
            break
    B, prices = B * scales[:, None], scales**p
    shares = (np.abs(B) / np.maximum(lp_norms(B, p, 0), 1e-300)) ** p
    return weights + shares.mean(axis=1) + prices / prices.sum(), space.rank


def _clipped(b: Array, least: float) -> Array:
    if np.ptp(b) <= FAR * least:
        return b
    middle = float(np.median(b))
    limit = clipping_limit(b - middle, least)
    return np.asarray(np.clip(b, middle - limit, middle + limit))


def _sample(
    A: StoredMatrix, B: Array, scales: Array, rows: Array, weights: Array, p: float
) -> tuple[StoredMatrix, Array, Array]:
    """The rows as they are, and their scales: multiplying them in would round an offset's digits.

    A's own precision is kept, since it says which dependencies are only rounding.
    """
    sample = A.take(rows).astype(A.precision)
    scales = scales[rows] * weights ** (1 / p)
    return StoredMatrix.of(sample if A.sparse else densify(sample)), B[rows], scales / scales.max()
