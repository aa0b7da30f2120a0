"""Bounds on σ(a) = max |aᵀx|ᵖ / ‖Bx‖ₚᵖ that hold however they were found.

Any x gives σ ≥ |aᵀx|ᵖ / ‖Bx‖ₚᵖ. Any y with Bᵀy = a gives σ ≤ ‖y‖_qᵖ, by Hölder's inequality with
1/p + 1/q = 1. The iteration only proposes x and y; the bounds are evaluated from them afresh.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sketchd_algorithms.arrays import Array, binary_scale
from sketchd_algorithms.orthogonal import orthonormalize
from sketchd_algorithms.progress import Progress, silent
from sketchd_algorithms.sensitivities.path import Hessians, Point, advance, dots, first_point
from sketchd_algorithms.threads import parallel_map, single_threaded_blas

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
    return Certifier(B, p).bounds(targets, tolerance=tolerance, progress=progress)


class Certifier:
    """`certify` for many calls with one B, whose rows are known to a relative `noise`."""

    def __init__(self, B: Array, p: float, *, noise: float = 0.0) -> None:
        self.p, self.Q, self._margin = p, B, 0.0
        if B.size:
            self._scale = binary_scale(np.maximum(B.max(axis=0), -B.min(axis=0)))
            self.Q, self._R = orthonormalize(B / self._scale)
            condition = np.linalg.cond(self._R / np.linalg.norm(self._R, axis=0))
            self._margin = noise + 4 * _FLOAT.eps * (B.shape[1] + len(B) ** 0.5 + 4) * condition

    def bounds(
        self, targets: Array, *, tolerance: float, floor: float = 0.0, progress: Progress = silent
    ) -> Bounds:
        """A target is left open as soon as it is proved to be below `floor`."""
        lower, upper = np.zeros(len(targets)), np.zeros(len(targets))
        live = np.flatnonzero(targets.any(axis=1))
        if len(live) == 0:
            return Bounds(lower, upper)
        a = np.linalg.solve(self._R.T, (targets[live] / self._scale).T).T
        lengths = row_norms(a, 2)
        # A little is held back from the tolerance, for the caller's own rounding.
        gap = max(0.99 * math.log1p(tolerance) / self.p - 2 * self._margin, self._margin, 1e-13)
        with np.errstate(all="ignore"):
            floors = floor ** (1 / self.p) / lengths
        low, high = self._roots(a / lengths[:, None], gap, floors, progress)
        with np.errstate(over="ignore", under="ignore"):
            lower[live] = (low * lengths / (1 + self._margin)) ** self.p
            upper[live] = (high * lengths * (1 + self._margin)) ** self.p
        lower[lower < _FLOAT.tiny] = 0
        upper[live] = np.maximum(upper[live], _FLOAT.tiny)
        return Bounds(np.minimum(lower, _FLOAT.max), upper)

    def _roots(self, a: Array, gap: float, floors: Array, progress: Progress) -> Array:
        """Two rows: bounds on the p-th root of σ, for targets of unit length."""
        if self.p == 2:
            return np.ones((2, len(a)))
        n, rank = self.Q.shape
        hessians = Hessians(self.Q, len(a))
        size = max(1, min(max(_BATCH_ENTRIES // n, 8 * (n <= 8192)), (1 << 20) // rank**2))
        starts = range(0, len(a), size)
        found: list[Array] = []

        def run(start: int, report: Callable[[], None] = lambda: None) -> Array:
            batch = slice(start, start + size)
            with np.errstate(all="ignore"):
                return _close(hessians, a[batch], self.p, gap, floors[batch], report)

        def report() -> None:
            progress(len(found) / len(starts), _STAGE)

        quick = size * n * (rank**2 + 100) <= _QUICK_STEP
        with single_threaded_blas():
            for result in parallel_map(run, starts) if quick else (run(i, report) for i in starts):
                found.append(result)
                report()
        return np.hstack(found)


def _close(
    hessians: Hessians, a: Array, p: float, gap: float, floors: Array, report: Callable[[], None]
) -> Array:
    """Follow the path until each target's best bounds are within a relative `gap`."""
    Q, active = hessians.Q, np.arange(len(a))
    low, high = np.zeros(len(a)), row_norms(a @ Q.T, conjugate(p))
    point = first_point(Q, a, p)
    for _ in range(_MOST_STEPS):
        below, above = _witnessed(Q, a[active], point, p)
        low[active], high[active] = np.fmax(low[active], below), np.fmin(high[active], above)
        going = (high > np.maximum(low * (1 + gap), floors))[active] & np.isfinite(below)
        if not going.any():
            break
        if not going.all():
            active, point = active[going], point.only(going)
        report()
        try:
            point = advance(hessians, a[active], point, p)
        except np.linalg.LinAlgError:
            break
    return np.stack([low, high])


def _witnessed(Q: Array, a: Array, point: Point, p: float) -> tuple[Array, Array]:
    """The bounds that x and y prove, once y is scaled and projected onto Qᵀy = a."""
    y = point.y
    image = y @ Q
    multiple = dots(image, a)
    y = y / multiple + (a - image / multiple) @ Q.T
    return np.abs(dots(a, point.x)[:, 0]) / row_norms(point.x @ Q.T, p), row_norms(y, conjugate(p))


def conjugate(p: float) -> float:
    return math.inf if p == 1 else p / (p - 1)


def row_norms(X: Array, p: float) -> Array:
    """The ℓp norm of each row, at any scale."""
    X = np.abs(X)
    if p == 1:
        return np.asarray(X.sum(axis=1))
    largest = X.max(axis=1)
    if p == math.inf:
        return np.asarray(largest)
    X /= np.maximum(largest, _FLOAT.tiny)[:, None]
    # Powers that underflow are slow, and these are far below the rounding of the sum.
    np.maximum(X, 1e-200 ** (1 / p), out=X)
    return np.asarray(np.maximum(largest, _FLOAT.tiny) * (X**p).sum(axis=1) ** (1 / p))
