"""What models do to a block of rows. Each works in double precision, and can be pickled."""

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import (
    Array,
    Block,
    binary_scale,
    densify,
    double,
    less_row,
    squared_row_norms,
)
from sketchd_algorithms.operators.affine import AffineMap
from sketchd_algorithms.operators.passes import converted
from sketchd_algorithms.shapes.nearest_centers import Centers
from sketchd_algorithms.shapes.subspace_projection import project_block

# Between these squared lengths, neither a row's squares nor its distance's leave the range.
_LEAST_SQUARE, _LARGEST_SQUARE = 1e-200, 1e200


class Linear:
    """block ↦ (block − mean)·W + constant, with no digits lost to a large mean."""

    def __init__(self, W: Array, mean: Array | None = None, constant: Array | float = 0.0) -> None:
        self._W, self._constant = np.ascontiguousarray(W, double(W.dtype)), constant
        self.origin = np.zeros(len(W)) if mean is None else mean.astype(double(mean.dtype))
        self.offset = np.zeros(len(W))
        real = self._W.dtype.kind == self.origin.dtype.kind == "f"
        # With no mean there is no copy to spare, and BLAS is as fast.
        self._fused = AffineMap(self._W, self, float) if real and mean is not None else None

    def __call__(self, block: Block) -> Array:
        mean, W = self.origin, self._W
        if sp.issparse(block):
            # A column that is mostly zeros varies by as much as its mean, which can come off later.
            full = 2 * np.bincount(block.indices, minlength=len(mean)) > block.shape[0]
            product = less_row(block, mean * full) @ W - (mean * ~full) @ W
        elif self._fused and block.dtype.kind == "f":
            product = self._fused(block)
        else:
            product = less_row(block, mean) @ W
        return np.asarray(product + self._constant)


class NearestCenter:
    """block ↦ the number of each row's nearest centre, the first on a tie."""

    def __init__(self, centers: Array) -> None:
        self._centers = Centers(centers)

    def __call__(self, block: Block) -> Array:
        return self._centers.nearest(block).labels


class DistanceFromSpan:
    """block ↦ two columns: each row's distance from the span of `basis`, and its length."""

    def __init__(self, basis: Array) -> None:
        self._basis = np.ascontiguousarray(basis, float)

    def __call__(self, block: Block) -> Array:
        block, units = converted(block, np.dtype(float)), np.ones(block.shape[0])
        with np.errstate(over="ignore"):
            squares = squared_row_norms(block)
        if ((squares < _LEAST_SQUARE) | (squares > _LARGEST_SQUARE)).any():
            units = binary_scale(densify(abs(block).max(axis=1)).ravel())
            block = sp.diags_array(1 / units, format="csr") @ block
            squares = squared_row_norms(block)
        _, distances = project_block(block, self._basis)
        return np.asarray(np.column_stack([distances, np.sqrt(squares)]) * units[:, None])
