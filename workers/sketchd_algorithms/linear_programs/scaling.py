"""Row and column scales that bring the entries of a constraint matrix near 1."""

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, binary_scale


def equilibrate(magnitudes: Block) -> tuple[Array, Array]:
    """Powers of two r and s such that diag(r)·|A|·diag(s) is balanced, given |A|.

    A sparse matrix first has the logarithms of its entries centred, which undoes the units of
    its rows and columns. Sinkhorn passes then even out the sums.
    """
    m, n = magnitudes.shape
    rows, columns = (
        _centre_logs(magnitudes) if sp.issparse(magnitudes) else (np.ones(m), np.ones(n))
    )
    for _ in range(1 if sp.issparse(magnitudes) else 3):
        rows = _reciprocal(magnitudes @ columns)
        columns = _reciprocal(magnitudes.T @ rows)
        rows, columns = _share(rows * max(1.0, n / max(m, 1)), columns)
    # binary_scale rounds upwards, so this gives the nearest power.
    return binary_scale(rows / 2**0.5), binary_scale(columns / 2**0.5)


def scaled(A: Block, rows: Array, columns: Array) -> Block:
    """A copy of diag(rows)·A·diag(columns)."""
    if sp.issparse(A):
        return sp.csr_array(sp.diags_array(rows) @ A @ sp.diags_array(columns))
    product = A * rows[:, None]
    product *= columns
    return product


def _share(rows: Array, columns: Array) -> tuple[Array, Array]:
    """The same scaling with a typical column scale of 1, so that x keeps its magnitude."""
    typical = np.median(columns) if len(columns) else 1.0
    return rows * typical, columns / typical


def _reciprocal(sums: Array) -> Array:
    return np.asarray(1 / np.where(sums > 1e-300, sums, 1.0))


def _centre_logs(magnitudes: Block) -> tuple[Array, Array]:
    """Curtis and Reid's least-squares scaling, by alternating means."""
    pattern = sp.csr_array(magnitudes, dtype=float, copy=True)
    pattern.eliminate_zeros()
    (m, n), lengths, values = pattern.shape, np.diff(pattern.indptr), np.log2(pattern.data)
    row_sums = np.bincount(np.repeat(np.arange(m), lengths), values, m)
    column_sums = np.bincount(pattern.indices, values, n)
    row_counts = np.maximum(lengths, 1)
    column_counts = np.maximum(np.bincount(pattern.indices, minlength=n), 1)
    pattern.data[:] = 1
    transposed, columns = pattern.T, np.zeros(n)
    for _ in range(200):
        rows = -(row_sums + pattern @ columns) / row_counts
        previous, columns = columns, -(column_sums + transposed @ rows) / column_counts
        if np.abs(columns - previous).max(initial=0) < 0.01:
            break
    return np.exp2(rows.clip(-1000, 1000)), np.exp2(columns.clip(-1000, 1000))


def nonzero_sizes(values: Array) -> Array:
    """The magnitudes that are neither zero nor infinite."""
    return np.asarray(np.abs(values[np.isfinite(values) & (values != 0)]))
