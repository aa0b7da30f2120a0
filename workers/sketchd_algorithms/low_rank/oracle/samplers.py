"""The rules that choose the next vectors to multiply, one for each method.

`Adaptive` is the prose of Rathnashyam, Boullé and Townsend, and `AdaptiveCovariance` their
Algorithm 1. `Randomized` is their baselines: `randomized`, and with a prior `generalized`.
"""

from abc import ABC, abstractmethod

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, adjoint, densify, gaussian
from sketchd_algorithms.low_rank.oracle.projection import (
    Projection,
)
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import InputError

# The Gaussian vectors that the adaptive methods start from, unless `oversampling` is given.
_START = 3
# The square root is dense, and costs an eigendecomposition.
_LARGEST = 8192


class Sampler(ABC):
    """Proposes vectors from what `known` holds, and from nothing else that a rerun would lack.

    Its random vectors have covariance L·Lᴴ, for L the `root`, or else the identity.
    """

    # Whether copies of a singular value can escape it.
    misses_copies = True
    # The factor by which the estimated error must beat the goal.
    margin = 1.0

    def __init__(self, known: Projection, root: Array | None = None) -> None:
        self.known, self._root = known, root
        # A prior can hide any direction at all.
        self.misses_anything = root is not None

    @abstractmethod
    def propose(self, limit: int, wanted: int) -> Array:
        """From 1 to `limit` vectors, on the way to at least `wanted` in all."""

    def steer(self, unexplored: Array) -> None:  # noqa: B027  Most rules take no advice.
        """Note the parts of the wanted singular vectors that have not been multiplied."""

    def _draw(self, count: int) -> Array:
        """At most `count` random vectors. They are plain ones once the prior's range is used up."""
        known, L = self.known, self._root
        if L is None or known.size >= L.shape[1]:
            return known.random(count)
        shape = (L.shape[1], min(count, L.shape[1] - known.size))
        return np.asarray(L @ gaussian(known.rng, shape, known.operator.dtype))


class Adaptive(Sampler):
    """`oversampling` random vectors, then at step k the k-th right singular vector of QQᴴA."""

    def __init__(self, known: Projection, root: Array | None, oversampling: int | None) -> None:
        super().__init__(known, root)
        self._start = oversampling or _START

    def propose(self, limit: int, wanted: int) -> Array:
        known = self.known
        if known.size < self._start:
            return self._draw(min(limit, self._start - known.size))
        weights = self._weights()
        if known.operator.replaying:
            return known.latest[:, -1:]  # It will be replaced, so spare the SVD.
        return np.asarray(known.W.columns @ (known.spectrum().right @ self._scaled(weights)))

    def _weights(self) -> Array:
        return np.eye(self.known.size, 1, self._start - self.known.size)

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
