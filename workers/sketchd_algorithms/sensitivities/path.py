"""A primal-dual interior-point method for min ‖Qx‖ₚ subject to aᵀx = 1, for many a at once.

Write Qx = u − v and s = u + v, and minimise Σsᵖ/p over positive u and v. With multipliers z and w,
g = (w + z)/2 and y = (w − z)/2, the central path is

    Qᵀy = λa,   u·z = v·w = μ,   log g = (p − 1)·log s.

In logarithms the last equation is as mild at p = 50 as at p = 1.01, and at p = 1 this is Mehrotra's
method for the linear program. One scale is free. Up to p = 2 we hold aᵀx, which keeps g near 1.
Above it we hold λ, which keeps s near 1, so that no power leaves the range of floats.
"""

from dataclasses import dataclass

import numpy as np

from sketchd_algorithms.arrays import Array

_TABLE_ENTRIES = 1 << 22


class Hessians:
    """QᵀDQ for many diagonals D: one matrix product, if the rows' outer products fit in memory."""

    def __init__(self, Q: Array, count: int) -> None:
        self.Q = Q
        n, rank = Q.shape
        i, j = np.triu_indices(rank)
        worthwhile = count >= 8 and n * len(i) <= _TABLE_ENTRIES
        self._table = Q[:, i] * Q[:, j] if worthwhile else None
        self._places = np.empty((rank, rank), np.intp)
        self._places[i, j] = self._places[j, i] = np.arange(len(i))

    def __call__(self, diagonals: Array) -> Array:
        if self._table is not None:
            return np.asarray((diagonals @ self._table).take(self._places, axis=1))
        n, rank = self.Q.shape
        H, height = np.zeros((len(diagonals), rank, rank)), max(4 * rank, (1 << 16) // rank)
        for total, roots in zip(H, np.sqrt(diagonals), strict=True):
            for start in range(0, n, height):
                rows = self.Q[start : start + height] * roots[start : start + height, None]
                total += rows.T @ rows
        return H


@dataclass(frozen=True)
class Point:
    """An iterate, or a step from one. Every array has a row for each target."""

    x: Array
    u: Array
    v: Array
    z: Array
    w: Array

    @property
    def y(self) -> Array:
        return np.asarray((self.w - self.z) / 2)

    def only(self, kept: Array) -> "Point":
        return Point(self.x[kept], self.u[kept], self.v[kept], self.z[kept], self.w[kept])

    def moved(self, step: "Point", length: Array) -> "Point":
        return Point(*(a + length * b for a, b in zip(self._all(), step._all(), strict=True)))

    def room(self, step: "Point") -> Array:
        """The longest multiple of `step`, up to 2, that leaves u, v, z and w non-negative."""
        pairs = zip(self._all()[1:], step._all()[1:], strict=True)
        steepest = np.min([(b / a).min(axis=1, keepdims=True) for a, b in pairs], axis=0)
        return np.asarray(1 / np.maximum(-steepest, 0.5))

    def mu(self) -> Array:
        return np.asarray((dots(self.u, self.z) + dots(self.v, self.w)) / (2 * self.u.shape[1]))

    def _all(self) -> tuple[Array, ...]:
        return self.x, self.u, self.v, self.z, self.w


def dots(X: Array, Y: Array) -> Array:
    """The inner products of matching rows, as a column."""
    return np.asarray(np.einsum("ij,ij->i", X, Y)[:, None])


def first_point(Q: Array, targets: Array, p: float) -> Point:
    """The least-squares solution, for targets of unit length. Above p = 2, λ is 1."""
    residuals = targets @ Q.T
    sizes = np.abs(residuals)
    if p <= 2:
        s = sizes + sizes.mean(axis=1, keepdims=True)
        x, g = targets, s ** (p - 1)
        y = g * residuals / s
    else:
        peak = 1.25 * sizes.max(axis=1, keepdims=True)
        x, y, residuals = targets / peak, residuals, residuals / peak
        g = np.broadcast_to(peak, y.shape)
        s = np.ones_like(y)
        level = peak ** (1 / (p - 1))
        x, residuals, s = x * level, residuals * level, s * level
    return Point(x, (s + residuals) / 2, (s - residuals) / 2, g - y, g + y)


def advance(hessians: Hessians, targets: Array, point: Point, p: float) -> Point:
    """One predictor-corrector step."""
    system = _Newton(hessians, targets, point, p)
    guess = system.solve(-point.z, -point.w)
    mu, reached = point.mu(), point.moved(guess, np.minimum(point.room(guess), 1)).mu()
    # μ must not outrun the nonlinear equation, or the iterate sticks to the boundary.
    goal = np.maximum(mu * (reached / mu) ** 3, np.minimum(mu / 2, system.violation / 10))
    step = system.solve(
        (goal - guess.u * guess.z) / point.u - point.z,
        (goal - guess.v * guess.w) / point.v - point.w,
    )
    return point.moved(step, np.minimum(0.98 * point.room(step), 1))


class _Newton:
    """The linearised path equations, reduced to one rank × rank system for each target."""

    def __init__(self, hessians: Hessians, targets: Array, point: Point, p: float) -> None:
        self.Q, self.targets, self.y, self.holds_x = hessians.Q, targets, point.y, p <= 2
        self.alpha, self.beta = point.z / point.u, point.w / point.v
        mean, self.skew = (self.alpha + self.beta) / 4, (self.beta - self.alpha) / 4
        diagonal = self.alpha * self.beta / 4
        self.defect: Array | float = 0.0
        self.violation: Array | float = 0.0
        self.pivot = mean
        if p > 1:
            s, g = point.u + point.v, (point.z + point.w) / 2
            slope = (p - 1) * g / s
            self.defect = g * ((p - 1) * np.log(s) - np.log(g))
            self.violation = dots(np.abs(self.defect), s) / (s.shape[1] * max(1, p - 1))
            self.pivot = mean + slope
            diagonal += mean * slope
        self.H = hessians(diagonal / self.pivot)
        rank = targets.shape[1]
        size = np.trace(self.H, axis1=1, axis2=2)[:, None, None]
        # The ridge is for optima that are not unique, where H tends to a singular matrix.
        self.H += 1e-15 * size * np.eye(rank)
        if self.holds_x:
            # No step has a component along a, so this changes only the conditioning.
            self.H += size / rank * targets[:, :, None] * targets[:, None, :]

    def solve(self, for_z: Array, for_w: Array) -> Point:
        """The step with dz + (z/u)·du = `for_z` and dw + (w/v)·dv = `for_w`."""
        a = self.targets
        free = ((for_z + for_w) / 2 - self.defect) / self.pivot
        pull = (self.y + (for_w - for_z) / 2 - self.skew * free) @ self.Q
        if self.holds_x:
            both = np.linalg.solve(self.H, np.stack([a * dots(a, pull) - pull, a], axis=2))
            dx, along = both[:, :, 0], both[:, :, 1]
            dx = dx - along * (dots(a, dx) / dots(a, along))
        else:
            dx = np.linalg.solve(self.H, (a - pull)[:, :, None])[:, :, 0]
        change = dx @ self.Q.T
        ds = free + self.skew * change / self.pivot
        du, dv = (ds + change) / 2, (ds - change) / 2
        return Point(dx, du, dv, for_z - self.alpha * du, for_w - self.beta * dv)
