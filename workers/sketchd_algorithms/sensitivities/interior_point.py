"""A primal-dual interior-point method for min ‖Qx‖ₚ subject to aᵀx = 1, for many a at once.

Write Qx = u − v and s = u + v, and minimise Σsᵖ/p over positive u and v. With multipliers z and w,
g = (w + z)/2 and y = (w − z)/2, the central path is

    Qᵀy = λa,   u·z = v·w = μ,   log g = (p − 1)·log s.

In logarithms the last equation is as mild at p = 50 as at p = 1.01, and at p = 1 this is Mehrotra's
method for the linear program. One scale is free. Up to p = 2 we hold aᵀx, which keeps g near 1.
Above it we hold λ, which keeps s near 1, so that no power leaves the range of floats.

A step satisfies z·du + u·dz = `goal` − u·z − du'·dz', where the primes mark what `step` held
before: zero for the predictor, and the predictor for the corrector. The same goes for v and w.
Eliminating the four leaves one rank × rank system for each target.

`point` and `step` stack u, v, z and w, each with a row for each target and a column for each row of
Q. A kernel that takes `start` works on one block of columns, from there on.
"""

from typing import Any

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, dots
from sketchd_algorithms.runtime.jit import at_start, kernel
from sketchd_algorithms.sensitivities.blocked_basis import BlockedBasis


class InteriorPoint:
    """The iterates for targets of unit length, starting from their least-squares solutions.

    `x` has a row for each target. So has each of u, v, z and w, which are stacked in one array.
    """

    def __init__(self, basis: BlockedBasis, targets: Array, p: float) -> None:
        self.basis, self.targets, self.p = basis, targets, float(p)
        self.x, self._point = _start(basis.times(targets), targets, p)
        # The step that is being worked out, and by how much the nonlinear equation is missed.
        self._step, self._defect = np.zeros(self._point.shape), np.zeros(self._point.shape[1:])

    def y(self, rows: slice) -> Array:
        return np.asarray((self._point[3, :, rows] - self._point[2, :, rows]) / 2)

    def keep(self, kept: Array) -> None:
        """Go on with only the targets that this mask picks."""
        self.targets, self.x = self.targets[kept], self.x[kept]
        self._point = self._point.compress(kept, axis=1)
        self._step, self._defect = np.zeros(self._point.shape), np.zeros(self._point.shape[1:])

    def advance(self) -> None:
        """One predictor-corrector step."""
        basis, goal = self.basis, np.zeros(len(self.x))
        sums = basis.total(self._linearise)
        mu, violation = sums[:, 0] / (2 * basis.n), sums[:, 1] / (basis.n * max(1, self.p - 1))
        pull, H = np.split(sums[:, 2:], [basis.rank], axis=1)
        H = self._regularised(H.reshape(-1, basis.rank, basis.rank))

        _, reach, overshoot = self._solve(H, pull, goal)
        length = np.minimum(reach, 1)
        reached = (1 - length) * mu + length**2 * overshoot / (2 * basis.n)
        # μ must not outrun the nonlinear equation, or the iterate sticks to the boundary.
        goal = np.maximum(mu * (reached / mu) ** 3, np.minimum(mu / 2, violation / 10))

        pull = basis.total(lambda rows, Qt: self._system(rows, Qt, goal)[1])
        dx, reach, _ = self._solve(H, pull, goal)
        length = np.minimum(0.98 * reach, 1)
        self.x = self.x + length[:, None] * dx
        _move(self._point, self._step, length)

    def _linearise(self, rows: slice, Qt: Array) -> Array:
        """For each target: Σ(uz + vw), the violation, the predictor's pull and the Hessian."""
        u, v, z, w = self._point[:, :, rows]
        violation = np.zeros((len(u), 1))
        if self.p > 1:
            s, g = u + v, (z + w) / 2
            defect = self._defect[:, rows] = g * ((self.p - 1) * np.log(s) - np.log(g))
            violation = dots(np.abs(defect), s)
        diagonals, pull = self._system(rows, Qt, np.zeros(len(u)))
        H = self.basis.hessians(diagonals, rows, Qt).reshape(len(u), -1)
        return np.hstack([dots(u, z) + dots(v, w), violation, pull, H])

    def _system(self, rows: slice, Qt: Array, goal: Array) -> tuple[Array, Array]:
        """These rows' diagonal D, and their share of the right-hand side that goes with QᵀDQ."""
        diagonals, forces = _reduced_system(*self._state(goal), rows.start, rows.stop)
        return diagonals, forces @ Qt.T

    def _regularised(self, H: Array) -> Array:
        a, rank = self.targets, self.basis.rank
        size = np.trace(H, axis1=1, axis2=2)[:, None, None]
        # The ridge is for optima that are not unique, where H tends to a singular matrix.
        H = H + 1e-15 * size * np.eye(rank)
        if self.p <= 2:
            # No step has a component along a, so this changes only the conditioning.
            H += size / rank * a[:, :, None] * a[:, None, :]
        return np.asarray(H)

    def _solve(self, H: Array, pull: Array, goal: Array) -> tuple[Array, Array, Array]:
        """Work out the step. Returns dx, its longest multiple up to 2, and Σ(du·dz + dv·dw)."""
        a = self.targets
        if self.p <= 2:
            both = np.linalg.solve(H, np.stack([a * dots(a, pull) - pull, a], axis=2))
            dx, along = both[:, :, 0], both[:, :, 1]
            dx = dx - along * (dots(a, dx) / dots(a, along))
        else:
            dx = np.linalg.solve(H, (a - pull)[:, :, None])[:, :, 0]

        def expand(rows: slice, Qt: Array) -> Array:
            return _full_step(*self._state(goal), rows.start, dx @ Qt)

        found = np.stack(self.basis.each(expand))
        return dx, 1 / np.maximum(found[:, 0].max(axis=0), 0.5), found[:, 1].sum(axis=0)

    def _state(self, goal: Array) -> tuple[Array, Array, Array, Array, float]:
        return self._point, self._step, self._defect, goal, self.p


@at_start
def warm_up() -> None:
    """Load every compiled kernel."""
    InteriorPoint(BlockedBasis.held(np.eye(2)), np.eye(2), 1).advance()


def _start(residuals: Array, targets: Array, p: float) -> tuple[Array, Array]:
    """x, and the stack of u, v, z and w. Above p = 2, λ is 1."""
    if p <= 2:
        s = np.abs(residuals)
        s += s.mean(axis=1, keepdims=True)
        x, g = targets, s ** (p - 1)
        y = g * residuals / s
    else:
        g, y = 1.25 * np.abs(residuals).max(axis=1, keepdims=True), residuals
        s = g ** (1 / (p - 1))
        x, residuals = targets * (s / g), residuals * (s / g)
    point = np.empty((4, *y.shape))
    point[0], point[1] = (s + residuals) / 2, (s - residuals) / 2
    point[2], point[3] = g - y, g + y
    return x, point


@kernel(inline="always")
def _eliminated(
    point: Array, step: Array, defect: float, goal: float, p: float, t: int, i: Any
) -> Any:
    """dz = for_z − α·du and dw = for_w − β·dv, and ds = free + lean·(Q·dx)."""
    u, v, z, w = point[0, t, i], point[1, t, i], point[2, t, i], point[3, t, i]
    over_u, over_v = 1 / u, 1 / v
    for_z = (goal - step[0, t, i] * step[2, t, i]) * over_u - z
    for_w = (goal - step[1, t, i] * step[3, t, i]) * over_v - w
    alpha, beta = z * over_u, w * over_v
    mean, skew = (alpha + beta) / 4, (beta - alpha) / 4
    slope = (p - 1) * (z + w) / (2 * (u + v))
    over_pivot = 1 / (mean + slope)
    free = ((for_z + for_w) / 2 - defect) * over_pivot
    diagonal = (alpha * beta / 4 + mean * slope) * over_pivot
    force = (w - z + for_w - for_z) / 2 - skew * free
    return (diagonal, force), (for_z, for_w, alpha, beta, free, skew * over_pivot)


@kernel()
def _reduced_system(
    point: Array, step: Array, defect: Array, goal: Array, p: float, start: int, stop: int
) -> tuple[Array, Array]:
    """The diagonals D of the system QᵀDQ, and the forces whose product with Q pulls on x."""
    diagonals, forces = np.empty((len(goal), stop - start)), np.empty((len(goal), stop - start))
    for t in range(len(goal)):
        mu = goal[t]
        for j in range(stop - start):
            i = np.uint64(start + j)
            diagonals[t, j], forces[t, j] = _eliminated(point, step, defect[t, i], mu, p, t, i)[0]
    return diagonals, forces


@kernel()
def _full_step(
    point: Array, step: Array, defect: Array, goal: Array, p: float, start: int, change: Array
) -> Array:
    """Overwrite `step` with the one in which Qx moves by `change`.

    Returns two rows: each target's steepest relative fall, and its Σ(du·dz + dv·dw).
    """
    found = np.zeros((2, len(goal)))
    for t in range(len(goal)):
        steepest = overshoot = 0.0
        for j in range(change.shape[1]):
            i = np.uint64(start + j)
            terms = _eliminated(point, step, defect[t, i], goal[t], p, t, i)[1]
            for_z, for_w, alpha, beta, free, lean = terms
            ds = free + lean * change[t, j]
            du, dv = (ds + change[t, j]) / 2, (ds - change[t, j]) / 2
            dz, dw = for_z - alpha * du, for_w - beta * dv
            overshoot += du * dz + dv * dw
            for k, move in enumerate((du, dv, dz, dw)):
                step[k, t, i] = move
                if -move > steepest * point[k, t, i]:
                    steepest = -move / point[k, t, i]
        found[0, t], found[1, t] = steepest, overshoot
    return found


@kernel()
def _move(point: Array, step: Array, length: Array) -> None:
    """Take each target's `length` of its step, and clear the step for the next predictor."""
    for k in range(4):
        for t in range(len(length)):
            values, moves, share = point[k, t], step[k, t], length[t]
            for j in range(len(values)):
                values[j] += share * moves[j]
                moves[j] = 0.0
