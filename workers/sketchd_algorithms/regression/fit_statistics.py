"""Standard errors and R² of a least-squares fit. Each raises `Undefined` where it has no value."""

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, Block, binary_scale, densify, double, gram
from sketchd_algorithms.linalg.norms import lp_norms
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.regression.fit import Fit
from sketchd_algorithms.regression.residuals import all_residuals
from sketchd_algorithms.regression.weighted_rows import WeightedRows
from sketchd_algorithms.row_geometry.leverage import exact_scores

_EPS, _LARGEST = float(np.finfo(float).eps), float(np.finfo(float).max)
# HC3 divides by 1 − leverage. That must exceed this, and its own rounding by the factor.
_LEAST_SLACK, _ABOVE_ROUNDING = 1e-9, 1e3
# Enough rows to show that nearly any column is not constant.
_SAMPLED_ROWS = 33


class Undefined(Exception):
    """A figure has no value. The message says why, and `rows` are any that are to blame."""

    def __init__(self, reason: str, rows: Array | None = None) -> None:
        super().__init__(reason)
        self.rows = [] if rows is None else rows.tolist()


def classical_errors(fit: Fit, rows: int) -> Array:
    """s·√diag((AᴴWA)⁻¹) with s² = Σ w·|r|² / (rows − rank), as terms × targets. No pass."""
    _require_determined(fit, rows)
    assert fit.unit_errors is not None
    with np.errstate(over="ignore", invalid="ignore"):
        return _finite(np.outer(fit.unit_errors, fit.residual_norms / (rows - fit.rank) ** 0.5))


def robust_errors(fit: Fit, rows: WeightedRows) -> Array:
    """HC3 (MacKinnon and White, 1985), as terms × targets, in four passes and one for each target.

    The covariance is E·Qᴴ·diag(|r|²/(1 − h)²)·Q·Eᴴ, where Q = W^½·A·E is orthonormal and h holds
    its squared row lengths. `rows` has the design and the targets.
    """
    _require_determined(fit, len(rows.B))
    space = fit.space
    assert space is not None
    Q, slack = space.basis(), 1 - exact_scores(space)
    lone = np.flatnonzero(slack < max(_LEAST_SLACK, _ABOVE_ROUNDING * _EPS * space.condition))
    if len(lone):
        raise Undefined(
            "A row has leverage 1, to rounding: it alone settles a coefficient, and HC3 divides by "
            "1 − leverage.",
            rows.original(lone),
        )
    R = rows.scaled(all_residuals(rows.A, rows.B, fit.coefficients))
    R = R - Q.product(Q.adjoint_product(R))  # What rounding the coefficients left in them.
    R = np.abs(R) / slack[:, None]
    units, E = binary_scale(R.max(axis=0)), space.source.expand(space.T, fit.rank)
    lengths = lp_norms(E, 2, 1)
    E, height = E / lengths[:, None], Q.rows_per_block(scratch_columns=fit.rank)
    variances = []
    for r in (R / units).T:
        middle = Q.sum_blocks(lambda q, s: gram(q * s[:, None]), r, block_rows=height)
        variances.append(np.maximum(np.einsum("ij,ij->i", E @ middle, E.conj()).real, 0))
    with np.errstate(over="ignore", invalid="ignore"):
        return _finite(np.sqrt(np.column_stack(variances)) * lengths[:, None] * units)


def total_norms(rows: WeightedRows, *, center: bool) -> Array:
    """The weighted norm of each target, about its weighted mean if `center`."""
    unit = binary_scale(np.abs(rows.B).max(axis=0).astype(float))
    B, weights = rows.B.astype(double(rows.B.dtype)) / unit, rows.scales**2
    if center:
        B -= B[np.argmax(weights)].copy()  # This leaves nothing of a constant, or of an offset.
        B -= weights @ B / weights.sum()
    with np.errstate(over="ignore"):
        return np.asarray(np.minimum(lp_norms(rows.scaled(B), 2, 0) * unit * rows.unit, _LARGEST))


def r_squared(residual_norms: Array, totals: Array) -> Array:
    """1 − (residual / total)² for each."""
    if not totals.all():
        raise Undefined("A target is constant, so it has no variation to explain.")
    with np.errstate(over="ignore", invalid="ignore"):
        return _finite(1 - (residual_norms / totals) ** 2)


def has_constant_column(A: StoredMatrix) -> bool:
    """Whether some column is one nonzero value throughout. A pass only if a few rows suggest so."""
    n = A.shape[0]
    some = A.take(np.linspace(0, n - 1, min(n, _SAMPLED_ROWS)).astype(np.intp))
    columns = np.flatnonzero(first := densify(some[:1])[0])
    columns = columns[(densify(some[:, columns]) == first[columns]).all(axis=0)]

    def differing(block: Block) -> Array:
        return np.asarray((densify(block[:, columns]) != first[columns]).sum(axis=0))

    return len(columns) > 0 and not A.sum_blocks(differing).all()


def _require_determined(fit: Fit, rows: int) -> None:
    terms = len(fit.coefficients)
    if rows <= fit.rank:
        raise Undefined(
            f"There are no spare rows to measure the noise by: {rows:,} rows for {terms:,} terms."
        )
    if fit.rank < terms:
        raise Undefined(
            f"The {terms:,} terms are dependent, with rank {fit.rank:,}, so the data does not "
            "settle their coefficients. Drop the columns that others repeat."
        )


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise Undefined("The figure is beyond the range of double precision. Rescale the data.")
    return values
