"""Least squares where an offset or a huge row dominates the target, and the columns explain it.

Plain arithmetic would round the residual relative to that size. So the bulk of the fit is taken off
by exact products, and an ordinary solver fits the rest.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sketchd_algorithms.bases.column_scaling import select_columns
from sketchd_algorithms.bases.column_space import ColumnSpace
from sketchd_algorithms.bases.elimination import eliminate, joined
from sketchd_algorithms.linalg.arrays import Array, double
from sketchd_algorithms.linalg.norms import lp_norms
from sketchd_algorithms.regression.fit import Fit, relative_gap
from sketchd_algorithms.regression.outliers import spread
from sketchd_algorithms.regression.residuals import all_residuals
from sketchd_algorithms.regression.weighted_rows import WeightedRows
from sketchd_algorithms.runtime.errors import ResultWarning
from sketchd_algorithms.runtime.progress import Progress

_EPS = float(np.finfo(float).eps)
# A target this many times its residual leaves that nine digits. Within this many times its own
# spread it is ordinary, even when it is fitted exactly.
_ABOVE_RESIDUAL, _ABOVE_SPREAD = 1e6, 1e4
# Rounding the coefficients may add this share to a residual before the user is told.
_TOLERATED_LOSS = 1e-6
# The residual of an exact fit is taken to be this share of the target's spread.
_EXACT_ENOUGH = 1e-3


def spreads(B: Array, scales: Array) -> Array:
    """The norm that each column would have with no offset and no outliers."""
    return np.array([spread(b) * np.linalg.norm(scales) for b in B.T])


def is_dominated(rows: WeightedRows, fit: Fit) -> bool:
    B = rows.B
    norms = lp_norms(rows.scaled(B.astype(double(B.dtype), copy=False)), 2, 0)
    close = norms / _ABOVE_RESIDUAL > fit.residual_norms
    return bool(close.any() and (norms / _ABOVE_SPREAD > spreads(B, rows.scales))[close].any())


def keeps_fit(rows: WeightedRows, X: Array, fit: Fit) -> bool:
    """Whether X, which has the same fitted values in exact arithmetic, still has once rounded."""
    norms, ordinary = _delivered(rows, X)[1], spreads(rows.B, rows.scales)
    allowed = _TOLERATED_LOSS * np.maximum(fit.residual_norms, _EXACT_ENOUGH * ordinary)
    return bool((norms - fit.residual_norms <= allowed).all())


def _delivered(rows: WeightedRows, X: Array) -> tuple[Array, Array]:
    """The residuals of these very coefficients, and their weighted norms."""
    rests = all_residuals(rows.A, rows.B, X)
    with np.errstate(over="ignore", invalid="ignore"):
        return rests, lp_norms(rows.scaled(rests), 2, 0)


def fit_dominated(
    rows: WeightedRows, space: ColumnSpace, solve: Callable[[Array], Fit], progress: Progress
) -> Fit:
    """`solve` fits some targets by the independent columns of `space`, which has no weights."""
    A, count = rows.A.astype(double(rows.A.dtype)), rows.B.shape[1]
    B = rows.B.astype(double(np.result_type(A.dtype, rows.B.dtype)))
    columns = space.source.columns
    kept = select_columns(A, columns)
    state, _ = eliminate(kept, progress, targets=count, beside=B)
    rest = kept.concat_blocks(lambda block, b: state.residuals(joined(block, b), count), B)
    fit = solve(rest)
    X = fit.coefficients.astype(B.dtype)
    X[columns] += state.coefficients(count)
    X = space.shortest(X)

    delivered, norms = _delivered(rows, X)
    # No fit is closer than the rounding of the target's ordinary rows.
    exact = norms <= _EPS * np.median(np.abs(B), axis=0) * np.linalg.norm(rows.scales)
    loss = relative_gap(np.where(exact, 0, norms), fit.residual_norms, spreads(B, rows.scales))
    fit = replace(fit, coefficients=X, gap=0.0 if exact.all() else fit.gap)
    if loss <= _TOLERATED_LOSS:
        return replace(fit, residual_norms=norms, gap=fit.gap + loss)
    moved = np.abs(delivered - rest).max(axis=1)
    worst = np.flatnonzero(moved > 1e3 * np.median(moved))
    message = (
        f"Rounding the coefficients to double precision raises the residual to "
        f"{norms.max() * rows.unit:.6g}. The reported residual and `gap` are those before "
        "rounding. Subtract large offsets, and remove fill values."
    )
    warnings.warn(ResultWarning(message, rows=worst.tolist()), stacklevel=2)
    return replace(fit, gap_is_bound=False)
