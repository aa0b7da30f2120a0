"""An in-process black box over an array, which counts, records and replays its products."""

from collections import deque

import numpy as np

from sketchd_algorithms.linalg.arrays import gaussian
from sketchd_algorithms.operators import Oracle


class Interrupted(Exception):
    """Stands for the death of the worker."""


class ArrayExchange:
    """Multiplies by `matrix`, or by `adjoint_matrix` where a wrong adjoint is wanted.

    `record` lists (adjoint, vectors, answers). Given an earlier one, its blocks are handed back
    first, in order for each direction. `forward` and `adjoint` count only the vectors that this
    exchange multiplied. It raises `Interrupted` in place of new block number `fail_after` + 1.
    """

    def __init__(self, matrix, *, record=(), fail_after=None, adjoint_matrix=None):
        self.matrix, self.record = matrix, list(record)
        self.forward = self.adjoint = 0
        self._adjoint_matrix = matrix.conj().T if adjoint_matrix is None else adjoint_matrix
        self._blocks_left = np.inf if fail_after is None else fail_after
        self._waiting = {
            direction: deque(entry[1:] for entry in record if entry[0] == direction)
            for direction in (False, True)
        }

    @property
    def replaying(self):
        return any(self._waiting.values())

    @property
    def total(self):
        return self.forward + self.adjoint

    def multiply(self, X, *, adjoint):
        if self._waiting[adjoint]:
            return self._waiting[adjoint].popleft()
        if self._blocks_left == 0:
            raise Interrupted
        self._blocks_left -= 1
        Y = (self._adjoint_matrix if adjoint else self.matrix) @ X.astype(self.matrix.dtype)
        self.adjoint += adjoint * X.shape[1]
        self.forward += (not adjoint) * X.shape[1]
        self.record.append((adjoint, X.copy(), Y.astype(X.dtype)))
        return self.record[-1][1:]

    def oracle(self, **options):
        return Oracle(self.matrix.shape, self.matrix.dtype, self, **options)


def oracle_of(matrix, **options):
    """An oracle for a floating-point array, with `Oracle`'s options."""
    return ArrayExchange(matrix).oracle(**options)


def inverse_operator(size=250):
    """The inverse of u″ − 100 sin(5πx)u on [0, 1] with zero ends, by central differences."""
    x = np.arange(1, size + 1) / (size + 1)
    second = (np.eye(size, k=1) - 2 * np.eye(size) + np.eye(size, k=-1)) * (size + 1) ** 2
    return np.linalg.inv(second - np.diag(100 * np.sin(5 * np.pi * x)))


def with_spectrum(s, dtype=float, *, rows=None, hermitian=False):
    """A matrix with these singular values, or eigenvalues, and fixed random vectors."""
    rng = np.random.default_rng(1)
    U, V = (np.linalg.qr(gaussian(rng, (n, len(s)), dtype))[0] for n in (rows or len(s), len(s)))
    return (U * s) @ (U if hermitian else V).conj().T
