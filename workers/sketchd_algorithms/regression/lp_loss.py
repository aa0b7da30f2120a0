"""What an ℓp fit minimises: the norm of its residual, or at p = 1 the loss of any quantile."""

from dataclasses import dataclass

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.linalg.norms import conjugate, lp_norm, require_norm
from sketchd_algorithms.runtime.errors import InputError


@dataclass(frozen=True)
class Loss:
    """At p = 1, a residual b − Ax costs `above` times its size if positive, and otherwise `below`.

    That is twice the pinball loss, so that the median's is the ℓ1 norm.
    """

    p: float
    quantile: float = 0.5

    def __post_init__(self) -> None:
        require_norm(self.p)
        if not 0 < self.quantile < 1:
            raise InputError(f"quantile is {self.quantile}, and must be above 0 and below 1.")
        if self.quantile != 0.5 and self.p != 1:
            raise InputError(f"A quantile other than 0.5 needs p = 1, and p is {self.p}.")

    @property
    def above(self) -> float:
        return 2 * self.quantile

    @property
    def below(self) -> float:
        return 2 * (1 - self.quantile)

    def sizes(self, r: Array) -> Array:
        if self.quantile == 0.5:
            return np.abs(r)
        return np.maximum(self.above * r, -self.below * r)

    def norm(self, r: Array) -> float:
        return float(self.sizes(r).sum()) if self.p == 1 else lp_norm(r, self.p)

    def dual_norm(self, y: Array) -> float:
        """The largest yᵀr over all r of norm 1."""
        if self.p == 1:
            return max(float(y.max()) / self.above, -float(y.min()) / self.below)
        return lp_norm(y, conjugate(self.p))
