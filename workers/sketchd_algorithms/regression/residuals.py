"""Residuals b − Ax that keep their digits when b and Ax nearly cancel, as with an offset."""

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, densify
from sketchd_algorithms.operators import StoredMatrix

_EPS = float(np.finfo(float).eps)
# A row is computed again, in twice the precision, if plain rounding could be this share of it.
_ACCURACY = 1e-11
# Clears the lower half of a float's digits, which unlike Veltkamp's split cannot overflow.
_UPPER_HALF = np.int64(-1 << 27)


def residuals(A: StoredMatrix, b: Array, x: Array) -> tuple[Array, Array]:
    """b − Ax for real data, and how far rounding x could move each entry. One pass."""

    def of_block(block: Block, target: Array) -> Array:
        r, rounding = target - block @ x, _EPS * (abs(block) @ np.abs(x))
        if len(rows := np.flatnonzero(rounding > _ACCURACY * np.abs(r))):
            r[rows] = _compensated(block[rows], target[rows], x)
        return np.column_stack([r, rounding])

    r, rounding = A.astype(float).concat_blocks(of_block, b).T.copy()
    return r, rounding


def _compensated(block: Block, b: Array, x: Array) -> Array:
    """Ogita, Rump and Oishi's Dot2: the error of every product and sum is added back."""
    if sp.issparse(block):
        # Each row's entries move to the left, so that the cost follows the longest row.
        counts = np.diff(block.indptr)
        places = np.arange(block.nnz) - np.repeat(block.indptr[:-1], counts)
        shape = (len(b), counts.max())
        block, x = (
            densify(sp.csr_array((values, places, block.indptr), shape=shape))
            for values in (block.data, x[block.indices])
        )
    products = block * x
    (a1, a2), (x1, x2) = _halves(block), _halves(x)
    lost = -(a1 * x1 - products + a1 * x2 + a2 * x1 + a2 * x2).sum(axis=1)
    for term in -products.T:
        total = b + term
        added = total - b
        lost += (b - (total - added)) + (term - added)
        b = total
    return np.asarray(b + lost)


def _halves(values: Array) -> tuple[Array, Array]:
    upper = (np.ascontiguousarray(values).view(np.int64) & _UPPER_HALF).view(float)
    return upper, values - upper
