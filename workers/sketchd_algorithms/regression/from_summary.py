"""Least squares from a matrix's summary, when that has the digits: no pass, or one to refine."""

import numpy as np

from sketchd_algorithms.bases.normal_equations import NormalEquations
from sketchd_algorithms.linalg.arrays import Array, Block, densify, less_row
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.operators.summaries import Summaries, Summary, is_worth_keeping
from sketchd_algorithms.regression.fit import Fit
from sketchd_algorithms.runtime.progress import Progress, silent, span

_EPS = float(np.finfo(float).eps)
# The relative errors, of the coefficients and of the squared residual, that need no refining.
_COEFFICIENT_ERROR, _RESIDUAL_ERROR = 1e-11, 1e-7
# Each pass gains at least three digits.
_MOST_PASSES = 5
# A residual below this share of the target is left to the solver that has exact products.
_LEAST_RESIDUAL = 1e-6


def least_squares_from_summary(
    A: StoredMatrix,
    target: int | Array,
    *,
    intercept: bool,
    ridge: float = 0,
    progress: Progress = silent,
) -> Fit | None:
    """Fit one of A's columns from the others, or an array of targets from all of them.

    None if A is small, wide or complex, or the fit needs the care that `least_squares` takes.
    """
    d = A.shape[1]
    real = A.dtype.kind == "f" and not np.iscomplexobj(target)
    if not (real and is_worth_keeping(*A.shape, A.stored_entries)):
        return None
    features = np.delete(np.arange(d), target if isinstance(target, int) else [])
    summaries = Summaries(A)
    for precise in (False, True):
        summary = summaries.get(precise=precise, progress=span(progress, 0, 0.7))
        equations = NormalEquations.of(summary, features, center=intercept, ridge=ridge)
        if equations or summary.precise:
            break
    if equations is None:
        return None
    with np.errstate(all="ignore"):
        return _solve(A, equations, target, span(progress, 0.7, 1))


def _solve(
    A: StoredMatrix, equations: NormalEquations, target: int | Array, progress: Progress
) -> Fit | None:
    summary, features, T, center = (
        equations.summary,
        equations.features,
        equations.T,
        equations.center,
    )
    ridge, constant = equations.ridge, center or _has_constant(summary, features)
    if isinstance(target, int):
        G = summary.gram(center=center)
        totals, gradient, mean = (
            G[target, [target]],
            G[features, target][:, None],
            summary.mean[[target]],
        )
        B, variation = np.zeros((A.shape[0], 0)), summary.squares[[target]]
        overall = variation + summary.rows * mean**2
    else:
        B = target.astype(float)
        mean = center * B.mean(axis=0)
        B -= mean
        totals, gradient = _measure(A, equations, np.zeros((A.shape[1], B.shape[1])), B)[:2]
        mean = mean + center * B.mean(axis=0)
        variation = overall = totals
        if constant and not center:
            variation = len(B) * (B - B[0]).var(axis=0)
    step = T.T @ gradient
    X, explained = T @ step, (step**2).sum(axis=0)
    squares, removable = totals - explained, equations.error**2 * explained
    squares = squares - ridge * (X**2).sum(axis=0)
    # Subtracting squares leaves the summary's rounding of the fitted values.
    doubt = (equations.error * explained + 4 * _EPS * totals) / np.maximum(squares, 0)
    if not (equations.error <= _COEFFICIENT_ERROR and (doubt <= _RESIDUAL_ERROR).all()):
        for done in range(_MOST_PASSES):
            progress(done / _MOST_PASSES, "refining")
            W = np.zeros((A.shape[1], X.shape[1]))
            W[features] = X
            if isinstance(target, int):
                W[target] = -1
            squares, gradient = _measure(A, equations, W, B)
            step = T.T @ (gradient - ridge * X)
            change, removed = T @ step, (step**2).sum(axis=0)
            squares = squares - ridge * (change * (2 * X + change)).sum(axis=0)
            X = X + change
            squares, removable = squares - removed, equations.error**2 * removed
            if (removable <= (4 * _EPS) ** 2 * totals).all():
                break
    size = totals + center * summary.rows * mean**2
    if not (
        np.isfinite(X).all()
        and (totals > 1e-200).all()
        and (squares > _LEAST_RESIDUAL**2 * size).all()
    ):
        return None
    gap = float((removable / squares).max())
    if center:
        X = np.vstack([mean - summary.mean[features] @ X, X])
    errors, total_norms = equations.unit_errors(), np.sqrt(variation if constant else overall)
    return Fit(X, np.sqrt(squares), gap, len(X), unit_errors=errors, total_norms=total_norms)


def _has_constant(summary: Summary, features: Array) -> bool:
    return bool(((summary.squares == 0) & (summary.mean != 0))[features].any())


def _measure(
    A: StoredMatrix, equations: NormalEquations, W: Array, B: Array
) -> tuple[Array, Array]:
    """The squared norms of the residuals B − A·W, and the features' products with them.

    With an intercept all are about their means. B may have no columns, and is then zero.
    """
    summary, center = equations.summary, equations.center
    mean = center * summary.mean
    # Only a mean that is large beside the spread has to leave the entries before they multiply.
    origin = np.where(summary.rows * mean**2 > 100 * summary.squares, summary.origin, 0)
    rest = np.where(origin == 0, mean, summary.offset)
    bias = rest @ W

    def measure(block: Block, b: Array) -> tuple[Array, Array, Array]:
        rows = less_row(block.astype(float, copy=False), origin)
        r = bias - densify(rows @ W) if W.any() else np.zeros(b.shape)
        r += b if b.size else 0
        return np.einsum("ij,ij->j", r, r), r.sum(axis=0), (r.T @ rows).T

    height = A.rows_per_block(scratch_columns=W.shape[1], output_entries=W.size)
    squares, sums, gradient = A.sum_blocks(measure, B, block_rows=height)
    gradient = gradient - np.outer(rest, sums)
    return squares - center * sums**2 / summary.rows, gradient[equations.features]
