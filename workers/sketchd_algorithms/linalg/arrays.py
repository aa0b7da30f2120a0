"""Names for the array types, and the few operations that differ between dense and sparse."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]
# Consecutive rows of a matrix: a C-ordered ndarray or a canonical CSR array. Never written to.
Block: TypeAlias = Any

# Above this share of entries, BLAS on a dense copy beats a product of two sparse matrices.
DENSE_SHARE, _DENSIFIED_ENTRIES = 0.1, 1 << 19


def densify(block: Block) -> Array:
    return np.asarray(block.toarray() if sp.issparse(block) else block)


def entries(block: Block) -> Array:
    """The stored entries, flat."""
    return np.asarray(block.data if sp.issparse(block) else block).reshape(-1)


def adjoint(X: Array) -> Array:
    """The conjugate transpose; a view when X is real."""
    return X.conj().T if np.iscomplexobj(X) else X.T


def gram(rows: Block) -> Array:
    """rowsᴴ·rows, dense."""
    if not sp.issparse(rows):
        return np.asarray(adjoint(rows) @ rows)
    n, d = rows.shape
    if rows.nnz <= DENSE_SHARE * n * d:
        return densify(rows.conj().T @ rows)
    height = max(d, _DENSIFIED_ENTRIES // d)
    return np.asarray(sum(gram(densify(rows[top : top + height])) for top in range(0, n, height)))


def less_row(block: Block, row: Array) -> Block:
    """Each row less this one. A sparse block stays sparse, and fills only the columns it must."""
    if not row.any():
        return block
    if not sp.issparse(block):
        return block - row
    return block - sp.csr_array(row[None, :])[np.zeros(block.shape[0], np.intp)]


def squared_sum(block: Block) -> float:
    """Σ |entry|² in double precision, summed pairwise. It overflows as the squares do."""
    values = np.ascontiguousarray(entries(block))
    with np.errstate(over="ignore"):
        return float(np.square(values.view(values.real.dtype), dtype=float).sum())


def squared_row_norms(block: Block) -> Array:
    if sp.issparse(block):
        return np.asarray(abs(block).power(2).sum(axis=1))
    reals = np.ascontiguousarray(block).view(block.real.dtype)
    return np.asarray(np.einsum("ij,ij->i", reals, reals))


def dots(X: Array, Y: Array) -> Array:
    """The inner products of matching real rows, as a column."""
    return np.asarray(np.einsum("ij,ij->i", X, Y)[:, None])


def binary_scale(largest: Any) -> Any:
    """The power of two near each magnitude, by which dividing is exact. 1 for zero."""
    return np.ldexp(1.0, np.clip(np.frexp(largest)[1], -1022, 1023))


def double(dtype: DTypeLike) -> np.dtype[Any]:
    """float64 or complex128, whichever holds `dtype`."""
    return np.result_type(dtype, np.float64)


def gaussian(rng: np.random.Generator, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Real or complex normal entries with E|g|² = 1."""
    G: Array = rng.standard_normal(shape)
    if np.dtype(dtype).kind == "c":
        G = (G + 1j * rng.standard_normal(shape)) / np.sqrt(2)
    return G.astype(dtype, copy=False)


def adjoint_product(block: Block, Y: Array) -> Array:
    """Bᴴ·Y for a dense Y, which is conjugated in place of the block."""
    if not sp.issparse(block):
        return adjoint(adjoint(Y) @ block)
    # `block.T` would copy entries that are a slice of a larger array.
    transposed = sp.csc_array(block.shape[::-1], dtype=block.dtype)
    transposed.data, transposed.indices, transposed.indptr = block.data, block.indices, block.indptr
    return np.asarray(transposed @ Y.conj()).conj()
