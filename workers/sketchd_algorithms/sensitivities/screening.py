"""Upper bounds on sensitivities that cost far less than solving for them.

They use the rows u in Lewis position, with weights w = ‖u‖ᵖ and directions d = u/‖u‖. For a unit x
and t = dᵀx, ‖Ux‖ₚᵖ = Σw·|t|ᵖ, while Σw·t² is nearly 1. How nearly is measured, so the bounds do not
rely on the Lewis iteration having converged.
"""

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, dots
from sketchd_algorithms.linalg.norms import conjugate, lp_norms
from sketchd_algorithms.runtime.progress import Progress
from sketchd_algorithms.runtime.threads import parallel_map
from sketchd_algorithms.sensitivities.blocked_basis import BlockedBasis

# The fourth moment costs n·rank⁴ operations.
_QUARTIC_RANK, _QUARTIC_ROWS = 40, 1024
# Shorter than the solver's blocks, since many rows are screened at once.
_BLOCK_ROWS = 8192


class Screen:
    """For a basis Q with no zero row, and the T that puts U = Q·T in Lewis position."""

    def __init__(self, basis: BlockedBasis, T: Array, p: float) -> None:
        self.p, self._basis, self._T = p, basis, T
        self._margin = 1 + 1e-9 + basis.noise * np.linalg.cond(T)

        def measure(_: slice, Qt: Array) -> tuple[Array, Array]:
            Ut = T.T @ Qt
            lengths = lp_norms(Ut, 2, 0)
            Ut *= lengths ** (p / 2 - 1)
            return lengths, Ut @ Ut.T

        lengths, grams = zip(*basis.each(measure, _BLOCK_ROWS), strict=True)
        self._lengths, self._gram = np.concatenate(lengths), np.sum(grams, axis=0)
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
        p, rank = self.p, self._basis.rank
        if p >= 2 or not 3 < rank <= _QUARTIC_RANK:
            return self.by_weight()
        i, j = np.triu_indices(rank)

        def moments(start: int) -> Array:
            rows = slice(start, start + _QUARTIC_ROWS)
            D = self._T.T @ self._basis.Qt(rows) / self._lengths[rows]
            F = D[i] * D[j]
            F[i == j] = (F[i == j] - 1 / rank) / 2**0.5
            F *= 2**0.5 * self._lengths[rows] ** (p / 2)
            return np.asarray(F @ F.T)

        M, starts = np.zeros((len(i), len(i))), range(0, self._basis.n, _QUARTIC_ROWS)
        for start, part in zip(starts, parallel_map(moments, starts), strict=True):
            M += part
            progress(start / self._basis.n, "")
        # t² − 1/rank is the inner product of the traceless parts of d·dᵀ and x·xᵀ.
        fourth = np.linalg.eigvalsh(M)[-1] * (1 - 1 / rank)
        fourth += 2 * self._spectrum[-1] / rank - self._spectrum.sum() / rank**2
        return self._from_shortest(self._spectrum[0] ** (2 / p - 0.5) / fourth ** (1 / p - 0.5))

    def by_witness(self, rows: Array) -> Array:
        """For these rows, at n·rank operations each: y is the gradient at x = u, made feasible."""
        basis, T, p = self._basis, self._T, self.p
        a = basis.rows(rows) @ T / self._lengths[rows, None]
        x = a @ T.T

        def peaks(_: slice, Qt: Array) -> Array:
            return lp_norms(x @ Qt, np.inf, 1)[:, None]

        # Dividing by the largest entry keeps the powers in range.
        peak = 1 if p == 1 else np.max(basis.each(peaks, _BLOCK_ROWS), axis=0)

        def gradient(Qt: Array) -> Array:
            R = x @ Qt
            return np.asarray(np.sign(R) if p == 1 else np.copysign(np.abs(R / peak) ** (p - 1), R))

        image = basis.total(lambda _, Qt: gradient(Qt) @ Qt.T, _BLOCK_ROWS) @ T
        multiple = dots(image, a)
        missing = np.linalg.solve(self._gram, (multiple * a - image).T).T @ T.T

        def norms(some: slice, Qt: Array) -> Array:
            y = gradient(Qt) + (missing @ Qt) * self._lengths[some] ** (p - 2)
            return lp_norms(y, conjugate(p), 1)

        whole = lp_norms(np.stack(basis.each(norms, _BLOCK_ROWS)), conjugate(p), 0)
        return self._power(whole / multiple[:, 0] * self._lengths[rows])

    def _from_shortest(self, shortest: float) -> Array:
        """From a lower bound on ‖Ux‖ₚ over unit vectors x."""
        with np.errstate(divide="ignore"):
            return self._power(self._lengths / shortest)

    def _power(self, roots: Array) -> Array:
        return np.asarray(np.fmin(roots * self._margin, 1) ** self.p)
