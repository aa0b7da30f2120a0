"""Mehrotra's interior-point method for p = 1, at any quantile.

It minimises Σ c·(above·u + below·v) with Qx + u − v = b and u, v ≥ 0. The dual maximises bᵀy with
Qᵀy = 0, and with slacks z = c·above − y and w = c·below + y that are not negative. The central
path has u·z = v·w = μ.

`point` stacks u, v, z, w, y and the residual b − Qx. `step` stacks du, dv and dy.
"""

import math
from dataclasses import dataclass

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.regression.lp_basis import Rows, lower_bound
from sketchd_algorithms.regression.lp_loss import Loss
from sketchd_algorithms.runtime.jit import at_start, kernel
from sketchd_algorithms.runtime.progress import Progress

# Millions of residuals that take only two values can make the method creep.
_MOST_STEPS = 2000
_GAP = 1e-11
# Shares of the first μ: where the bound is worth its passes, and where only rounding is left.
_NEAR, _SPENT = 1e-6, 1e-22
# The share of the way to the boundary that a step goes.
_DAMPING = 0.99
# Residuals that are enough for a quantile of their sizes.
_SAMPLED_ROWS = 2048
_ARITHMETIC = {"reassoc", "arcp", "contract", "nsz"}


@dataclass(frozen=True)
class Optimum:
    """`y` is the dual point that proves `lower`."""

    x: Array
    y: Array
    lower: float


class PinballPath:
    """Starts at x = 0, with every row's products equal to `mu`. b's entries are up to about 1."""

    def __init__(self, Q: Rows, b: Array, c: Array, loss: Loss, mu: float) -> None:
        self._Q, self._b, self._c, self._loss = Q, b, c, loss
        self._x, self._first, self._mu = np.zeros(Q.rank), mu, mu
        self._point, self._step = np.empty((6, len(b))), np.zeros((3, len(b)))
        u, v, z, w, self._y, self._r = self._point
        width = mu / c
        near = (width + width * (width / (np.hypot(b, width) + np.abs(b)))) / 2
        u[:], v[:] = near + np.maximum(b, 0), near - np.minimum(b, 0)
        z[:], w[:] = mu / u, mu / v
        self._y[:], self._r[:] = np.where(b > 0, c * loss.above - z, w - c * loss.below), b

    def solve(self, progress: Progress) -> Optimum:
        """To a gap of about 1e-11."""
        b, c, loss = self._b, self._c, self._loss
        best, least, proof, lower = self._x, loss.norm(c * b), np.zeros(len(b)), 0.0
        project = self._Q.projector(c)
        for left in reversed(range(_MOST_STEPS)):
            going = self._advance(progress) and left > 0
            if going and self._mu > _NEAR * self._first:
                continue
            self._r[:] = b - self._Q.times(self._x)
            upper, y = loss.norm(c * self._r), project(self._y)
            if (bound := lower_bound(self._r, y, c, loss)) > lower:
                proof, lower = y, bound
            if upper <= least * (1 + 1e-14):
                best, least = self._x, upper
            # One gross outlier can make the gap small while the fit to the others is still rough.
            if not going or (upper - lower <= _GAP * upper and self._resolves(0.5, 1e-8)):
                break
        return Optimum(best, proof, lower)

    def approach(self, share: float, progress: Progress) -> Array:
        """An x that leaves only this `share` of the rows in doubt. If more tie, it is precise."""
        for _ in range(_MOST_STEPS):
            if not self._advance(progress) or self._resolves(share, 0.02):
                break
        return self._x

    def _resolves(self, share: float, margin: float) -> bool:
        """Whether μ is far below the cost of all but a share of the rows, or those are exact."""
        some = slice(None, None, 1 + len(self._b) // _SAMPLED_ROWS)
        sizes = np.abs(self._r[some])
        place = int(share * len(sizes))
        if np.partition(sizes, place)[place] <= 1e-14:
            return self._mu <= _GAP * self._first
        return bool(self._mu <= margin * np.partition(self._c[some] * sizes, place)[place])

    def _advance(self, progress: Progress) -> bool:
        """One predictor and corrector. False if another would gain nothing."""
        Q, point, step, count = self._Q, self._point, self._step, 2 * len(self._b)
        weights, force = _newton_system(point, step, 0.0)
        solve = Q.solver(weights)
        primal, dual = _fill_step(point, step, 0.0, weights, Q.times(solve(force)))
        shrink = _products(point, step, primal, dual) / count / self._mu
        goal = self._mu * min(1.0, max(shrink**3, 1e-6))
        dx = solve(_newton_system(point, step, goal)[1])
        change = Q.times(dx)
        primal, dual = _fill_step(point, step, goal, weights, change)
        damping = max(_DAMPING, 1 - max(shrink, 1e-4))
        primal, dual = damping * primal, damping * dual
        self._mu = _products(point, step, primal, dual) / count
        self._x = self._x + primal * dx
        _take_step(point, step, change, primal, dual)
        left = self._mu / self._first
        progress(min(1, max(0, math.log(left) / math.log(_GAP))), "closing the duality gap")
        return left > _SPENT and max(primal, dual) > 1e-8


@at_start
def warm_up() -> None:
    point, step, row = np.ones((6, 1)), np.zeros((3, 1)), np.ones(1)
    _newton_system(point, step, 0.0)
    _fill_step(point, step, 0.0, row, row)
    _products(point, step, 0.0, 0.0)
    _take_step(point, step, row, 0.0, 0.0)


@kernel(fastmath=_ARITHMETIC)
def _newton_system(point: Array, step: Array, goal: float) -> tuple[Array, Array]:
    """W and f, where QᵀWQ·dx = Qᵀf aims the products at `goal`. `step` is the predictor, or 0."""
    n = point.shape[1]
    weights, force = np.empty(n), np.empty(n)
    for i in range(n):
        u, v, z, w, dy = point[0, i], point[1, i], point[2, i], point[3, i], step[2, i]
        over = 1 / (u * w + v * z)
        aim = (goal + step[0, i] * dy) * w - (goal - step[1, i] * dy) * z
        weights[i] = z * w * over
        force[i] = (point[5, i] * z * w - aim) * over + point[4, i]
    return weights, force


@kernel(fastmath=_ARITHMETIC)
def _fill_step(
    point: Array, step: Array, goal: float, weights: Array, change: Array
) -> tuple[float, float]:
    """Overwrite `step` with the one in which Qx moves by `change`.

    Returns how much of it, up to 1, the primal and the dual variables can take.
    """
    primal = dual = 1.0
    for i in range(len(change)):
        u, v, z, w = point[0, i], point[1, i], point[2, i], point[3, i]
        over_z, over_w = 1 / z, 1 / w
        for_u = (goal + step[0, i] * step[2, i]) * over_z
        for_v = (goal - step[1, i] * step[2, i]) * over_w
        dy = weights[i] * (point[5, i] - change[i] - for_u + for_v)
        du, dv = for_u - u + u * over_z * dy, for_v - v - v * over_w * dy
        step[0, i], step[1, i], step[2, i] = du, dv, dy
        if min(u + primal * du, v + primal * dv) < 0:
            primal = 1 / max(-du / u, -dv / v)
        if min(z - dual * dy, w + dual * dy) < 0:
            dual = 1 / max(dy * over_z, -dy * over_w)
    return primal, dual


@kernel(fastmath=_ARITHMETIC)
def _products(point: Array, step: Array, primal: float, dual: float) -> float:
    """Σ(u·z + v·w) after a step of these lengths."""
    total = 0.0
    for i in range(point.shape[1]):
        total += (point[0, i] + primal * step[0, i]) * (point[2, i] - dual * step[2, i])
        total += (point[1, i] + primal * step[1, i]) * (point[3, i] + dual * step[2, i])
    return total


@kernel()
def _take_step(point: Array, step: Array, change: Array, primal: float, dual: float) -> None:
    """Also clears `step` for the next predictor."""
    for i in range(len(change)):
        dy = dual * step[2, i]
        point[0, i] += primal * step[0, i]
        point[1, i] += primal * step[1, i]
        point[2, i] -= dy
        point[3, i] += dy
        point[4, i] += dy
        point[5, i] -= primal * change[i]
        step[0, i] = step[1, i] = step[2, i] = 0.0
