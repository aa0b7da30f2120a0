"""Residuals b − Ax that keep their digits when b and Ax nearly cancel, as with an offset."""

from functools import partial

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block
from sketchd_algorithms.linalg.exact_products import exact_product
from sketchd_algorithms.operators import StoredMatrix

_EPS = float(np.finfo(float).eps)
# A row is computed again, in twice the precision, if plain rounding could be this share of it.
_ACCURACY = 1e-11


def residuals(A: StoredMatrix, b: Array, x: Array) -> tuple[Array, Array]:
    """b − Ax for real data, and how far rounding x could move each entry. One pass."""

    def of_block(block: Block, target: Array) -> Array:
        r, rounding = target - block @ x, _EPS * (abs(block) @ np.abs(x))
        if len(rows := np.flatnonzero(rounding > _ACCURACY * np.abs(r))):
            r[rows] = _exactly(block[rows], target[rows], x)
        return np.column_stack([r, rounding])

    r, rounding = A.astype(float).concat_blocks(of_block, b).T.copy()
    return r, rounding


def _exactly(block: Block, b: Array, x: Array) -> Array:
    stack = partial(sp.hstack, format="csr") if sp.issparse(block) else np.hstack
    return exact_product(stack([block, b[:, None]]), np.append(-x, 1)[None, :, None], 2)[:, 0]
