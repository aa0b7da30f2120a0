"""Block Krylov searches with full reorthogonalisation and thick restarts.

`GolubKahan` is accurate down to the rounding of σ₁. `GramLanczos` builds the same right subspace
with one pass over the data a step and no left basis, but sees only σ² and so only the upper half
of the digits.
"""

from abc import abstractmethod

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, adjoint, double, gaussian
from sketchd_algorithms.linalg.orthogonalization import Basis, orthonormalize, tall_svd
from sketchd_algorithms.low_rank.results import Factors
from sketchd_algorithms.low_rank.stopping import VALUE_SLACK, Ritz
from sketchd_algorithms.low_rank.stored.search_space import SearchSpace
from sketchd_algorithms.operators import Operator


class _Krylov(SearchSpace):
    """The first `size` columns of V have been multiplied; the rest are the next block.

    Column j of `_H` holds the coordinates in V of the j-th adjoint product.
    """

    def __init__(self, A: Operator, rng: np.random.Generator) -> None:
        super().__init__(A, rng)
        self._V = Basis(A.shape[1], A.dtype, rng)
        self._H: Array = np.zeros((0, 0), double(A.dtype))

    def widen(self, width: int) -> None:
        self._V.absorb(gaussian(self.rng, (self.A.shape[1], width - self.width), self.A.dtype))
        self._H = self._padded(self.size)
        self.width = width

    def step(self, limit: int) -> bool:
        block = self._V.columns[:, self.size :][:, :limit]
        if block.shape[1] == 0:
            return False
        coordinates = self._V.absorb(self._multiply(block), recent=2 * self.width)
        self._H = self._padded(self.size + block.shape[1])
        self._H[:, self.size :] = coordinates
        self.size += block.shape[1]
        return True

    @abstractmethod
    def _multiply(self, block: Array) -> Array: ...

    def _padded(self, columns: int) -> Array:
        H = np.zeros((self._V.count, columns), self._H.dtype)
        H[: self._H.shape[0], : self._H.shape[1]] = self._H
        return H

    def _restart(self, W: Array, diagonal: Array, X: Array) -> None:
        self._V.rotate(W.astype(self.A.dtype, copy=False))
        self._H = np.vstack([np.diag(diagonal), self._H[self.size :] @ X])
        self.size = len(diagonal)


class GolubKahan(_Krylov):
    """Keeps Aᴴ·U = V·H, so its factors cost no further products."""

    def __init__(self, A: Operator, rng: np.random.Generator) -> None:
        super().__init__(A, rng)
        self._U = Basis(A.shape[0], A.dtype, rng)

    def _multiply(self, block: Array) -> Array:
        self._U.absorb(self.A.matmat(block), recent=self.width)
        return self.A.rmatmat(self._U.columns[:, self.size :])

    def ritz(self) -> Ritz:
        self._W, self._s, Xh = np.linalg.svd(self._H[: self.size])
        self._X = adjoint(Xh)
        return Ritz.of_triplets(self._s, np.linalg.norm(self._H[self.size :] @ self._X, axis=0))

    def shrink(self, size: int) -> None:
        self._U.rotate(self._X[:, :size])
        self._restart(self._W[:, :size], self._s[:size], self._X[:, :size])

    def factors(self, rank: int) -> Factors:
        X, s, Wh = np.linalg.svd(adjoint(self._H), full_matrices=False)
        V = self._V.columns @ adjoint(Wh[:rank])
        return Factors(self._U.columns @ X[:, :rank], s[:rank], adjoint(V))


class GramLanczos(_Krylov):
    """Keeps AᴴA·V = V·H for `rough`, which may be `precise` in single precision.

    The factors come from `rank` more products with `precise`, so rounding in the search only
    tilts the subspace, and reaches the singular values at second order. After `relax` they may
    come from `rough`.
    """

    def __init__(self, rough: Operator, precise: Operator, rng: np.random.Generator) -> None:
        super().__init__(rough, rng)
        self._precise = precise
        # By how much a last product with `rough` may misstate Σs². None rules that product out.
        self._allowed: float | None = None
        self._eps = float(np.finfo(rough.dtype).eps)

    def _multiply(self, block: Array) -> Array:
        return self.A.gram(block)

    def ritz(self) -> Ritz:
        values, W = np.linalg.eigh(self._H[: self.size], UPLO="U")
        self._values, self._W = np.maximum(values[::-1], 0), np.ascontiguousarray(W[:, ::-1])
        residuals = np.linalg.norm(self._H[self.size :] @ self._W, axis=0)
        noise = 4 * self._eps * np.sqrt(self._values[0] * self._values)
        return Ritz(self._values, residuals, noise)

    def vectors(self, count: int) -> Array:
        """The leading Ritz vectors, straight after `ritz`."""
        return np.asarray(self._V.columns[:, : self.size] @ self._W[:, :count])

    def shrink(self, size: int) -> None:
        self._restart(self._W[:, :size], self._values[:size], self._W[:, :size])

    def resolves(self, ritz: Ritz, rank: int, accuracy: float, tail: float) -> bool:
        top, last = ritz.values[0], ritz.values[rank - 1]
        # Rounding moves θ by about ε·σ₁·σ directly, and by (ε·σ₁²)²/θ through the vectors.
        shift = self._eps * np.sqrt(top * last) * last + (self._eps * top) ** 2
        # Long sums of like terms are rounded far worse than that, so it is also measured.
        noise = self._asymmetry(rank - 1)
        direct = (noise * np.sqrt(last / np.maximum(ritz.values, last or 1))).max()
        shift = max(shift, direct * last + noise @ noise)
        return bool(4 * shift < accuracy * last * min(last, tail / rank))

    def relax(self, allowed: float) -> None:
        # A sum of d terms is rounded by up to ε·√d / 2, and Σσ² by twice that.
        rounding = self._eps * self.A.shape[1] ** 0.5 * float(self._values.sum())
        rounding = max(rounding, 4 * float(np.linalg.norm(self._asymmetry(0))))
        self._allowed = allowed if rounding <= allowed and self.A is not self._precise else None

    def confirms(self, factors: Factors, accuracy: float) -> bool:
        expected = np.sqrt(self._values[: len(factors.s)])
        # The last product improves the values, by as much as they were allowed to fall short.
        change = factors.s / expected - 1
        return bool(change.min() >= -accuracy and change.max() <= VALUE_SLACK * accuracy)

    def _asymmetry(self, index: int) -> Array:
        """A Ritz vector's column of |H − Hᴴ| in the Ritz basis, which only rounding fills."""
        H = self._H[: self.size]
        return np.asarray(np.abs(adjoint(self._W) @ ((H - adjoint(H)) @ self._W[:, index])))

    def factors(self, rank: int) -> Factors:
        # The coupling to the next block gives AᴴA·v, a better vector than v, for nothing.
        W = self._W[:, :rank]
        W = np.vstack([W, self._H[self.size :] @ W / self._values[:rank]])
        V = (self._V.columns @ W.astype(self.A.dtype)).astype(W.dtype)
        # The nearest orthonormal basis keeps the columns of A·V nearly orthogonal too.
        squares, X = np.linalg.eigh(adjoint(V) @ V)
        if squares[-1] < 16 * squares[0]:
            V = V @ (X / np.sqrt(squares) @ adjoint(X))
        else:
            V, _ = orthonormalize(V)
        if self._allowed is not None:
            found = _projection(self.A, V)
            # V may have like entries, and so biased sums, where the search's vectors had none.
            if abs(found.s @ found.s - self._values[:rank].sum()) <= self._allowed:
                return found
        return _projection(self._precise, V)


def _projection(A: Operator, V: Array) -> Factors:
    """A·V·Vᴴ, for an orthonormal V in double precision. The product is in A's."""
    image = A.matmat(V.astype(A.dtype, copy=False)).astype(V.dtype, copy=False)
    U, s, Xh = tall_svd(image, overwrite=True)
    return Factors(U, s, Xh @ adjoint(V))
