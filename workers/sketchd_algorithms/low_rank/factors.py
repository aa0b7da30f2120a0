"""The three factors of a truncated SVD."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from sketchd_algorithms.arrays import Array, adjoint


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


def stable_phases(rows: Array) -> Array:
    """The phase of each row's weighted sum.

    The weights are fixed, positive and patternless. Making the largest entry positive would leave
    the sign to rounding whenever two entries tie, as they do in any symmetric problem.
    """
    sums = rows @ _weights(rows.shape[1])
    return np.where(sums == 0, 1, np.sign(sums))


def _weights(count: int) -> Array:
    """Numbers in (0, 1]. A bit generator's raw stream is the same in every NumPy version."""
    return np.asarray((np.random.PCG64(0).random_raw(count) + 1.0) / 2.0**64)
