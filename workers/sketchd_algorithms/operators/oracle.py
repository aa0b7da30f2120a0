"""A black box whose products are costly, capped, and checked against each other."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike

from sketchd_algorithms.linalg.arrays import Array, adjoint, double
from sketchd_algorithms.linalg.norms import lp_norms
from sketchd_algorithms.operators.base import Operator
from sketchd_algorithms.operators.stored import StoredMatrix
from sketchd_algorithms.runtime import least_products
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, silent

_BATCH = 256


class Exchange(Protocol):
    """The way to the black box, with a record of what it has answered."""

    @property
    def replaying(self) -> bool: ...

    def multiply(self, X: Array, *, adjoint: bool) -> tuple[Array, Array]:
        """The next recorded vectors of this direction, or else X; and their products."""


class Oracle(Operator):
    """Computes in double precision; `precision` is the type in which the black box answers.

    A `symmetric` (Hermitian) oracle is only ever asked for forward products. `mismatch` is the
    largest |yᴴ(Ax) − (Aᴴy)ᴴx| over all pairs of unit vectors asked so far, relative to the largest
    product seen. Above `adjoint_tolerance` it raises, before more is paid for.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        precision: DTypeLike,
        exchange: Exchange,
        *,
        has_adjoint: bool = True,
        symmetric: bool = False,
        max_products: int | None = None,
        adjoint_tolerance: float = 1e-3,
    ) -> None:
        super().__init__(shape, double(precision))
        self.precision = np.dtype(precision)
        self.has_adjoint, self.symmetric = has_adjoint or symmetric, symmetric
        self.mismatch = 0.0
        self.adjoint_tolerance = adjoint_tolerance
        self._exchange, self._cap = exchange, max_products
        self._seen: dict[bool, list[tuple[Array, Array]]] = {False: [], True: []}
        self._gain = self._gap = 0.0

    @property
    def replaying(self) -> bool:
        return self._exchange.replaying

    def ask(self, X: Array, *, adjoint: bool = False) -> tuple[Array, Array]:
        if adjoint and not self.has_adjoint:
            raise InputError("This method needs adjoint products, which the oracle does not offer.")
        if X.shape[1] == 0:
            return X, np.empty((self.shape[adjoint], 0), self.dtype)
        if self._cap is not None and self.products.total + X.shape[1] > self._cap:
            raise InputError(f"The job needs more than max_products, which is {self._cap}.")
        adjoint = adjoint and not self.symmetric
        X, Y = self._exchange.multiply(X.astype(self.dtype, copy=False), adjoint=adjoint)
        self.products.adjoint += adjoint * X.shape[1]
        self.products.forward += (not adjoint) * X.shape[1]
        self._compare(X, Y, adjoint)
        return X, Y

    def matmat(self, X: Array) -> Array:
        return self._matmat(X)

    def rmatmat(self, Y: Array) -> Array:
        return self._rmatmat(Y)

    def gram(self, X: Array) -> Array:
        return self._gram(X)

    def _matmat(self, X: Array) -> Array:
        return _of_exactly(X, *self.ask(X))

    def _rmatmat(self, Y: Array) -> Array:
        return _of_exactly(Y, *self.ask(Y, adjoint=True))

    def answered(self, *, adjoint: bool) -> tuple[Array, Array]:
        """The vectors asked so far, at unit length, and their products. It needs `has_adjoint`."""
        seen = self._seen[adjoint and not self.symmetric]
        vectors = np.hstack([np.empty((self.shape[not adjoint], 0)), *(X for X, _ in seen)])
        return vectors, np.hstack([np.empty((self.shape[adjoint], 0)), *(Y for _, Y in seen)])

    def _compare(self, X: Array, Y: Array, direction: bool) -> None:
        if not self.has_adjoint:
            return
        lengths = np.maximum(lp_norms(X, 2, 0), np.finfo(float).tiny)
        X, Y = X / lengths, Y / lengths
        self._gain = max(self._gain, float(lp_norms(Y, 2, 0).max()))
        self._seen[direction].append((X, Y))
        for W, Z in self._seen[direction if self.symmetric else not direction]:
            self._gap = max(self._gap, float(np.abs(adjoint(W) @ Y - adjoint(Z) @ X).max()))
        self.mismatch = self._gap / self._gain if self._gain else 0.0
        if self.mismatch > self.adjoint_tolerance:
            fault = "The oracle's adjoint does not match its forward product"
            if self.symmetric:
                fault = "The oracle is declared symmetric, and is not"
            raise InputError(
                f"{fault}: yᴴ(Ax) and (Aᴴy)ᴴx differ by {self.mismatch:.2g} of its norm. "
                "Look for a missing transpose or conjugate, or a map that is not linear. If the "
                "products are noisy, raise the oracle's adjoint_tolerance."
            )


def _of_exactly(wanted: Array, X: Array, Y: Array) -> Array:
    allowed = 1e-6 * np.abs(X).max(initial=0)
    if X.shape != wanted.shape or np.abs(X - wanted).max(initial=0) > allowed:
        raise InputError("The stored products are of other vectors. Submit the job again.")
    return Y


def reading_cost(A: Oracle) -> int:
    """The products that `read_whole` takes: one for each column, or each row if those are fewer."""
    return least_products.to_read(A.shape, has_adjoint=A.has_adjoint)


def entry_rounding(M: Array, precision: np.dtype[Any]) -> Array:
    """How far rounding to `precision` may have moved each row of M from the others.

    A constant column is rounded alike in every row, so it does not count.
    """
    varying = M[:, (M[0] != M).any(axis=0)]
    return float(np.finfo(precision).eps) / 2 * lp_norms(varying.astype(double(M.dtype)), 2, 1)


def read_whole(A: StoredMatrix | Oracle, progress: Progress = silent) -> StoredMatrix:
    if isinstance(A, StoredMatrix):
        return A
    count = reading_cost(A)
    by_rows, images = count < A.shape[1], []
    for start in range(0, count, _BATCH):
        progress(start / count, "reading the oracle")
        units = np.eye(count, min(_BATCH, count - start), -start)
        images.append(A.rmatmat(units) if by_rows else A.matmat(units))
    M = np.hstack(images)
    return StoredMatrix.of((adjoint(M) if by_rows else M).astype(A.precision))
