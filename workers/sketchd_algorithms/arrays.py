"""Names for the array types, and the few operations that differ between dense and sparse."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]
# Consecutive rows of a matrix: a C-ordered ndarray or a canonical CSR array. Never written to.
Block: TypeAlias = Any


def densify(block: Block) -> Array:
    return np.asarray(block.toarray() if sp.issparse(block) else block)


def entries(block: Block) -> Array:
    """The stored entries, flat."""
    return np.asarray(block.data if sp.issparse(block) else block).reshape(-1)


def adjoint(X: Array) -> Array:
    """The conjugate transpose; a view when X is real."""
    return X.conj().T if np.iscomplexobj(X) else X.T


def double(dtype: DTypeLike) -> np.dtype[Any]:
    """float64 or complex128, whichever holds `dtype`."""
    return np.result_type(dtype, np.float64)


def gaussian(rng: np.random.Generator, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Real or complex normal entries with E|g|² = 1."""
    G: Array = rng.standard_normal(shape)
    if np.dtype(dtype).kind == "c":
        G = (G + 1j * rng.standard_normal(shape)) / np.sqrt(2)
    return G.astype(dtype, copy=False)
