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
from sketchd_algorithms.linalg.exact_products import exact_product
from sketchd_algorithms.linalg.norms import lp_norms
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.regression.fit import Fit, relative_gap
from sketchd_algorithms.regression.outliers import spread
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
# Enough for products of rounded coefficients, which cancel in their leading digits or exactly.
_LEVELS = 4


def spreads(B: Array) -> Array:
    """The norm that each column would have with no offset and no outliers."""
    return np.array([spread(b) * len(B) ** 0.5 for b in B.T])


def is_dominated(B: Array, fit: Fit) -> bool:
    norms = lp_norms(B.astype(double(B.dtype), copy=False), 2, 0)
    close = norms / _ABOVE_RESIDUAL > fit.residual_norms
    return bool(close.any() and (norms / _ABOVE_SPREAD > spreads(B))[close].any())


def keeps_fit(A: StoredMatrix, B: Array, X: Array, fit: Fit) -> bool:
    """Whether X, which has the same fitted values in exact arithmetic, still has once rounded."""
    norms = _delivered(A.astype(double(A.dtype)), B.astype(X.dtype), X)[1]
    allowed = _TOLERATED_LOSS * np.maximum(fit.residual_norms, _EXACT_ENOUGH * spreads(B))
    return bool((norms - fit.residual_norms <= allowed).all())


def _delivered(A: StoredMatrix, B: Array, X: Array) -> tuple[Array, Array]:
    """The residuals of these very coefficients, and their norms."""
    W = np.vstack([-X, np.eye(B.shape[1])])[None]
    with np.errstate(over="ignore", invalid="ignore"):
        rests = A.concat_blocks(lambda block, b: exact_product(joined(block, b), W, _LEVELS), B)
        return rests, lp_norms(rests, 2, 0)


def fit_dominated(
    A: StoredMatrix, B: Array, space: ColumnSpace, solve: Callable[[Array], Fit], progress: Progress
) -> Fit:
    """`solve` fits some targets by the independent columns of `space`, which is A's."""
    A, count = A.astype(double(A.dtype)), B.shape[1]
    B = B.astype(double(np.result_type(A.dtype, B.dtype)))
    columns = space.source.columns
    kept = select_columns(A, columns)
    state, _ = eliminate(kept, progress, targets=count, beside=B)
    rest = kept.concat_blocks(lambda block, b: state.residuals(joined(block, b), count), B)
    fit = solve(rest)
    X = fit.coefficients.astype(B.dtype)
    X[columns] += state.coefficients(count)
    X = space.shortest(X)

    delivered, norms = _delivered(A, B, X)
    # No fit is closer than the rounding of the target's ordinary rows.
    exact = norms <= _EPS * np.median(np.abs(B), axis=0) * len(B) ** 0.5
    loss = relative_gap(np.where(exact, 0, norms), fit.residual_norms, spreads(B))
    fit = replace(fit, coefficients=X, gap=0.0 if exact.all() else fit.gap)
    if loss <= _TOLERATED_LOSS:
        return replace(fit, residual_norms=norms, gap=fit.gap + loss)
    moved = np.abs(delivered - rest).max(axis=1)
    rows = np.flatnonzero(moved > 1e3 * np.median(moved))
    message = (
        f"Rounding the coefficients to double precision raises the residual to {norms.max():.6g}. "
        "The reported residual and `gap` are those before rounding. Subtract large offsets, and "
        "remove fill values."
    )
    warnings.warn(ResultWarning(message, rows=rows.tolist()), stacklevel=2)
    return replace(fit, gap_is_bound=False)
