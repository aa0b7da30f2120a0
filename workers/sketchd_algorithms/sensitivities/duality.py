"""Bounds on σ(a) = max |aᵀx|ᵖ / ‖Bx‖ₚᵖ that hold however they were found.

Any x gives σ ≥ |aᵀx|ᵖ / ‖Bx‖ₚᵖ. Any y with Bᵀy = a gives σ ≤ ‖y‖_qᵖ, by Hölder's inequality with
1/p + 1/q = 1. The iteration only proposes x and y; the bounds are evaluated from them afresh.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, binary_scale, dots
from sketchd_algorithms.linalg.norms import conjugate, lp_norms
from sketchd_algorithms.linalg.orthogonalization import orthonormalize
from sketchd_algorithms.runtime.progress import Progress, silent
from sketchd_algorithms.runtime.threads import parallel_map, single_threaded_blas
from sketchd_algorithms.sensitivities.blocked_basis import BlockedBasis
from sketchd_algorithms.sensitivities.interior_point import InteriorPoint

_MOST_STEPS = 150
# The iterates of a batch stay in cache.
_BATCH_ENTRIES = 1 << 15
# With more multiplications in a step, a batch is too slow to report only when it ends.
_QUICK_STEP = 5e7
_FLOAT = np.finfo(float)
_STAGE = "certifying rows"


@dataclass(frozen=True)
class Bounds:
    lower: Array
    upper: Array

    @property
    def middle(self) -> Array:
        return np.asarray(self.lower + (self.upper - self.lower) / 2)

    def open(self, tolerance: float) -> Array:
        """Where the bounds are further apart than `tolerance`, underflow aside."""
        return np.asarray(self.upper > (1 + tolerance) * self.lower + 2 * _FLOAT.tiny)


def certify(
    B: Array, targets: Array, p: float, *, tolerance: float, progress: Progress = silent
) -> Bounds:
    """Bounds on σ(a) for each row a of `targets`, for a dense n × r B of full column rank.

    They allow for rounding, and are true even where `Bounds.open` shows that they did not come
    within a factor 1 + `tolerance`. A target takes about 5 to 30 steps of n·r² operations.
    """
    return Certifier.against(B, p).bounds(targets, tolerance=tolerance, progress=progress)


class Certifier:
    """`certify` for many calls with one B. `coordinates` takes targets from B's columns to Q's."""

    def __init__(
        self, basis: BlockedBasis, p: float, coordinates: Callable[[Array], Array] = lambda a: a
    ) -> None:
        self._basis, self._p, self._coordinates = basis, p, coordinates
        skew = np.linalg.norm(basis.total(lambda _, Qt: Qt @ Qt.T) - np.eye(basis.rank))
        self._margin = basis.noise + float(skew) + _rounding(basis.n, basis.rank)

    @classmethod
    def against(cls, B: Array, p: float) -> Self:
        scale = binary_scale(np.maximum(B.max(axis=0), -B.min(axis=0)))
        Q, R = orthonormalize(B / scale)
        noise = _rounding(*B.shape) * float(np.linalg.cond(R / np.linalg.norm(R, axis=0)))
        return cls(BlockedBasis.held(Q, noise), p, lambda a: np.linalg.solve(R.T, (a / scale).T).T)

    def bounds(
        self, targets: Array, *, tolerance: float, floor: float = 0.0, progress: Progress = silent
    ) -> Bounds:
        """A target is left open as soon as it is proved to be below `floor`."""
        p, lower, upper = self._p, np.zeros(len(targets)), np.zeros(len(targets))
        live = np.flatnonzero(targets.any(axis=1))
        if len(live) == 0:
            return Bounds(lower, upper)
        a = self._coordinates(targets[live])
        lengths = lp_norms(a, 2, 1)
        # A little is held back from the tolerance, for the caller's own rounding.
        gap = max(0.99 * math.log1p(tolerance) / p - 2 * self._margin, self._margin, 1e-13)
        with np.errstate(all="ignore"):
            floors = floor ** (1 / p) / lengths
        low, high = self._roots(a / lengths[:, None], gap, floors, progress)
        with np.errstate(over="ignore", under="ignore"):
            lower[live] = (low * lengths / (1 + self._margin)) ** p
            upper[live] = (high * lengths * (1 + self._margin)) ** p
        lower[lower < _FLOAT.tiny] = 0
        upper[live] = np.maximum(upper[live], _FLOAT.tiny)
        return Bounds(np.minimum(lower, _FLOAT.max), upper)

    def _roots(self, a: Array, gap: float, floors: Array, progress: Progress) -> Array:
        """Two rows: bounds on the p-th root of σ, for targets of unit length."""
        if self._p == 2:
            return np.ones((2, len(a)))
        n, rank = self._basis.n, self._basis.rank
        size = max(1, min(max(_BATCH_ENTRIES // n, 8 * (n <= 8192)), (1 << 20) // rank**2))
        starts = range(0, len(a), size)
        found: list[Array] = []

        def run(start: int, report: Callable[[], None] = lambda: None) -> Array:
            batch = slice(start, start + size)
            with np.errstate(all="ignore"):
                return _close(
                    InteriorPoint(self._basis, a[batch], self._p), gap, floors[batch], report
                )

        def report() -> None:
            progress(len(found) / len(starts), _STAGE)

        # Quick batches go to the threads whole. A slow one shares its rows among them instead.
        quick = size * n * (rank**2 + 100) <= _QUICK_STEP
        with single_threaded_blas():
            for result in parallel_map(run, starts) if quick else (run(i, report) for i in starts):
                found.append(result)
                report()
        return np.hstack(found)


def _rounding(n: int, rank: int) -> float:
    return float(4 * _FLOAT.eps * (rank + n**0.5 + 4))


def _close(iterate: InteriorPoint, gap: float, floors: Array, report: Callable[[], None]) -> Array:
    """Iterate until each target's best bounds are within a relative `gap`."""
    active = np.arange(len(floors))
    low = np.zeros(len(active))
    high = lp_norms(iterate.basis.times(iterate.targets), conjugate(iterate.p), 1)
    for _ in range(_MOST_STEPS):
        below, above = _witnessed(iterate)
        low[active], high[active] = np.fmax(low[active], below), np.fmin(high[active], above)
        going = (high > np.maximum(low * (1 + gap), floors))[active] & np.isfinite(below)
        if not going.any():
            break
        if not going.all():
            active = active[going]
            iterate.keep(going)
        report()
        try:
            iterate.advance()
        except np.linalg.LinAlgError:
            break
    return np.stack([low, high])


def _witnessed(iterate: InteriorPoint) -> tuple[Array, Array]:
    """The bounds that x and y prove, once y is scaled and projected onto Qᵀy = a."""
    basis, a, p, q = iterate.basis, iterate.targets, iterate.p, conjugate(iterate.p)
    image = basis.total(lambda rows, Qt: iterate.y(rows) @ Qt.T)
    multiple = dots(image, a)
    missing = a - image / multiple

    def norms(rows: slice, Qt: Array) -> Array:
        y = iterate.y(rows) / multiple + missing @ Qt
        return np.stack([lp_norms(iterate.x @ Qt, p, 1), lp_norms(y, q, 1)])

    of_x, of_y = np.stack(basis.each(norms), axis=1)
    return np.abs(dots(a, iterate.x)[:, 0]) / lp_norms(of_x, p, 0), lp_norms(of_y, q, 0)
