"""Residuals b − Ax that keep their digits when b and Ax nearly cancel, as with an offset."""

import numpy as np

from sketchd_algorithms.bases.elimination import joined
from sketchd_algorithms.linalg.arrays import Array, Block, double
from sketchd_algorithms.linalg.exact_products import exact_product
from sketchd_algorithms.operators import StoredMatrix

_EPS = float(np.finfo(float).eps)
# A row is computed again, by an exact product, if plain rounding could be this share of it.
_ACCURACY = 1e-11
_LEVELS = 3
# Enough for products of rounded coefficients, which cancel in their leading digits or exactly.
_CANCELLING_LEVELS = 4


def residuals(A: StoredMatrix, b: Array, x: Array) -> tuple[Array, Array]:
    """b − Ax for real data, and how far rounding x could move each entry. One pass."""

    W = np.append(-x, 1)[None, :, None]

    def of_block(block: Block, target: Array) -> Array:
        r, rounding = target - block @ x, _EPS * (abs(block) @ np.abs(x))
        if len(rows := np.flatnonzero(rounding > _ACCURACY * np.abs(r))):
            r[rows] = exact_product(joined(block[rows], target[rows, None]), W, _LEVELS)[:, 0]
        return np.column_stack([r, rounding])

    r, rounding = A.astype(float).concat_blocks(of_block, b).T.copy()
    return r, rounding


def all_residuals(A: StoredMatrix, B: Array, X: Array) -> Array:
    """B − AX for real or complex data, each entry right to nearly all its digits. One pass."""
    dtype = double(np.result_type(A.dtype, B.dtype, X.dtype))
    W = np.vstack([-X, np.eye(B.shape[1])]).astype(dtype)[None]
    with np.errstate(over="ignore", invalid="ignore"):
        return A.astype(double(A.dtype)).concat_blocks(
            lambda block, b: exact_product(joined(block, b), W, _CANCELLING_LEVELS),
            B.astype(dtype, copy=False),
        )
