"""Residuals b − Ax that keep their digits when b and Ax nearly cancel, as with an offset."""

import numpy as np

from sketchd_algorithms.bases.elimination import joined
from sketchd_algorithms.linalg.arrays import Array, Block
from sketchd_algorithms.linalg.exact_products import exact_product
from sketchd_algorithms.operators import StoredMatrix

_EPS = float(np.finfo(float).eps)
# A row is computed again, by an exact product, if plain rounding could be this share of it.
_ACCURACY = 1e-11
_LEVELS = 3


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
