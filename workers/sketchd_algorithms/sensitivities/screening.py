"""Upper bounds on sensitivities that cost far less than solving for them.

They use the rows u in Lewis position, with weights w = ‖u‖ᵖ and directions d = u/‖u‖. For a unit x
and t = dᵀx, ‖Ux‖ₚᵖ = Σw·|t|ᵖ, while Σw·t² is nearly 1. How nearly is measured, so the bounds do not
rely on the Lewis iteration having converged.
"""

import numpy as np

from sketchd_algorithms.arrays import Array
from sketchd_algorithms.lewis import lewis_weights
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.progress import Progress
from sketchd_algorithms.sensitivities.duality import conjugate, row_norms
from sketchd_algorithms.sensitivities.path import dots

# The fourth moment costs n·rank⁴ operations.
_QUARTIC_RANK = 40


class Screen:
    """For an orthonormal Q with no zero row, whose rows are known to a relative `noise`."""

    def __init__(self, Q: Array, p: float, noise: float, progress: Progress) -> None:
        T = lewis_weights(StoredMatrix.of(Q), p, tolerance=1e-3, progress=progress).T
        self.p, self.U = p, Q @ T
        self._margin = 1 + 1e-9 + noise * np.linalg.cond(T)
        self._lengths = row_norms(self.U, 2)
        scaled = self.U * (self._lengths ** (p / 2 - 1))[:, None]
        self._gram = scaled.T @ scaled
        self._spectrum = np.maximum(np.linalg.eigvalsh(self._gram), 0)

    def by_weight(self) -> Array:
        """For every row. This is Fact 3.3 of Padmanabhan, Woodruff and Zhang."""
        p, least = self.p, self._spectrum[0]
        # Below 2, |t|ᵖ ≥ t². Above it, Jensen's inequality.
        spread = self._spectrum.sum() ** (1 / p - 0.5)
        return self._from_shortest(least ** (1 / p) if p <= 2 else least**0.5 * spread)

    def by_fourth_moment(self, progress: Progress) -> Array:
        """For every row, and up to √(rank/3) times better when p < 2 and no rows dominate.

        By Hölder's inequality, Σw·|t|ᵖ cannot be small if Σw·t² is large and Σw·t⁴ is small.
        """
        p, rank = self.p, self.U.shape[1]
        if p >= 2 or not 3 < rank <= _QUARTIC_RANK:
            return self.by_weight()
        i, j = np.triu_indices(rank)

        def moments(block: Array, lengths: Array) -> Array:
            D = block / lengths[:, None]
            F = (D[:, i] * D[:, j] - (i == j) / rank) * np.where(i == j, 1, 2**0.5)
            F *= lengths[:, None] ** (p / 2)
            return np.asarray(F.T @ F)

        M = StoredMatrix.of(self.U).sum_blocks(
            moments, self._lengths, block_rows=2048, progress=progress
        )
        # t² − 1/rank is the inner product of the traceless parts of d·dᵀ and x·xᵀ.
        fourth = np.linalg.eigvalsh(M)[-1] * (1 - 1 / rank)
        fourth += 2 * self._spectrum[-1] / rank - self._spectrum.sum() / rank**2
        return self._from_shortest(self._spectrum[0] ** (2 / p - 0.5) / fourth ** (1 / p - 0.5))

    def by_witness(self, rows: Array) -> Array:
        """For these rows, at n·rank operations each: y is the gradient at x = u, made feasible."""
        a, p = self.U[rows] / self._lengths[rows, None], self.p
        R = a @ self.U.T
        y = np.sign(R)
        if p > 1:
            sizes = np.abs(R, out=R)
            y *= (sizes / sizes.max(axis=1, keepdims=True)) ** (p - 1)
        image = y @ self.U
        multiple = dots(image, a)
        missing = np.linalg.solve(self._gram, (multiple * a - image).T).T
        y += (missing @ self.U.T) * self._lengths ** (p - 2)
        return self._power(row_norms(y, conjugate(p)) / multiple[:, 0] * self._lengths[rows])

    def _from_shortest(self, shortest: float) -> Array:
        """From a lower bound on ‖Ux‖ₚ over unit vectors x."""
        with np.errstate(divide="ignore"):
            return self._power(self._lengths / shortest)

    def _power(self, roots: Array) -> Array:
        return np.asarray(np.fmin(roots * self._margin, 1) ** self.p)
