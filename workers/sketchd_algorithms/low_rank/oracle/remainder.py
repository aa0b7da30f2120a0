"""The size of (I − QQᴴ)A, the part of a matrix that its products have not revealed."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from sketchd_algorithms.linalg.arrays import Array, adjoint
from sketchd_algorithms.low_rank.oracle.projection import Projection
from sketchd_algorithms.low_rank.results import Factors


@dataclass(frozen=True)
class RemainderBounds:
    """A squared Frobenius norm lies from `low` to `high`; no singular value exceeds `peak`."""

    low: float
    high: float
    peak: float


class Remainder(ABC):
    # Whether the bounds are certain. If not, a goal's target is relative to ‖A‖²_F.
    exact: bool

    @abstractmethod
    def bounds(self, known: Projection, target: float) -> RemainderBounds:
        """Sharp enough to be compared with a squared error of `target`, which may be 0."""


class Probed(Remainder):
    """From Gaussian vectors G and Y = A·G, which take no part in the approximation."""

    exact = False

    def __init__(self, G: Array, Y: Array) -> None:
        self._G, self._Y = G, Y
        self.count = G.shape[1]

    def bounds(self, known: Projection, target: float) -> RemainderBounds:
        if self.count == 0:
            return RemainderBounds(0.0, math.inf, math.inf)
        R = known.Q.outside(self._Y)
        low, _, high = _squared_norm(R)
        # A singular value σ lifts one eigenvalue of RᴴR by σ²χ² above the rest. χ² may be low.
        *others, top = np.linalg.eigvalsh(adjoint(R) @ R)
        lift = max(top - sum(others) / max(len(others), 1), 0) if self.count >= 4 else top
        return RemainderBounds(
            low, high, math.sqrt(lift / (self.count * _quantile(_degrees(R), 0.1)))
        )

    def relative_error(self, known: Projection, factors: Factors) -> tuple[float, float, float]:
        """The lower end of a 95% interval, the estimate, and the upper end.

        The part of the error within Q is known exactly, so only the rest is estimated.
        """
        left = factors.u * factors.s
        rows = adjoint(known.W.columns @ known.H) - (adjoint(known.Q.columns) @ left) @ factors.vh
        inside, seen = float(np.linalg.norm(rows)) ** 2, float(np.linalg.norm(known.H)) ** 2
        errors = _squared_norm(known.Q.outside(self._Y - left @ (factors.vh @ self._G)))
        rests = _squared_norm(known.Q.outside(self._Y))
        low, middle, high = sorted(
            math.sqrt((inside + error) / (seen + rest)) if seen + rest else 0.0
            for error, rest in zip(errors, rests, strict=True)
        )
        return low, middle, high


def _squared_norm(R: Array) -> tuple[float, float, float]:
    """‖E‖²_F from R = E·G, between the ends of a 95% interval.

    The estimate is near a χ² whose degrees of freedom grow with E's effective rank, which shows in
    how little the columns of R overlap. That rank is itself uncertain, so half of it is used.
    """
    count, gram = R.shape[1], adjoint(R) @ R
    estimate, rank = float(gram.trace().real) / count, 1.0
    if count >= 4 and estimate > 0:
        overlap = float(np.mean(np.abs(gram[np.triu_indices(count, 1)] / estimate) ** 2))
        rank = max(1.0, 0.5 / max(overlap, 1 / len(R)))
    degrees = rank * _degrees(R)
    return estimate / _quantile(degrees, 0.975), estimate, estimate / _quantile(degrees, 0.025)


def _degrees(R: Array) -> int:
    return int(R.shape[1]) * (2 if np.iscomplexobj(R) else 1)


def _quantile(degrees: float, probability: float) -> float:
    """Of a χ² variable divided by its mean."""
    return float(gammaincinv(degrees / 2, probability)) / (degrees / 2)
