"""Orthonormal bases of tall blocks, at the speed of matrix products.

Only NumPy's LAPACK is used: SciPy has a BLAS of its own, and alternating between the two leaves
the idle threads of one spinning against the other.
"""

import numpy as np
from numpy.typing import DTypeLike

from sketchd_algorithms.linalg.arrays import Array, Block, adjoint, densify, gaussian
from sketchd_algorithms.runtime.errors import ConvergenceError

# Below this many entries a Householder QR costs less than the calls that would replace it.
_SMALL = 4096
# Rows multiplied at a time in place, so that their product is still in cache when it is copied.
_CHUNK_ROWS = 4096
# Cosines whose rows add up to less have eigenvalues from 1/2 to 3/2, by Gershgorin's theorem.
_DOMINANT = 1.5


def orthonormalize(Y: Array) -> tuple[Array, Array]:
    """Q and R with Y = Q·R to rounding and QᴴQ = I, whatever the rank or scale of Y.

    For Y of shape n × k, Q is n × min(n, k). R is not triangular in general. A block of moderate
    condition is whitened by the eigenvectors of its Gram matrix, twice if need be, which unlike
    the inverse of a Cholesky factor adds no error to Q·R. Any other takes a Householder QR.
    """
    limits = np.finfo(Y.dtype)
    Q, R = Y, np.eye(Y.shape[1], dtype=Y.dtype)
    for _ in range(3 if Y.size > _SMALL and Y.shape[0] >= Y.shape[1] else 0):
        with np.errstate(over="ignore", invalid="ignore"):
            gram = adjoint(Q) @ Q
        if not np.isfinite(gram).all():
            break
        squares, W = np.linalg.eigh(gram)
        if squares[0] <= max(100 * limits.eps * squares[-1], limits.tiny / limits.eps):
            break
        lengths = np.sqrt(squares)
        Q, R = Q @ (W / lengths), (adjoint(W) * lengths[:, None]) @ R
        if squares[-1] / 16 <= squares[0]:
            return Q, R
    Q, last = np.linalg.qr(Q)
    return Q, last @ R


def extend_basis(Q: Array, Y: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """P, H and R with Y = Q·H + P·R to rounding, and [Q, P] orthonormal if Q is.

    P has as many columns as Y, or as many as the space allows. Where Y has too few
    directions outside Q, random ones fill P, and their rows of R are zero.
    """
    free = Q.shape[0] - Q.shape[1]
    H = np.zeros((Q.shape[1], Y.shape[1]), Y.dtype)
    P, R = Y, np.eye(Y.shape[1], dtype=Y.dtype)
    for _ in range(8):
        overlap = adjoint(adjoint(P) @ Q)
        H += overlap @ R
        if free == 0:
            return P[:, :0], H, R[:0]
        P, step = orthonormalize(P - Q @ overlap)
        X, lengths, Wh = np.linalg.svd(step, full_matrices=False)
        removed = float(np.linalg.norm(overlap))
        # What survives a projection is orthogonal to Q only if it is not much smaller than P was.
        if P.shape[1] <= free and lengths[-1] > max(removed, lengths[0] / 16):
            return P, H, step @ R
        P, R = P @ X[:, :free], (lengths[:, None] * Wh)[:free] @ R
        spent = lengths[:free] <= 8 * np.finfo(Y.dtype).eps * max(removed, lengths[0])
        P[:, spent] = gaussian(rng, (len(P), int(spent.sum())), Y.dtype) / len(P) ** 0.5
        R[spent] = 0
    raise ConvergenceError("A basis could not be kept orthogonal. Check the input for NaN.")


class Basis:
    """Orthonormal columns, with capacity to append more without copying."""

    def __init__(self, length: int, dtype: DTypeLike, rng: np.random.Generator) -> None:
        self._store = np.empty((length, min(length, 64)), dtype, order="F")
        self._rng = rng
        self.count = 0

    @property
    def columns(self) -> Array:
        return self._store[:, : self.count]

    def outside(self, Y: Array) -> Array:
        """The part of Y that is orthogonal to the columns, to the rounding of Y."""
        return np.asarray(Y - self.columns @ adjoint(adjoint(Y) @ self.columns))

    def absorb(self, Y: Array, *, recent: int = 0) -> Array:
        """Grow to span Y, and return its coordinates.

        Y is expected to overlap mostly the last `recent` columns. Removing that part first
        usually leaves one sweep over the whole basis where there would be two.
        """
        start = max(0, self.count - recent)
        near = self.columns[:, start:]
        overlap = adjoint(near) @ Y
        P, H, R = extend_basis(self.columns, Y - near @ overlap if recent else Y, self._rng)
        H[start:] += overlap
        self._append(P)
        return np.vstack([H, R])

    def rotate(self, W: Array) -> None:
        """Replace the first len(W) columns by their product with W."""
        rotated, rest = (W.T @ self.columns[:, : len(W)].T).T, self.columns[:, len(W) :]
        self.count = 0
        self._append(rotated)
        self._append(rest)

    def _append(self, P: Array) -> None:
        length, end = len(P), self.count + P.shape[1]
        if end > self._store.shape[1]:
            larger = np.empty((length, min(length, 2 * end)), self._store.dtype, order="F")
            larger[:, : self.count] = self.columns
            self._store = larger
        self._store[:, self.count : end] = P
        self.count = end


def tall_svd(Y: Array, *, overwrite: bool = False) -> tuple[Array, Array, Array]:
    """The thin SVD U, s, Vh of a tall block, with no loss of its small singular values.

    It is fastest when the columns are nearly orthogonal already, whatever their lengths.
    With `overwrite`, U may take Y's memory: touching fresh memory can cost more than the product.
    """
    with np.errstate(all="ignore"):
        small = svd_from_gram(adjoint(Y) @ Y)
    if small is not None:
        mix, s, Vh = small
        return _multiply_in_place(Y, mix) if overwrite else Y @ mix, s, Vh
    Q, R = orthonormalize(Y)
    X, s, Vh = np.linalg.svd(R, full_matrices=False)
    return Q @ X, s, Vh


def svd_from_gram(gram: Array) -> tuple[Array, Array, Array] | None:
    """M, s and Vh, where Y·M is Y's U. None unless the columns of Y are nearly orthogonal."""
    with np.errstate(all="ignore"):
        lengths = np.sqrt(gram.diagonal().real)
        cosines = gram / np.outer(lengths, lengths)
    if not (lengths.min() > np.finfo(gram.dtype).tiny ** 0.25 and np.isfinite(cosines).all()):
        return None
    if np.abs(cosines).sum(axis=1).max() < _DOMINANT:
        R = adjoint(np.linalg.cholesky(cosines))
        inverse = np.linalg.inv(R)
    else:
        squares, W = np.linalg.eigh(cosines)
        if not squares[-1] < 16 * squares[0]:
            return None
        R, inverse = np.sqrt(squares)[:, None] * adjoint(W), W / np.sqrt(squares)
    X, s, Vh = np.linalg.svd(R * lengths)
    return inverse / lengths[:, None] @ X, s, Vh


def _multiply_in_place(Y: Array, square: Array) -> Array:
    for start in range(0, len(Y), _CHUNK_ROWS):
        rows = Y[start : start + _CHUNK_ROWS]
        rows[:] = rows @ square
    return Y


def qr_factor(rows: Block) -> Array:
    """The triangular T with TᴴT = rowsᴴ·rows."""
    return np.asarray(np.linalg.qr(densify(rows), mode="r"))


def stable_phases(rows: Array) -> Array:
    """The phase of each row's weighted sum.

    The weights are fixed, positive and patternless. Making the largest entry positive would leave
    the sign to rounding whenever two entries tie, as they do in any symmetric problem.
    """
    sums = rows @ _weights(rows.shape[1])
    return np.where(sums == 0, 1, np.sign(sums))


def _weights(count: int) -> Array:
    """Numbers in (0, 1]. A bit generator's raw stream is the same in every NumPy version."""
    return np.asarray((np.random.PCG64(0).random_raw(count) + 1.0) / 2.0**64)
