"""The larger program whose central path has a known start, and the way back from it."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg as la

from sketchd_algorithms.linalg.arrays import Array


class AugmentedProgram:
    """min c·x, A·x = b, x ≥ 0 with an artificial variable and the bound Σx ≤ radius·(n + 1).

    The path starts from `x` and `s`. Its last two variables are the bound's slack and the
    artificial one, which costs 1 where the others cost delta·c. A has full row rank, and |c| ≤ 1.
    """

    def __init__(self, A: Array, b: Array, c: Array, *, radius: float, delta: float) -> None:
        m, n = A.shape
        self._A, self._b, self._c = A, b, c
        self._radius, self._delta = radius, delta
        artificial = b / radius - A.sum(axis=1)
        self.A = np.block([[A, np.zeros((m, 1)), artificial[:, None]], [np.ones(n + 1), 0]])
        self.b = np.r_[b / radius, n + 1]
        self.c = np.r_[delta * c, 0, 1]
        self.x = np.ones(n + 2)
        self.s = np.r_[1 + delta * c, 1, 1]
        self._factors = la.qr(self.A.T, mode="economic")

    def gap(self, x: Array, s: Array) -> float:
        """The duality gap of an iterate, in the units of b and c."""
        return float(x @ s) * self._radius / self._delta

    def candidates(self, x: Array, s: Array) -> Iterator[tuple[Array, Array]]:
        """Points and duals of the smaller program: the iterate rounded to a face, then as it is.

        Rounding is Ye's finite termination. Variables that are smaller than their dual slacks
        become zero, and the least change to the rest restores the equations.
        """
        Q, R = self._factors
        y = la.solve_triangular(R, (self.c - s) @ Q)[:-1] / self._delta
        point, slack = x[:-2] * self._radius, s[:-2] / self._delta
        positive = point > slack
        face, rounded = self._A[:, positive], np.where(positive, point, 0)
        rounded[positive] += _least_change(face, self._b - self._A @ rounded)
        on_face = y + _least_change(face.T, self._c[positive] - y @ face)
        for duals in (_without_noise(on_face), on_face):
            yield _without_noise(np.maximum(rounded, 0)), duals
        yield np.maximum(rounded, 0), on_face
        yield point, y


def _least_change(A: Array, residual: Array) -> Array:
    if not A.size:
        return np.zeros(A.shape[1])
    return np.asarray(la.lstsq(A, residual, cond=1e-12, lapack_driver="gelsy")[0])


def _without_noise(values: Array) -> Array:
    return np.where(np.abs(values) > 1e-14 * np.abs(values).max(initial=0), values, 0.0)
