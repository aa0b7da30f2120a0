"""The rules that choose the next vectors to multiply, one for each method.

`Adaptive` is the prose of Rathnashyam, Boullé and Townsend, and `AdaptiveCovariance` their
Algorithm 1. `Randomized` and `Generalized` are their baselines.
"""

from abc import ABC, abstractmethod

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, adjoint, densify, gaussian
from sketchd_algorithms.low_rank.oracle.projection import (
    Projection,
)
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import InputError

# The Gaussian vectors that the adaptive methods start from.
_START = 3
# The square root is dense, and costs an eigendecomposition.
_LARGEST = 8192


class Sampler(ABC):
    """Proposes vectors from what `known` holds, and from nothing else that a rerun would lack."""

    # Whether whole singular directions can escape it: copies of a value, or any at all.
    misses_copies, misses_anything = True, False
    # The factor by which the estimated error must beat the goal.
    margin = 1.0

    def __init__(self, known: Projection) -> None:
        self.known = known

    @abstractmethod
    def propose(self, limit: int, wanted: int) -> Array:
        """From 1 to `limit` vectors, on the way to at least `wanted` in all."""

    def steer(self, unexplored: Array) -> None:  # noqa: B027  Most rules take no advice.
        """Note the parts of the wanted singular vectors that have not been multiplied."""


class Adaptive(Sampler):
    """At step k, the k-th right singular vector of QQᴴA."""

    def propose(self, limit: int, wanted: int) -> Array:
        known = self.known
        if known.size < _START:
            return known.random(min(limit, _START - known.size))
        weights = self._weights()
        if known.operator.replaying:
            return known.latest[:, -1:]  # It will be replaced, so spare the SVD.
        return np.asarray(known.W.columns @ (known.spectrum().right @ self._scaled(weights)))

    def _weights(self) -> Array:
        return np.eye(self.known.size, 1, _START - self.known.size)

    def _scaled(self, weights: Array) -> Array:
        return weights


class AdaptiveCovariance(Adaptive):
    """V·Σ⁺·g, for the SVD of QQᴴA and a Gaussian g."""

    margin = 4.0

    def _weights(self) -> Array:
        return gaussian(self.known.rng, (self.known.size, 1), self.known.operator.dtype)

    def _scaled(self, weights: Array) -> Array:
        s = self.known.spectrum().s[:, None]
        return np.asarray(weights / np.where(s > self.known.operator.floor, s, np.inf))


class Randomized(Sampler):
    """Independent vectors. They do not depend on the answers, so they go in blocks."""

    misses_copies = False
    margin = 2.0

    def propose(self, limit: int, wanted: int) -> Array:
        size = self.known.size
        return self._draw(min(limit, max(wanted - size, size // 10, 1)))

    def _draw(self, count: int) -> Array:
        return self.known.random(count)


class Generalized(Randomized):
    """Vectors of covariance L·Lᴴ, and plain Gaussian ones once L's range is used up."""

    misses_anything = True

    def __init__(self, known: Projection, L: Array) -> None:
        super().__init__(known)
        self._L = L

    def _draw(self, count: int) -> Array:
        known, rank = self.known, self._L.shape[1]
        if known.size >= rank:
            return known.random(count)
        shape = (rank, min(count, rank - known.size))
        return np.asarray(self._L @ gaussian(known.rng, shape, known.operator.dtype))


def check_prior(prior: StoredMatrix, columns: int) -> None:
    if prior.shape != (columns, columns):
        raise InputError(
            f"`prior` is {prior.shape[0]} × {prior.shape[1]}; it must be {columns} × {columns}, "
            "the covariance of the vectors that the matrix multiplies."
        )
    if columns > _LARGEST:
        raise InputError(f"`prior` can have at most {_LARGEST} columns. Use method `krylov`.")


def covariance_root(prior: StoredMatrix, *, real: bool) -> Array:
    """L of full column rank with L·Lᴴ a multiple of the prior, which must be Hermitian PSD."""
    K = prior.normalized()[0].concat_blocks(densify)
    if not np.isfinite(K).all():
        raise InputError("`prior` holds NaN or infinity. Remove or replace those entries.")
    if real and K.imag.any():
        raise InputError("`prior` is complex and the matrix is real. Give a real covariance.")
    slack = float(np.finfo(prior.dtype).eps) ** 0.5
    if np.abs(K - adjoint(K)).max() > slack * np.abs(K).max():
        raise InputError("`prior` is not symmetric (Hermitian), so it is not a covariance.")
    values, W = np.linalg.eigh(K.real if real else K)
    if values[0] < -slack * values[-1]:
        raise InputError("`prior` is not positive semidefinite, so it is not a covariance.")
    kept = values > len(K) * np.finfo(float).eps * values[-1]
    return np.asarray(W[:, kept] * np.sqrt(values[kept] / values[-1]))
