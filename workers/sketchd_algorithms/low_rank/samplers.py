"""The rules that choose the next vectors to multiply, one for each method.

`Adaptive` is the prose of Rathnashyam, Boullé and Townsend, and `AdaptiveCovariance` their
Algorithm 1. `Gaussian` and `Generalized` are their baselines.
"""

from abc import ABC, abstractmethod

import numpy as np

from sketchd_algorithms.arrays import Array, gaussian
from sketchd_algorithms.low_rank.prior import covariance_root
from sketchd_algorithms.low_rank.projection import (
    NystromProjection,
    Projection,
    SymmetricProjection,
)
from sketchd_algorithms.low_rank.source import Source
from sketchd_algorithms.operators import StoredMatrix

# The Gaussian vectors that the adaptive methods start from.
_START = 3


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


class Krylov(Sampler):
    """Golub–Kahan with a block of one, or Lanczos if the projection is symmetric."""

    _lead: Array | None = None

    def propose(self, limit: int, wanted: int) -> Array:
        lead, self._lead = self._lead, None
        if lead is not None:
            return lead
        return self.known.latest[:, -1:] if self.known.size else self.known.random(1)

    def steer(self, unexplored: Array) -> None:
        # With one sequence these all point to its next vector. After a restart there are several
        # sequences, and this picks the one that lags.
        lengths = np.linalg.norm(unexplored, axis=0)
        if lengths.max() > self.known.source.eps**0.5:
            self._lead = unexplored[:, [int(lengths.argmax())]]


class Adaptive(Sampler):
    """At step k, the k-th right singular vector of QQᴴA."""

    def propose(self, limit: int, wanted: int) -> Array:
        known = self.known
        if known.size < _START:
            return known.random(min(limit, _START - known.size))
        weights = self._weights()
        if known.source.replaying:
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
        return gaussian(self.known.rng, (self.known.size, 1), self.known.source.dtype)

    def _scaled(self, weights: Array) -> Array:
        s = self.known.spectrum().s[:, None]
        return np.asarray(weights / np.where(s > self.known.source.floor, s, np.inf))


class Gaussian(Sampler):
    """Independent vectors. They do not depend on the answers, so they go in blocks."""

    misses_copies = False
    margin = 2.0

    def propose(self, limit: int, wanted: int) -> Array:
        size = self.known.size
        return self._draw(min(limit, max(wanted - size, size // 10, 1)))

    def _draw(self, count: int) -> Array:
        return self.known.random(count)


class Generalized(Gaussian):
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
        return np.asarray(self._L @ gaussian(known.rng, shape, known.source.dtype))


def make_sampler(
    method: str, source: Source, prior: StoredMatrix | None, rng: np.random.Generator
) -> Sampler:
    """The sampler of a named method, with nothing known yet. It makes no products."""
    if method == "nystrom":
        return Krylov(NystromProjection(source, rng))
    if method == "krylov":
        return Krylov((SymmetricProjection if source.symmetric else Projection)(source, rng))
    known = Projection(source, rng)
    if prior is not None:
        return Generalized(known, covariance_root(prior, real=source.dtype.kind != "c"))
    rules: dict[str, type[Adaptive | Gaussian]] = {
        "adaptive": Adaptive,
        "adaptive_covariance": AdaptiveCovariance,
        "randomized": Gaussian,
    }
    return rules[method](known)
