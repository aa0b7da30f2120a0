"""Rows, less their mean if asked, times a matrix: with no centred copy, and sparse kept sparse."""

from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, less_row
from sketchd_algorithms.operators.kernels.dense_products import Multiplier


class Mean(Protocol):
    """`origin` + `offset`. The first is subtracted from the entries, and so loses no digits."""

    @property
    def origin(self) -> Array: ...

    @property
    def offset(self) -> Array: ...


class AffineMap:
    """block ↦ (block − mean)·W, in `dtype`."""

    def __init__(self, W: Array, mean: Mean | None, dtype: Any) -> None:
        self._W, self._dtype = W, np.dtype(dtype)
        self._origin = mean.origin if mean else np.zeros(len(W))
        self._bias = -mean.offset @ W if mean else np.zeros(W.shape[1])
        real = self._dtype.kind == "f" and W.size > 0
        self._kernel = Multiplier(W, self._origin, self._bias, dtype) if real else None

    def __call__(self, block: Block, out: Array | None = None) -> Array:
        if self._kernel and not sp.issparse(block):
            return self._kernel(block, out)
        out = np.empty((block.shape[0], self._W.shape[1]), self._dtype) if out is None else out
        return np.asarray(np.add(less_row(block, self._origin) @ self._W, self._bias, out=out))
