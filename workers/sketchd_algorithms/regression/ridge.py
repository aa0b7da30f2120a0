"""Ridge regression, as least squares with a further row for each penalised coefficient."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.bases.column_space import column_space
from sketchd_algorithms.linalg.arrays import Array, Block, densify, double, less_row
from sketchd_algorithms.linalg.norms import lp_norms
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.operators.intercept import with_intercept
from sketchd_algorithms.regression.fit import Fit
from sketchd_algorithms.regression.residuals import all_residuals
from sketchd_algorithms.regression.weighted_rows import SomeRows, WeightedRows
from sketchd_algorithms.runtime.errors import InputError

# Least squares of a design, its targets and the weights of its rows, if any.
Solver = Callable[[StoredMatrix, Array, Array | None], Fit]

# Beyond this many columns, a wide matrix is too costly to factor with its penalty rows.
_WIDEST_FACTORED = 1000
# Rounding the coefficients may add this share to the objective before the user is told.
_TOLERATED_LOSS = 1e-6


def ridge_regression(
    A: StoredMatrix,
    B: Array,
    ridge: float,
    solve: Solver,
    *,
    weights: Array | None,
    intercept: bool,
    rng: np.random.Generator,
) -> Fit:
    """Minimise Σ w·|b − c − Ax|² + `ridge`·‖x‖². The constant c, if any, comes first in the fit.

    `gap` is that of the whole objective, and the residual norms leave the penalty out.
    """
    rows = WeightedRows.of(A, B, weights, 2)
    root = ridge**0.5 / rows.unit
    if not 0 < root < np.inf:
        raise InputError("ridge over the largest weight is out of range. Rescale the weights.")
    n, d = rows.A.shape
    wide = d > max(n, _WIDEST_FACTORED)
    if wide:
        fit = _in_row_space(rows, root, solve, intercept, rng)
    else:
        fit = _with_penalty_rows(rows, root, solve, intercept)
    X = fit.coefficients
    design = with_intercept(rows.A) if intercept else rows.A
    norms = lp_norms(rows.scaled(all_residuals(design, rows.B, X)), 2, 0)
    objective = np.hypot(norms, root * lp_norms(X[int(intercept) :], 2, 0))
    floor = _TOLERATED_LOSS**2 * np.median(np.abs(rows.B), axis=0)
    if wide and (objective > (1 + _TOLERATED_LOSS) * fit.residual_norms + floor).any():
        doubt = (
            "Rounding reaches the coefficients, so the fit is worse than `gap` says. Subtract "
            "large offsets, and remove fill values."
        )
        fit = replace(fit, gap_is_bound=False, warnings=[*fit.warnings, doubt])
    return Fit(X, norms * rows.unit, fit.gap, fit.rank, fit.gap_is_bound, fit.size, fit.warnings)


def _with_penalty_rows(rows: WeightedRows, root: float, solve: Solver, intercept: bool) -> Fit:
    design, d = with_intercept(rows.A) if intercept else rows.A, rows.A.shape[1]
    penalty = root * sp.eye_array(d, design.shape[1], k=int(intercept), format="csr")
    stacked = StoredMatrix([_Penalized(design.astype(double(design.dtype)), penalty)])
    B = np.vstack([rows.B, np.zeros((d, rows.B.shape[1]), rows.B.dtype)])
    with rows.renumbering():
        return solve(stacked, B, np.append(rows.scales**2, np.ones(d)) if rows.uneven else None)


def _in_row_space(
    rows: WeightedRows, root: float, solve: Solver, intercept: bool, rng: np.random.Generator
) -> Fit:
    """The best x is P·z for an orthonormal basis P of the rows, and ‖x‖ = ‖z‖."""
    n, d = rows.A.shape
    whole = rows.A.astype(double(rows.A.dtype)).take(np.arange(n))
    # The constant takes up any row that is subtracted from all, and an offset with it.
    some = np.sort(densify(whole[:: 1 + n // 32]), axis=0)
    origin = some[len(some) // 2] * intercept
    adjoint = less_row(whole, origin).conj().T
    adjoint = sp.csr_array(adjoint) if sp.issparse(adjoint) else np.ascontiguousarray(adjoint)
    space = column_space(StoredMatrix.of(adjoint), rng=rng, warn=False)
    P = space.basis() if space.rank else StoredMatrix.of(np.eye(d, 1))
    height = P.rows_per_block(scratch_columns=P.shape[1])
    Z = P.sum_blocks(lambda block, a: a.conj().T @ block, adjoint, block_rows=height)
    fit = _with_penalty_rows(replace(rows, A=StoredMatrix.of(Z)), root, solve, intercept)
    X = P.product(fit.coefficients[int(intercept) :])
    if intercept:
        X = np.vstack([fit.coefficients[0] - origin @ X, X])
    return replace(fit, coefficients=X, rank=len(X))


class _Penalized(SomeRows):
    """A `Part` with the rows of A, and then those of the sparse `penalty`."""

    def __init__(self, A: StoredMatrix, penalty: Block) -> None:
        super().__init__(A, np.arange(A.shape[0]))
        self._penalty = penalty.astype(A.dtype)
        # The penalty is exact, so no dependence is a matter of single-precision rounding.
        self.shape, self.dtype = (A.shape[0] + penalty.shape[0], A.shape[1]), A.dtype
        self.stored_entries += penalty.nnz if A.sparse else penalty.shape[0] * A.shape[1]

    def take(self, indices: Array) -> Block:
        n = self._A.shape[0]
        own = indices < n
        if own.all():
            return super().take(indices)
        first, second = super().take(indices[own]), self._penalty[indices[~own] - n]
        order = np.argsort(np.argsort(~own, kind="stable"))
        if sp.issparse(first):
            return sp.vstack([first, second], format="csr")[order]
        return np.vstack([first, densify(second)])[order]
