"""The three factors of a truncated SVD."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from sketchd_algorithms.arrays import Array, adjoint
from sketchd_algorithms.orthogonal import stable_phases


@dataclass(frozen=True)
class Factors:
    """U·diag(s)·Vh, with orthonormal U and Vhᴴ, and s in descending order.

    Every method but `nystrom` returns an orthogonal projection of A, so the squared error is
    ‖A‖² − Σs². For `nystrom` that is an upper bound.
    """

    u: Array
    s: Array
    vh: Array

    def truncated(self, rank: int) -> "Factors":
        return Factors(self.u[:, :rank], self.s[:rank], self.vh[:rank])

    def adjoint(self) -> "Factors":
        return Factors(adjoint(self.vh), self.s, adjoint(self.u))

    def astype(self, dtype: DTypeLike) -> "Factors":
        """C-ordered vectors of this type. The singular values stay in double precision."""
        return Factors(
            np.ascontiguousarray(self.u, dtype), self.s, np.ascontiguousarray(self.vh, dtype)
        )

    def with_stable_signs(self) -> "Factors":
        """The same product, with signs that do not depend on how it was found. Overwrites `u`."""
        phases = stable_phases(self.vh)
        # This comes first because `vh` may be a view of `u`.
        vh = np.multiply(self.vh, phases.conj()[:, None], order="C")
        return Factors(np.multiply(self.u, phases, out=self.u), self.s, vh)
