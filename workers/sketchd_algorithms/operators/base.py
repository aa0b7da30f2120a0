"""A matrix that is known through its products."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from sketchd_algorithms.linalg.arrays import Array


@dataclass
class Products:
    """How many vectors have been multiplied by A, and by its adjoint."""

    forward: int = 0
    adjoint: int = 0

    @property
    def total(self) -> int:
        return self.forward + self.adjoint


class Operator(ABC):
    """An n × d linear map of floating-point `dtype`, which counts its products."""

    def __init__(self, shape: tuple[int, int], dtype: DTypeLike) -> None:
        self.shape = shape
        self.dtype: np.dtype[Any] = np.dtype(dtype)
        self.products = Products()

    def matmat(self, X: Array) -> Array:
        """A·X, for X of shape d × k."""
        self.products.forward += X.shape[1]
        return self._matmat(X)

    def rmatmat(self, Y: Array) -> Array:
        """Aᴴ·Y, for Y of shape n × k."""
        self.products.adjoint += Y.shape[1]
        return self._rmatmat(Y)

    def ask(self, X: Array, *, adjoint: bool = False) -> tuple[Array, Array]:
        """Propose the vectors X. Returns those that were multiplied, and their products.

        The two differ only while an oracle replays the products of an interrupted run, whose
        rounding may have led it to other vectors, or to another number of them. A method that
        chooses vectors from earlier answers must build on what is returned, and not on X.
        """
        return X, self.rmatmat(X) if adjoint else self.matmat(X)

    @property
    def replaying(self) -> bool:
        """Whether products that are already paid for remain. A method should not stop before."""
        return False

    def gram(self, X: Array) -> Array:
        """AᴴA·X, for X of shape d × k. It counts as k products of each kind."""
        self.products.forward += X.shape[1]
        self.products.adjoint += X.shape[1]
        return self._gram(X)

    def _gram(self, X: Array) -> Array:
        return self._rmatmat(self._matmat(X))

    @abstractmethod
    def _matmat(self, X: Array) -> Array: ...

    @abstractmethod
    def _rmatmat(self, Y: Array) -> Array: ...


class Adjoint(Operator):
    """Aᴴ. Its products are counted on A as well, each under the kind that A performs."""

    def __init__(self, A: Operator) -> None:
        super().__init__((A.shape[1], A.shape[0]), A.dtype)
        self._A = A

    def _matmat(self, X: Array) -> Array:
        return self._A.rmatmat(X)

    def _rmatmat(self, Y: Array) -> Array:
        return self._A.matmat(Y)
