"""Factorisation of the saddle-point systems [[−P, Aᵀ], [A, Q]], for positive diagonal P and Q."""

from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from sketchd_algorithms.linalg.arrays import Array, Block, densify
from sketchd_algorithms.runtime.threads import parallel_map, single_threaded_blas

Solve: TypeAlias = Callable[[Array], Array]

# Up to this order LAPACK beats SuperLU on any pattern.
SMALL = 250
# Up to this order, full factors are worth the memory of a dense array.
LARGEST_DENSE = 8000
# The cached part of a dense matrix while its weighted Gram matrix is summed.
BLOCK_ENTRIES = 1 << 17


class SaddleSystem:
    """Eliminates most columns of A, which gives the normal equations, bordered by the rest.

    Free and dense columns always stay in the border. Once `careful` is set, so do the columns with
    small P, whose elimination is what loses accuracy near the optimum; that is the augmented
    system, and it is factored with pivoting. A tall A is handled through its transpose.
    """

    def __init__(self, A: Block, free_columns: Array, equality_rows: Array) -> None:
        self.careful = False
        m, n = A.shape
        self._transposed = m + free_columns.sum() > 1.5 * (n + equality_rows.sum())
        A = A.T if self._transposed else A
        self._A = sp.csc_array(A) if sp.issparse(A) else A
        self._border = (equality_rows if self._transposed else free_columns) | _dense(self._A)
        # Whether sparse factors came out nearly full, for each setting of `careful`.
        self._filled = {False: False, True: False}

    @property
    def costly(self) -> bool:
        """Whether the factors are so large and full that the augmented system is a last resort."""
        return self._filled[False] and self._A.shape[0] > 1200

    def factor(self, P: Array, Q: Array) -> None:
        """Raises LinAlgError when the system is singular to working precision."""
        P, Q = (Q, P) if self._transposed else (P, Q)
        kept = self._border.copy()
        if self.careful:
            count = min(3 * len(Q), len(P))
            smallest = np.argpartition(P, count - 1)[:count]
            smallest = smallest[np.argsort(P[smallest])]
            kept[smallest[: len(Q)]] = kept[smallest[P[smallest] < 1]] = True
        self._kept, self._weights = np.flatnonzero(kept), np.where(kept, 0, 1 / P)
        normal, border = _weighted_gram(self._A, self._weights), self._A[:, self._kept]
        # A relative shift keeps dependent rows from being decided by rounding.
        self._solve = self._factored(normal, Q + 1e-15 * normal.diagonal(), border, P[kept])

    def _factored(self, normal: Block, Q: Array, border: Block, P: Array) -> Solve:
        """Rounding can cancel a pivot exactly. Refinement makes up for the shift that cures it."""
        for shift in (1e-13, 1e-10):
            with suppress(np.linalg.LinAlgError):
                return self._factored_once(normal, Q, border, P)
            Q = Q + shift * (normal.diagonal() + (border * border) @ (1 / np.maximum(P, 1)))
            P = P + shift * ((border * border).T @ (1 / np.maximum(normal.diagonal() + Q, 1)))
        return self._factored_once(normal, Q, border, P)

    def _factored_once(self, normal: Block, Q: Array, border: Block, P: Array) -> Solve:
        order = len(Q) + len(P)
        if not order:
            return np.copy
        if sp.issparse(normal) and order > (LARGEST_DENSE if self._filled[self.careful] else SMALL):
            blocks = [[normal + sp.diags_array(Q), border], [border.T, sp.diags_array(-P)]]
            return self._sparse_lu(sp.block_array(blocks, format="csc"))
        with single_threaded_blas() if order < 1000 else nullcontext():
            return _factor_dense(densify(normal), Q, densify(border), P)

    def solve(self, f: Array, g: Array) -> tuple[Array, Array]:
        """The x and y with −P·x + Aᵀ·y = f and A·x + Q·y = g."""
        f, g = (-g, f) if self._transposed else (f, g)
        both = self._solve(np.concatenate([g + self._A @ (self._weights * f), f[self._kept]]))
        y = both[: len(g)]
        x = self._weights * (self._A.T @ y - f)
        x[self._kept] = both[len(g) :]
        return (-y, x) if self._transposed else (x, y)

    def _sparse_lu(self, K: Block) -> Solve:
        try:
            if self.careful:
                lu = splu(K, "COLAMD", diag_pivot_thresh=0.1)
            else:
                threshold = 1e-8 if len(self._kept) else 0.0
                lu = splu(K, "MMD_AT_PLUS_A", threshold, options={"SymmetricMode": True})
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from error
        self._filled[self.careful] = lu.nnz > 0.1 * K.shape[0] ** 2
        solve: Solve = lu.solve
        return solve


def _dense(A: Block) -> Array:
    """The few columns of a large sparse matrix that would fill its normal equations."""
    m, n = A.shape
    if not sp.issparse(A) or m <= SMALL or not n:
        return np.zeros(n, dtype=bool)
    counts = np.diff(A.indptr)
    dense: Array = counts > max(50, 10 * np.median(counts), 2 * np.sqrt(m))
    return dense if dense.sum() < m / 2 else np.zeros(n, dtype=bool)


def _weighted_gram(A: Block, weights: Array) -> Block:
    if sp.issparse(A):
        return (A @ sp.diags_array(weights)) @ A.T
    m, n = A.shape
    roots, width = np.sqrt(weights), max(4 * m, BLOCK_ENTRIES // max(m, 1))

    def block_gram(start: int) -> Array:
        part = A[:, start : start + width] * roots[start : start + width]
        return np.asarray(part @ part.T)

    return sum(parallel_map(block_gram, range(0, n, width)), np.zeros((m, m)))


def _factor_dense(normal: Array, Q: Array, border: Array, P: Array) -> Solve:
    normal = normal.copy()
    normal[np.diag_indices_from(normal)] += Q
    if not len(P):
        factor, failed = lapack.dpotrf(normal.T, lower=True, clean=False)
        if not failed:
            return lambda rhs: np.asarray(lapack.dpotrs(factor, rhs, lower=True)[0])
    K = np.block([[normal, border], [border.T, np.diag(-P)]])
    lu, pivots, failed = lapack.dgetrf(K.T, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("a pivot is exactly zero")
    return lambda rhs: np.asarray(lapack.dgetrs(lu, pivots, rhs)[0])
