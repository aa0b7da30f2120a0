"""The inverse Gram matrix of well-conditioned columns, from their summary and with no pass."""

from dataclasses import dataclass

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.linalg.norms import lp_norm, lp_norms
from sketchd_algorithms.operators.summaries import Summary

_EPS = float(np.finfo(float).eps)
# They serve if a step of refinement would leave at most this share of the error.
_SLOWEST_CONTRACTION = 1e-3
# Beyond this condition number, means included, the rank is left to `bases.rank`.
_PLAIN_CONDITION = 1e5


@dataclass(frozen=True)
class NormalEquations:
    """For the `features` of a summary's matrix, about their means if there is an intercept.

    T·Tᵀ is the inverse of their Gram matrix plus `ridge`·I, to a relative `error`.
    """

    summary: Summary
    features: Array
    center: bool
    T: Array
    error: float
    ridge: float = 0

    @classmethod
    def of(
        cls, summary: Summary, features: Array, *, center: bool, ridge: float = 0
    ) -> "NormalEquations | None":
        """None if the columns are too near dependent for this summary."""
        G = summary.gram(center=center)[np.ix_(features, features)]
        G[np.diag_indices_from(G)] += ridge
        lengths = np.sqrt(np.maximum(G.diagonal(), 0))
        if not summary.usable or len(features) == 0 or lengths.min() < 1e-100:
            return None
        squares, V = np.linalg.eigh(G / lengths / lengths[:, None])
        scale = np.full(len(summary.squares), np.inf)
        scale[features] = lengths
        noise = summary.noise(scale) + _EPS * squares[-1]
        # A mean is an offset that the rounding of the entries is relative to.
        offsets = 1 + center * summary.rows * (summary.mean[features] / lengths) ** 2
        if squares[0] < max(
            noise / _SLOWEST_CONTRACTION, offsets.max() * squares[-1] / _PLAIN_CONDITION**2
        ):
            return None
        T = V / np.sqrt(squares) / lengths[:, None]
        return cls(summary, features, center, T, noise / squares[0], ridge)

    def unit_errors(self) -> Array:
        """The root of the diagonal of the design's inverse Gram matrix, any intercept first."""
        errors = lp_norms(self.T, 2, 1)
        if not self.center:
            return errors
        at_mean = lp_norm(self.summary.mean[self.features] @ self.T, 2)
        return np.append(np.hypot(self.summary.rows**-0.5, at_mean), errors)
